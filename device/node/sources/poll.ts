// Asking a meter at intervals.
import { setTimeout as sleep } from "node:timers/promises";
import type { KeptPort, PortEvents } from "../../../shared/links/serial/port.js";
import { keepLineOpen, type Line } from "./line.js";
import type { Running } from "./source.js";

/** Ends early, and without an error, on the signal. */
export const pause = (ms: number, signal?: AbortSignal): Promise<void> =>
  sleep(ms, undefined, { signal }).catch(() => {});

/** At once, and then on the clock's multiples of the interval, so that a poll falls on each slot's boundary. */
export async function pollEvery(seconds: number, signal: AbortSignal, poll: () => Promise<void>): Promise<void> {
  while (!signal.aborted) {
    await poll();
    await pause(seconds * 1000 - (Date.now() % (seconds * 1000)), signal);
  }
}

export interface Poller {
  push(bytes: Uint8Array): void;
  poll(signal: AbortSignal): Promise<void>;
}

/** Polls whenever the line is open. */
export function pollLine(line: Line, seconds: number, events: PortEvents, create: (port: KeptPort) => Poller): Running {
  let opening = new AbortController();
  let polling = Promise.resolve();
  const port = keepLineOpen(line, {
    data: (bytes) => poller.push(bytes),
    up() {
      const { signal } = (opening = new AbortController());
      events.up();
      polling = polling.then(() => pollEvery(seconds, signal, () => poller.poll(signal)));
    },
    down(reason) {
      opening.abort();
      events.down(reason);
    },
  });
  const poller = create(port);
  return {
    async close() {
      opening.abort();
      await Promise.all([port.close(), polling]);
    },
  };
}
