import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect } from "vitest";
import { InputError } from "../../../shared/util/errors.js";

export const folder = mkdtempSync(join(tmpdir(), "hushmeter-tables-"));
afterAll(() => rmSync(folder, { recursive: true }));

/** Writes lines, text or bytes, and gives the path. */
export function file(content: string[] | string | Uint8Array, name = "table.csv") {
  const path = join(mkdtempSync(join(folder, "case-")), name);
  writeFileSync(path, Array.isArray(content) ? `${content.join("\n")}\n` : content);
  return path;
}

/** The message of the InputError that `action` must throw. */
export function refusal(action: () => unknown) {
  try {
    action();
  } catch (error) {
    expect(error).toBeInstanceOf(InputError);
    return (error as Error).message;
  }
  return expect.unreachable("the input was accepted");
}
