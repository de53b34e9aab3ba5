import type { Duplex } from "node:stream";
import { equalBytes } from "../../../../../shared/util/bytes.js";
import { digest } from "../../../../../shared/crypto/symmetric.js";
import { Abort, type Channel } from "../../engine/engine.js";
import { serverName } from "../rounds.js";
import { type Frame, frameReader, HEADER_BYTES, writeFrame } from "./framing.js";

/** A peer needs our message of one round before it can send its next but one. */
const MAX_QUEUED = 2;
const ROUND_TIMEOUT_MS = 120_000;

/** The end of a mesh that is no sign of cheating: a peer may just have restarted. */
export class LinkLost extends Abort {}

/** Rounds over the direct links, for as long as both stay up. */
export interface Mesh extends Channel {
  /** Resolves once a peer has begun the next round, or the mesh has ended. */
  peerStarted(): Promise<void>;
  close(reason: unknown): void;
}

/** `streams` holds an authenticated, encrypted stream for each peer. */
export function meshOver(
  self: number,
  session: string,
  streams: ReadonlyMap<number, Duplex>,
  onSent: (bytes: number) => void,
): Mesh {
  const ending = new AbortController();
  const queues = new Map([...streams.keys()].map((peer) => [peer, [] as Frame[]]));
  let view = digest(session);
  let wake = (): void => {};

  function close(reason: unknown): void {
    ending.abort(reason);
    for (const stream of streams.values()) stream.destroy();
    wake();
  }

  async function until(condition: () => boolean): Promise<void> {
    while (!condition() && !ending.signal.aborted) {
      // What a peer sent before it hung up still counts, so that a check that it has failed fails here too.
      const lost = [...streams].find(([peer, stream]) => stream.destroyed && queues.get(peer)!.length === 0);
      if (lost) close(new LinkLost(`lost the link to ${serverName(lost[0])}`));
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  }

  for (const [peer, stream] of streams) {
    const enqueue = (frame: Frame): void => {
      if (queues.get(peer)!.push(frame) > MAX_QUEUED) close(new Abort(`${serverName(peer)} sent messages out of turn`));
      wake();
    };
    stream.on(
      "data",
      frameReader(enqueue, () => close(new Abort(`${serverName(peer)} announced a message that is too long`))),
    );
    stream.on("error", () => stream.destroy()).on("close", () => wake());
  }

  return {
    self,
    session,
    ended: ending.signal,
    close,
    agree: (seen) => void (view = digest(view, seen)),
    peerStarted: () => until(() => [...queues.values()].some((queue) => queue.length > 0)),

    async exchange(message) {
      ending.signal.throwIfAborted();
      // The round lasts until our own messages are out, or the computing that follows it would hold the peers up.
      let unsent = streams.size;
      for (const [peer, stream] of streams) {
        const bytes = message(peer);
        writeFrame(stream, { view, message: bytes }, () => {
          unsent--;
          wake();
        });
        onSent(HEADER_BYTES + bytes.length);
      }
      const timeout = setTimeout(() => close(new Abort("a peer fell silent in preprocessing")), ROUND_TIMEOUT_MS);
      await until(() => unsent === 0 && [...queues.values()].every((queue) => queue.length > 0));
      clearTimeout(timeout);
      ending.signal.throwIfAborted();

      return [0, 1, 2].map((server) => {
        if (server === self) return new Uint8Array(0);
        const frame = queues.get(server)!.shift()!;
        if (!equalBytes(frame.view, view)) throw new Abort(`${serverName(server)} has seen other broadcasts`);
        return frame.message;
      });
    },
  };
}
