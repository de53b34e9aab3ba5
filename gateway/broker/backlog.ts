import type { Socket } from "node:net";
import type { Client } from "aedes";
import { replaceDrainWait } from "./aedes-internals.js";

const STALLED_MS = 30_000;
const MAX_BACKLOG_BYTES = 256 * 1024 * 1024;

/**
 * Aedes holds up every publisher while one subscriber's socket is full, so a meter that lost power could stall the market.
 * Here a slow client's packets queue in its own socket, and it is cut off if it also falls silent; receipts cover the loss.
 */
export function neverWaitFor(client: Client, socket: Socket): void {
  let watch: NodeJS.Timeout | undefined;
  const stopWatching = (): void => {
    clearTimeout(watch);
    watch = undefined;
  };
  // A server can take longer than this over a large market's shares, and sends receipts all the while.
  const cutOffIfSilent = (): NodeJS.Timeout => {
    const { bytesRead } = socket;
    const check = (): void => void (socket.bytesRead === bytesRead ? socket.destroy() : (watch = cutOffIfSilent()));
    return setTimeout(check, STALLED_MS).unref();
  };
  socket.on("drain", stopWatching).once("close", stopWatching);
  replaceDrainWait(client, (done) => {
    if (socket.writableLength > MAX_BACKLOG_BYTES) socket.destroy();
    else watch ??= cutOffIfSilent();
    setImmediate(done);
  });
}
