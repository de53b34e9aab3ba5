import assert from "node:assert/strict";
import { fork, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { packageFile } from "../../../shared/util/package-file.js";

const POLL_MS = 20;
const LONGEST_WAIT_MS = 300_000;
const LINES_SHOWN = 5;

export interface Running {
  child: ChildProcess;
  log: string[];
}

/** Real processes on one clock, which can leap ahead. */
export class Processes {
  private readonly running: Running[] = [];
  private readonly ended = new AbortController();

  start(script: string, args: string[]): Running {
    const preload = pathToFileURL(packageFile("dist/hil-sim/bench/real/shifted-clock.js")).href;
    const child = fork(packageFile(script), args, {
      execArgv: [...process.execArgv, "--import", preload],
      stdio: ["ignore", "ignore", "pipe", "ipc"],
    });
    const log: string[] = [];
    createInterface(child.stderr!).on("line", (line) => log.push(line));
    child.on("close", () => this.ended.abort());
    this.running.push({ child, log });
    return { child, log };
  }

  /** Each process in turn, in the order of their starts. */
  async setClock(timeMs: number): Promise<void> {
    const aheadMs = timeMs - Date.now();
    for (const one of this.running) await this.tell(one, { aheadMs });
  }

  usageOf(one: Running): Promise<NodeJS.ResourceUsage> {
    return this.tell(one, {});
  }

  /** Throws with the ends of the logs if a process ends first, or after five minutes. */
  async until(what: string, isDone: () => boolean): Promise<void> {
    const deadlineMs = performance.now() + LONGEST_WAIT_MS;
    while (!isDone()) {
      if (this.ended.signal.aborted || performance.now() > deadlineMs)
        assert.fail(
          [`Waited in vain until ${what}.`, ...this.running.flatMap(({ log }) => log.slice(-LINES_SHOWN))].join("\n"),
        );
      await sleep(POLL_MS);
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.running.map(({ child }) => child.kill("SIGKILL") && once(child, "close")));
  }

  private async tell({ child }: Running, message: { aheadMs?: number }): Promise<NodeJS.ResourceUsage> {
    child.send(message);
    return (await once(child, "message", { signal: this.ended.signal }))[0];
  }
}
