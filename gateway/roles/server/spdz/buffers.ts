// Preprocessing goes through gigabytes of short-lived buffers. Left to the garbage collector, they would cost more in
// collections, page faults and cache misses than the cryptography does.
import { MessageChannel } from "node:worker_threads";

/** Shorter messages are not worth keeping room for. */
const MIN_LENT_BYTES = 1 << 16;

const spares: ArrayBufferLike[] = [];
const lent = new WeakSet<ArrayBufferLike>();

/** Room for a message. It may hold an earlier one, so every byte must be written. */
export function borrow(length: number): Uint8Array {
  if (length < MIN_LENT_BYTES) return new Uint8Array(length);
  const spare = spares.pop();
  const buffer = spare && spare.byteLength >= length ? spare : new ArrayBuffer(length);
  lent.add(buffer);
  return new Uint8Array(buffer, 0, length);
}

/** Lets `borrow` use the room again, if it came from there. What is never given back is collected as usual. */
export function giveBack({ buffer }: Uint8Array): void {
  if (lent.delete(buffer)) spares.push(buffer);
}

// Node 20 has no ArrayBuffer.transfer, but a buffer that is transferred to a closed port is freed at once too.
const { port1: nowhere } = new MessageChannel();
nowhere.close();

/** Frees bytes that Node has allocated, and leaves them empty. Bytes that share their buffer are left alone. */
export function free(bytes: Uint8Array): void {
  if (bytes.length === bytes.buffer.byteLength) nowhere.postMessage(undefined, [bytes.buffer as ArrayBuffer]);
}
