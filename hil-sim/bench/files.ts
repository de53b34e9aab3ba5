import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";

/** Hands prepared inputs from one process to another. */
export const save = (folder: string, name: string, value: unknown): void =>
  writeFileSync(join(folder, `${name}.v8`), serialize(value));

export const load = <Value>(folder: string, name: string): Value =>
  deserialize(readFileSync(join(folder, `${name}.v8`)));

/** A folder for the length of `work`. It is within `parent`, since the system's own may be in memory. */
export async function withScratch<Result>(parent: string, work: (folder: string) => Promise<Result>): Promise<Result> {
  mkdirSync(parent, { recursive: true });
  const folder = mkdtempSync(join(parent, "scratch-"));
  try {
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
