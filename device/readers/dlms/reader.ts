// Portable. DLMS/COSEM push: joins frames into messages, and has them decrypted and read.
import { toHex } from "../../../shared/util/bytes.js";
import type { ClockSettings } from "../clock.js";
import type { Reader, ReaderFault, ReaderListener, Reading } from "../reader.js";
import { createFrameReader } from "./frames.js";
import { readLength } from "./items.js";
import { readNotification } from "./notification.js";

export interface DlmsSettings extends ClockSettings {
  /** `sealed` starts at the security byte. Without this, each encrypted message is the fault `bad-key`. */
  decrypt?(title: Uint8Array, sealed: Uint8Array): Uint8Array | undefined;
}

const MAX_MESSAGE_BYTES = 4096;
const BLOCK = 0xe0;
const CIPHERED = 0xdb;
/** Encrypted under suite 0 or 1, without and with a tag. */
const SECURITY_BYTES = [0x20, 0x21, 0x30, 0x31];

/** A message that comes in parts. */
interface Parts {
  bytes: Uint8Array;
  length: number;
  count: number;
}

export function createDlmsReader(listener: ReaderListener, settings: DlmsSettings): Reader {
  const segments: Parts = { bytes: new Uint8Array(MAX_MESSAGE_BYTES), length: 0, count: 0 };
  const blocks: Parts = { bytes: new Uint8Array(MAX_MESSAGE_BYTES), length: 0, count: 0 };
  let keysHaveWorked = false;
  let lastSaid = "";

  /** Drops a part that is not the next one. */
  function join(parts: Parts, index: number, part: Uint8Array, isLast: boolean, take: (all: Uint8Array) => void): void {
    const expected = parts.count;
    parts.count = 0;
    if (index !== expected && expected > 0) listener.fault("cut-off");
    if (index === 0) parts.length = 0;
    else if (index !== expected) return;
    if (parts.length + part.length > MAX_MESSAGE_BYTES) return listener.fault("too-long");
    parts.bytes.set(part, parts.length);
    parts.length += part.length;
    if (isLast) take(parts.bytes.subarray(0, parts.length));
    else parts.count = index + 1;
  }

  /** A block has its tag, a control byte, its number from 1, an acknowledged number and a length. */
  function takeSegments(bytes: Uint8Array): void {
    if (bytes[0] !== BLOCK) return takeMessage(bytes);
    const data = readLength(bytes, 6);
    if (data.size < 0 || data.start + data.size !== bytes.length) return listener.fault("malformed");
    const index = bytes[2]! * 256 + bytes[3]! - 1;
    join(blocks, index, bytes.subarray(data.start, bytes.length), bytes[1]! > 127, takeMessage);
  }

  function takeMessage(bytes: Uint8Array): void {
    const result =
      bytes[0] === CIPHERED ? readCiphered(bytes) : readNotification(bytes, settings.standardOffsetMinutes);
    if (!result || typeof result === "string") return listener.fault(result || "malformed");
    if (result.timeMs !== null && (result.imported || result.exported)) {
      // An Aidon may send the last hour's list again, which would pass for an hour without energy.
      const said = JSON.stringify(result);
      if (said === lastSaid) return listener.fault("repeated");
      lastSaid = said;
    }
    listener.reading(result);
  }

  function readCiphered(bytes: Uint8Array): Reading | ReaderFault {
    const sealed = readLength(bytes, 10);
    const isWhole = bytes[1] === 8 && sealed.size > 0 && sealed.start + sealed.size === bytes.length;
    if (!isWhole || SECURITY_BYTES.indexOf(bytes[sealed.start]!) < 0) return "malformed";
    const title = bytes.subarray(2, 10);
    const plain = settings.decrypt && settings.decrypt(title, bytes.subarray(sealed.start, bytes.length));
    const result = plain && readNotification(plain, settings.standardOffsetMinutes);
    if (!result) return keysHaveWorked ? "bad-checksum" : "bad-key";
    keysHaveWorked = true;
    // Unlike an id among the values, the title is the same in each of a meter's lists.
    if (typeof result !== "string") result.meterId = toHex(title);
    return result;
  }

  return createFrameReader({
    hdlc: (bytes, moreSegments) => {
      const hasLlcHeader = bytes[0] === 0xe6 && bytes[1] === 0xe7 && bytes[2] === 0;
      // Segments have no numbers, so one that follows nothing is dropped, unless it begins a block.
      if (!hasLlcHeader && segments.count === 0 && bytes[0] !== BLOCK) return;
      const part = bytes.subarray(hasLlcHeader ? 3 : 0, bytes.length);
      join(segments, hasLlcHeader ? 0 : segments.count, part, !moreSegments, takeSegments);
    },
    mbus: (bytes, index, isLast) => join(segments, index, bytes, isLast, takeSegments),
    gap: () => (segments.count = blocks.count = 0),
    fault: (fault) => listener.fault(fault),
  });
}
