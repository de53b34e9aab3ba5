import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { InputError } from "../../../shared/util/errors.js";
import { scratchFolder } from "../node/scratch.js";

/** Writes lines, text or bytes, and gives the path. */
export function file(content: string[] | string | Uint8Array, name = "table.csv") {
  const path = join(scratchFolder(), name);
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
