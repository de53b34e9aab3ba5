import { fork } from "node:child_process";
import { once } from "node:events";
import { closeSync, copyFileSync, fsyncSync, openSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { packageFile } from "../../../shared/util/package-file.js";
import { openTransport } from "../../core/transports.js";
import { load, withScratch } from "../files.js";
import { BenchGateway, type Founded, type Replay } from "./gateway.js";
import { nameOf, type Phase } from "./phases.js";
import type { Replayed } from "./replay.js";

/** Or a role's first sync would wait for its whole store. */
function copyFlushed(from: string, to: string): void {
  copyFileSync(from, to);
  const copy = openSync(to, "r+");
  fsyncSync(copy);
  closeSync(copy);
}

/**
 * Starts the broker and every role in this process, on a copy of the stores that a `Rehearsal` saved in `folder`, and
 * the households in another.
 */
export function withLiveGateway<Result>(
  { folder, households, phases }: { folder: string; households: number; phases: Phase[] },
  work: (gateway: BenchGateway, replay: Replay) => Promise<Result>,
): Promise<Result> {
  return withScratch(folder, async (scratch) => {
    for (const name of readdirSync(join(folder, "stores")))
      copyFlushed(join(folder, "stores", name), join(scratch, name));
    const { founded, nowMs } = load<{ founded: Founded; nowMs: number }>(folder, "market");
    const transport = await openTransport(founded.market.id, "mqtt");
    const gateway = new BenchGateway(founded, scratch, (address) => transport.link(address), nowMs);
    const args = [folder, transport.mqtt!.url, String(households), ...phases.map(nameOf)];
    const child = fork(packageFile("dist/hil-sim/bench/replayed/replay.js"), args, {
      serialization: "advanced",
      execArgv: [],
    });
    const ended = new AbortController();
    child.on("exit", () => ended.abort("the households' process has ended"));
    const answer = async (): Promise<Replayed> => (await once(child, "message", { signal: ended.signal }))[0];
    try {
      await Promise.all([transport.ready(), answer()]);
      return await work(gateway, async (phase) => {
        child.send(nameOf(phase));
        const { frames, traffic } = await answer();
        for (const [link, bytes] of traffic) gateway.traffic.addTo(link, bytes);
        return frames;
      });
    } finally {
      child.kill();
      gateway.close();
      await transport.close();
    }
  });
}

/** Bytes on each link for each of `count` households or household-slots. */
export const bytesPerLink = ({ traffic }: BenchGateway, count: number): Record<string, number> =>
  Object.fromEntries([...traffic].sort().map(([link, bytes]) => [`${link}, bytes a household`, bytes / count]));
