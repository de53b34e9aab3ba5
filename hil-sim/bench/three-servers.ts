// Three servers' engines in one process, with a hook on every message between them.
import type { Channel, Engine, EngineProvider, Needs } from "../../gateway/roles/server/engine/engine.js";
import { RoundChannel, type RoundMessage } from "../../gateway/roles/server/round-channel.js";
import { getOrCreate } from "../../shared/util/collections.js";
import { SERVERS } from "../../shared/market/address.js";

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
