// One run of vitest, over any number of mutants.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { withSwitches } from "./mutants.mjs";

export const ROOT = join(import.meta.dirname, "../..");
const VITEST = [join(ROOT, "node_modules/vitest/vitest.mjs"), "run", "--config", "test/mutation/vitest.config.ts"];

/** Runs `tests` against `mutants`, until they end, `timeoutMs` pass or `signal` aborts. */
export async function runTrial({ tests, mutants, timeoutMs, signal }) {
  const folder = mkdtempSync(join(tmpdir(), "hushmeter-mutant-"));
  const [trial, results] = [join(folder, "trial.json"), join(folder, "results.json")];
  const numbered = mutants.map((mutant, id) => ({ ...mutant, id }));
  const code = {};
  for (const { file, source } of mutants)
    code[join(ROOT, file)] ??= withSwitches(
      source,
      numbered.filter((mutant) => mutant.file === file),
    );
  writeFileSync(trial, JSON.stringify({ tests, code, results }));
  writeFileSync(results, "{}");
  // In a process group of its own, so that a worker in an endless loop ends with it.
  const env = { ...process.env, MUTATION_TRIAL: trial, TMPDIR: folder, NO_COLOR: "1" };
  const child = spawn(process.execPath, VITEST, { cwd: ROOT, env, detached: true, stdio: ["ignore", "pipe", "pipe"] });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));

  const end = () => {
    try {
      process.kill(-child.pid, "SIGKILL");
    } catch (error) {
      if (error.code !== "ESRCH") throw error;
    }
  };
  let timedOut = false;
  const timer = timeoutMs && setTimeout(() => ((timedOut = true), end()), timeoutMs);
  signal.addEventListener("abort", end);
  child.once("exit", end);
  try {
    const [status] = await once(child, "close");
    const seen = JSON.parse(readFileSync(results, "utf8"));
    const outcomes = numbered.map(({ id }) => {
      if (seen[id] && seen[id] !== "survived") return seen[id];
      return timedOut ? "undecided" : (seen[id] ?? "not reached");
    });
    return { failed: status !== 0 && !timedOut, outcomes, output };
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", end);
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
