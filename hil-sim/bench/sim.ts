import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { packageFile } from "../../shared/util/package-file.js";
import { median, stopwatch, type Figures } from "./measure.js";

/** The whole `hushmeter sim` command, on the CSV files in `folder` or else on a day of the demo. */
export function measureSim(folder: string | undefined, households: number, runs: number): Figures {
  const files = (within: string): string[] =>
    ["readings", "prices", "fees"].flatMap((name) => {
      const path = join(within, `${name}.csv`);
      return name === "readings" || existsSync(path) ? [`--${name}`, path] : [];
    });
  const args = [
    packageFile("dist/cli.js"),
    "sim",
    "--json",
    ...(folder ? files(folder) : ["--households", String(households)]),
  ];
  let bills = 0;
  const seconds = Array.from({ length: runs }, () => {
    const read = stopwatch();
    const result = JSON.parse(
      execFileSync(process.execPath, args, { stdio: "pipe", encoding: "utf8", maxBuffer: Infinity }),
    );
    assert.equal(result.passed, true);
    bills = result.bills.length;
    return read().wallSeconds;
  });
  return { "wall, s": median(seconds), "bills accepted and verified": bills };
}
