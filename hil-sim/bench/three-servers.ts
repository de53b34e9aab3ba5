// Three servers' engines in one process, with a hook on every message between them.
import assert from "node:assert/strict";
import type { Channel, Engine, EngineProvider, Needs } from "../../gateway/roles/server/engine/engine.js";
import { RoundChannel, type RoundMessage } from "../../gateway/roles/server/round-channel.js";
import { getOrCreate } from "../../shared/util/collections.js";
import { SERVERS } from "../../shared/market/address.js";
import { DIGEST_BYTES } from "../../shared/sharing/replicated.js";

/** Gets a copy of each payload, and gives what its recipient gets. */
export type PayloadHook = (payload: Uint8Array, where: { from: number; to: number; round: number }) => Uint8Array;

let sessions = 0;

/** Each server's outcome. A server that fails leaves the others nobody to wait for. */
export function runServers<Result>(
  providers: EngineProvider[],
  needs: Needs,
  compute: (engine: Engine, server: number, channel: Channel) => Promise<Result>,
  hook: PayloadHook = (payload) => payload,
): Promise<PromiseSettledResult<Result>[]> {
  const session = `in-memory/${sessions++}`;
  const inboxes = SERVERS.map(() => new Map<number, Map<number, RoundMessage>>());
  const inbox = (server: number, round: number): Map<number, RoundMessage> =>
    getOrCreate(inboxes[server]!, round, () => new Map());
  let failed = false;
  const poll = (): void => {
    for (const channel of channels) {
      channel.poll();
      if (failed && channel.waiting) channel.close();
    }
  };
  const channels: RoundChannel[] = SERVERS.map(
    (_, from) =>
      new RoundChannel(from, session, {
        send(round, messages) {
          inboxes[from]!.delete(round - 1);
          for (const [to, { view, payload }] of messages)
            inbox(to, round).set(from, { view, payload: hook(new Uint8Array(payload), { from, to, round }) });
          setImmediate(poll);
        },
        take: (round) => (inbox(from, round).size === 2 ? inbox(from, round) : undefined),
      }),
  );
  return Promise.allSettled(
    channels.map((channel, server) =>
      providers[server]!.run(channel, needs, (engine) => compute(engine, server, channel)).catch((error) => {
        failed = true;
        setImmediate(poll);
        throw error;
      }),
    ),
  );
}

/** What the servers sent each other, before sealing. */
export interface Exchange {
  bytes: number;
  rounds: number;
}

/** Throws unless all three finish. `fix` is the round that a server's own pin makes, without its store. */
export async function runCounted<Result>(
  providers: EngineProvider[],
  needs: Needs,
  compute: (engine: Engine, server: number, fix: (view: Uint8Array) => Promise<void>) => Promise<Result>,
): Promise<Exchange & { results: Result[] }> {
  const exchange = { bytes: 0, rounds: 0 };
  const outcomes = await runServers(
    providers,
    needs,
    (engine, server, channel) =>
      compute(engine, server, async (view) => {
        channel.agree(view);
        await channel.exchange(() => new Uint8Array(0));
      }),
    (payload, { round }) => {
      exchange.bytes += DIGEST_BYTES + payload.length;
      exchange.rounds = Math.max(exchange.rounds, round);
      return payload;
    },
  );
  const results = outcomes.map((outcome) =>
    outcome.status === "fulfilled" ? outcome.value : assert.fail(outcome.reason),
  );
  return { ...exchange, results };
}
