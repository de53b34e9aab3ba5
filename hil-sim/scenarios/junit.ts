import { accessSync, constants, existsSync, mkdirSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import type { Builder } from "junit-report-builder";
import { InputError } from "../../shared/util/errors.js";
import type { Verdict } from "../runs/verdicts.js";

// Its types describe the CommonJS build only.
const junit = createRequire(import.meta.url)("junit-report-builder") as Builder;
const MAX_MISSES = 100;

/** Before the run, so that a file that cannot be written does not cost its results. */
export function prepareJunitFile(file: string): void {
  if (existsSync(file) && statSync(file).isDirectory())
    throw new InputError(`--junit ${file} is a folder. Name a file.`);
  try {
    mkdirSync(dirname(file), { recursive: true });
    accessSync(existsSync(file) ? file : dirname(file), constants.W_OK);
  } catch (error) {
    throw new InputError(
      `--junit ${file} cannot be written (${(error as NodeJS.ErrnoException).code}). Name another file.`,
    );
  }
}

/** One test case for each expectation. */
export function writeJunit(file: string, name: string, verdicts: Verdict[], seconds: number): void {
  const builder = junit.newBuilder();
  const suite = builder
    .testSuite()
    .name(name)
    .time(Number(seconds.toFixed(3)));
  for (const { expectation, misses } of verdicts) {
    const testCase = suite.testCase().className(name).name(expectation);
    if (misses.length > 0) testCase.failure(misses[0]).stacktrace(misses.slice(0, MAX_MISSES).join("\n"));
  }
  builder.writeTo(file);
}
