import { setTimeout as sleep } from "node:timers/promises";
import { openPort, portProblem, type OpenPort, type PortSettings } from "./open-port.js";

const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 10_000;

export interface PortEvents {
  up(): void;
  /** Not repeated while the reason stays the same. */
  down(reason: string): void;
}

export interface KeptPort {
  /** False if the bytes were dropped, whole, because the port is down or too much is waiting. */
  write(bytes: Uint8Array): boolean;
  setBaudRate(baudRate: number): Promise<void>;
  close(): Promise<void>;
}

type Open = (onData: (bytes: Uint8Array) => void, stop: AbortSignal) => Promise<OpenPort>;

/** Opens a port, and opens it again whenever it is missing or lost, with backoff, until `close`. */
export function keepPortOpen(
  settings: PortSettings,
  events: PortEvents & { data(bytes: Uint8Array): void },
  open: Open = (onData) => openPort(settings, onData),
): KeptPort {
  const stop = new AbortController();
  let port: OpenPort | undefined;

  async function run(): Promise<void> {
    let retryMs = FIRST_RETRY_MS;
    let reported: string | undefined;
    while (!stop.signal.aborted) {
      let reason = "";
      port = await open((bytes) => {
        // Only a port that works resets the backoff, not one that opens and fails at once.
        retryMs = FIRST_RETRY_MS;
        events.data(bytes);
      }, stop.signal).catch((error: unknown) => void (reason = portProblem(error)));
      if (stop.signal.aborted) return port?.close();
      if (port) {
        reported = undefined;
        events.up();
        reason = await port.closed;
        if (stop.signal.aborted) return;
      }
      if (reason !== reported) events.down(reason);
      reported = reason;
      await sleep(retryMs, undefined, { signal: stop.signal }).catch(() => {});
      retryMs = Math.min(LONGEST_RETRY_MS, retryMs * 1.5);
    }
  }
  const running = run();

  return {
    write: (bytes) => port?.write(bytes) ?? false,
    setBaudRate: async (baudRate) => port?.setBaudRate(baudRate),
    async close() {
      stop.abort();
      await port?.close();
      await running;
    },
  };
}
