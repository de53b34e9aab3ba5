import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { test } from "vitest";

export const CLI = join(import.meta.dirname, "../../dist/cli.js");

export function findProgram(name) {
  const folders = [...process.env.PATH.split(delimiter), "/usr/sbin"];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

/** Like `test`, for one that needs system programs: skipped by name without them, but failing under CI. */
export function testWith(programs, name, run, timeoutMs?) {
  const missing = programs.filter((program) => !findProgram(program)).join(", ");
  if (!missing) return test(name, run, timeoutMs);
  if (process.env.CI !== "true") return test.skip(`${name} (needs ${missing})`, run);
  return test(name, () => {
    throw new Error(`${missing} is not installed; .ci/run should install it`);
  });
}
