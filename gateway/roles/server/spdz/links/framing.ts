// A frame on a direct link is the length of its message in 4 bytes, a view of 32, and the message.
import type { Writable } from "node:stream";
import { borrow } from "../buffers.js";
import { MAX_MESSAGE_BYTES } from "../mascot/triples.js";

const LENGTH_BYTES = 4;
const VIEW_BYTES = 32;
export const HEADER_BYTES = LENGTH_BYTES + VIEW_BYTES;
/** TLS seals all of a write before it sends any. A piece this long is still in the processor's cache by then. */
const PIECE_BYTES = 1 << 17;

export interface Frame {
  /** The hash of all that its sender has noted with `agree`. */
  view: Uint8Array;
  message: Uint8Array;
}

/** Calls `onDone` once the stream has no more use for the message. No other frame may be written until then. */
export function writeFrame(stream: Writable, { view, message }: Frame, onDone: () => void): void {
  const header = Buffer.concat([Buffer.alloc(LENGTH_BYTES), view]);
  header.writeUInt32LE(message.length);
  const writeFrom = (start: number): void => {
    const end = start + PIECE_BYTES;
    stream.write(message.subarray(start, end), (error) => (error || end >= message.length ? onDone() : writeFrom(end)));
  };
  stream.cork();
  stream.write(header);
  writeFrom(0);
  stream.uncork();
}

/** Cuts a stream into frames, and refuses a length past the limit before it makes room for it. It keeps no chunk. */
export function frameReader(onFrame: (frame: Frame) => void, onTooLong: () => void): (chunk: Buffer) => void {
  const header = Buffer.alloc(HEADER_BYTES);
  let target: Uint8Array = header;
  let filled = 0;
  return (chunk) => {
    for (let at = 0; ; filled = 0) {
      const copied = chunk.copy(target, filled, at);
      at += copied;
      filled += copied;
      if (filled < target.length) return;
      if (target === header) {
        if (header.readUInt32LE() > MAX_MESSAGE_BYTES) return onTooLong();
        target = borrow(header.readUInt32LE());
      } else {
        onFrame({ view: new Uint8Array(header.subarray(LENGTH_BYTES)), message: target });
        target = header;
      }
    }
  };
}
