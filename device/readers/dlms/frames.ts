// Portable. Finds HDLC and M-Bus frames. Neither escapes its flags, so a frame ends where its length says.
import { fillCrcTable, updateCrc } from "../../../shared/links/serial/crc.js";
import type { Reader, ReaderFault } from "../reader.js";

export interface FrameListener {
  /** The information field. Valid only during the call, as is M-Bus's `data`. */
  hdlc(information: Uint8Array, moreSegments: boolean): void;
  mbus(data: Uint8Array, index: number, isLast: boolean): void;
  /** Bytes were lost or damaged, so the next frame does not follow the last one. */
  gap(): void;
  fault(fault: ReaderFault): void;
}

interface Candidate {
  start: number;
  size: number;
}

const FLAG = 0x7e;
const MBUS_START = 0x68;
const MBUS_STOP = 0x16;
/** What an 11-bit length allows, and two flags. */
const MAX_FRAME_BYTES = 2049;
const MAX_CANDIDATES = 8;
/** Level converters may add a byte or two between frames. */
const MAX_STRAY_BYTES = 4;

/** Follows every possible start at once, so that a cut-off frame never hides the next. */
export function createFrameReader(listener: FrameListener): Reader {
  const crcTable = fillCrcTable(new Uint16Array(256), 0x8408);
  const held = new Uint8Array(2 * MAX_FRAME_BYTES);
  let length = 0;
  let candidates: Candidate[] = [];

  const crcMatches = (frame: Uint8Array, end: number): boolean =>
    (updateCrc(crcTable, 0xffff, frame.subarray(1, end)) ^ 0xffff) === frame[end]! + 256 * frame[end + 1]!;

  /** Where the information begins, or 0 if the header is none. */
  function hdlcHeaderSize(frame: Uint8Array): number {
    let at = 3;
    // Each of the two addresses ends with an odd byte.
    for (let addresses = 0; addresses < 2 && at < 11; at++) addresses += frame[at]! & 1;
    return at + 3 <= frame.length && crcMatches(frame, at + 1) ? at + 3 : 0;
  }

  const looksReal = (frame: Uint8Array): boolean => frame[0] === MBUS_START || hdlcHeaderSize(frame) > 0;

  function isWhole(frame: Uint8Array): boolean {
    const size = frame.length;
    if (frame[0] === FLAG) return frame[size - 1] === FLAG && crcMatches(frame, size - 3) && looksReal(frame);
    let sum = 0;
    for (let i = 4; i < size - 2; i++) sum += frame[i]!;
    return frame[size - 1] === MBUS_STOP && frame[size - 2] === (sum & 255);
  }

  function finish(candidate: Candidate): void {
    const frame = held.subarray(candidate.start, length);
    if (!isWhole(frame)) {
      candidates.splice(candidates.indexOf(candidate), 1);
      if (looksReal(frame)) listener.fault("bad-checksum");
      return;
    }
    if (candidates.some((other) => other.start < candidate.start && looksReal(held.subarray(other.start, length))))
      listener.fault("cut-off");
    if (candidate.start > MAX_STRAY_BYTES) listener.gap();
    const size = frame.length;
    // M-Bus: four bytes of start and length, control, address, the segment's number and two service access points.
    if (frame[0] === MBUS_START) listener.mbus(frame.subarray(9, size - 2), frame[6]! & 15, (frame[6]! & 16) > 0);
    else listener.hdlc(frame.subarray(Math.min(hdlcHeaderSize(frame), size - 3), size - 3), (frame[1]! & 8) > 0);
    candidates = [];
    // One flag may close a frame and open the next.
    held[0] = frame[size - 1]!;
    length = 1;
  }

  function expect(start: number, size: number): void {
    if (size < 11) return;
    if (candidates.length === MAX_CANDIDATES) candidates.shift();
    candidates.push({ start: start, size: size });
  }

  function take(byte: number): void {
    if (length === held.length) {
      held.set(held.subarray(MAX_FRAME_BYTES, length));
      length = MAX_FRAME_BYTES;
      candidates.forEach((candidate) => (candidate.start -= MAX_FRAME_BYTES));
      listener.gap();
    }
    held[length++] = byte;
    const before = length > 1 ? held[length - 2]! : 0;
    if (length > 2 && held[length - 3] === FLAG && before >> 4 === 10)
      expect(length - 3, (before & 7) * 256 + byte + 2);
    // A Sagemcom's length of 257 overflows its byte.
    if (byte === MBUS_START && length > 3 && held[length - 4] === MBUS_START && held[length - 3] === before)
      expect(length - 4, (before === 1 ? 257 : before) + 6);
    for (let i = candidates.length - 1; i >= 0; i--) {
      const candidate = candidates[i];
      if (candidate && candidate.start + candidate.size === length) finish(candidate);
    }
  }

  return {
    push: (bytes) => {
      for (let i = 0; i < bytes.length; i++) take(bytes[i]!);
    },
  };
}
