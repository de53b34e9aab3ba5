// Portable. On the line a packet is 0x00, COBS(content, CRC-32 of the content with its low byte first), 0x00.
import { concatBytes, int32Bytes, readInt32 } from "../../util/bytes.js";

export type Crc32 = (bytes: Uint8Array) => number;

const CRC_BYTES = 4;
const FULL_BLOCK = 255;

const stuffedLength = (plainBytes: number): number => plainBytes + 1 + Math.floor(plainBytes / (FULL_BLOCK - 1));

/** The leading zero ends whatever noise or half packet the receiver holds. */
export function encodePacket(content: Uint8Array, crc32: Crc32): Uint8Array {
  const plain = concatBytes([content, int32Bytes(crc32(content))]);
  const line = new Uint8Array(stuffedLength(plain.length) + 2);
  let out = 1;
  for (let start = 0; start <= plain.length;) {
    const limit = Math.min(plain.length, start + FULL_BLOCK - 1);
    let end = start;
    while (end < limit && plain[end]) end++;
    const code = end - start + 1;
    line[out] = code;
    if (end > start) line.set(plain.subarray(start, end), out + 1);
    out += code;
    start = code === FULL_BLOCK ? end : end + 1;
  }
  return line.subarray(0, out + 1);
}

export interface PacketListener {
  packet(content: Uint8Array): void;
  /** What stood between two zeros was damaged or too long. */
  damaged(): void;
}

/** Returns the function that takes the line's bytes, in any chunking. It holds one packet at most. */
export function createPacketDecoder(
  listener: PacketListener,
  maxContentBytes: number,
  crc32: Crc32,
): (bytes: Uint8Array) => void {
  const held = new Uint8Array(stuffedLength(maxContentBytes + CRC_BYTES));
  let length = 0;

  function hold(piece: Uint8Array): void {
    if (length + piece.length <= held.length) held.set(piece, length);
    length = Math.min(length + piece.length, held.length + 1);
  }

  function finish(): void {
    const plain = length <= held.length ? unstuff(held.subarray(0, length)) : undefined;
    length = 0;
    const size = plain ? plain.length - CRC_BYTES : 0;
    if (!plain || size < 1 || size > maxContentBytes) return listener.damaged();
    const content = plain.subarray(0, size);
    if ((crc32(content) ^ readInt32(plain.subarray(size))) === 0) listener.packet(content);
    else listener.damaged();
  }

  return (bytes) => {
    const total = bytes.length;
    for (let start = 0; start < total;) {
      let end = start;
      while (bytes[end]) end++;
      if (end > start) hold(bytes.subarray(start, end));
      if (end < total && length > 0) finish();
      start = end + 1;
    }
  };
}

function unstuff(stuffed: Uint8Array): Uint8Array | undefined {
  const plain = new Uint8Array(stuffed.length);
  let out = 0;
  for (let at = 0; at < stuffed.length;) {
    const code = stuffed[at]!;
    if (at + code > stuffed.length) return undefined;
    if (code > 1) plain.set(stuffed.subarray(at + 1, at + code), out);
    at += code;
    out += code === FULL_BLOCK || at === stuffed.length ? code - 1 : code;
  }
  return plain.subarray(0, out);
}
