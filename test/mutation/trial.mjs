// One run of vitest, with or without a mutant.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const ROOT = join(import.meta.dirname, "../..");
const VITEST = [join(ROOT, "node_modules/vitest/vitest.mjs"), "run", "--config", "test/mutation/vitest.config.ts"];

/** Runs `tests` with `code` in place of `file`, until they end, `timeoutMs` pass or `signal` aborts. */
export async function runTrial({ tests, file, code, timeoutMs, signal }) {
  const folder = mkdtempSync(join(tmpdir(), "hushmeter-mutant-"));
  const [trial, loadedNote] = [join(folder, "trial.json"), join(folder, "loaded")];
  writeFileSync(trial, JSON.stringify({ tests, file: file && join(ROOT, file), code, loadedNote }));
  const startMs = performance.now();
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
    return { passed: status === 0, timedOut, loaded: existsSync(loadedNote), output, ms: performance.now() - startMs };
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", end);
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
