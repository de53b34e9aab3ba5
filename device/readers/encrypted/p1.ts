// The AES-128-GCM wrapping that meters in Luxembourg and Austria put around a P1 telegram. Node only.
import { createDecipheriv } from "node:crypto";
import { createP1Reader, type P1Settings } from "./p1.js";
import type { Reader, ReaderListener } from "./reader.js";

export interface EncryptedP1Settings extends P1Settings {
  /** 16 bytes, from the grid operator. Without it, each telegram is the fault `bad-key`. */
  key?: Uint8Array;
  /** 16 bytes; Luxembourg's published one unless given. */
  authKey?: Uint8Array;
}

const LUXEMBOURG_AUTH_KEY = Buffer.from("00112233445566778899aabbccddeeff", "hex");
// DB 08, system title (8), 82, length (2), 30, counter (4), ciphertext, tag (12). The length counts from the 30.
const MARK = Buffer.from([0xdb, 0x08]);
const [TITLE_AT, LENGTH_AT, CONTROL_AT, COUNTER_AT, CIPHERTEXT_AT] = [2, 10, 13, 14, 18];
const TAG_BYTES = 12;
const MAX_FRAME_BYTES = 8192;

export function createEncryptedP1Reader(listener: ReaderListener, settings: EncryptedP1Settings): Reader {
  const plainReader = createP1Reader(
    { reading: (reading) => listener.reading({ ...reading, checked: true }), fault: (fault) => listener.fault(fault) },
    settings,
  );
  const held = Buffer.alloc(2 * MAX_FRAME_BYTES);
  let length = 0;
  let keysHaveWorked = false;

  /** Returns how many of the bytes are done with. */
  function readFrames(bytes: Buffer): number {
    let done = 0;
    for (let start = findFrame(bytes, 0); start >= 0; start = findFrame(bytes, done)) {
      const end = start + frameLength(bytes, start);
      const following = findFrame(bytes.subarray(0, end), start + 1);
      if (following >= 0) {
        listener.fault("cut-off");
        done = following;
        continue;
      }
      if (end > bytes.length) return start;
      const plain = decrypt(bytes.subarray(start, end), settings);
      // A frame that lost a few bytes has taken the start of the next one for its tag.
      done = plain ? end : start + 1;
      keysHaveWorked ||= plain !== undefined;
      if (plain) plainReader.push(Buffer.concat([plain, Buffer.from("\r\n")]));
      else listener.fault(keysHaveWorked ? "bad-checksum" : "bad-key");
    }
    return Math.max(done, bytes.length - CONTROL_AT);
  }

  return {
    push(bytes) {
      for (let at = 0; at < bytes.length; at += MAX_FRAME_BYTES) {
        const piece = bytes.subarray(at, at + MAX_FRAME_BYTES);
        held.set(piece, length);
        length += piece.length;
        const done = readFrames(held.subarray(0, length));
        held.copyWithin(0, done, length);
        length -= done;
      }
    },
  };
}

const frameLength = (bytes: Buffer, start: number): number => CONTROL_AT + bytes.readUInt16BE(start + LENGTH_AT + 1);

function findFrame(bytes: Buffer, from: number): number {
  for (let at = bytes.indexOf(MARK, from); at >= 0; at = bytes.indexOf(MARK, at + 1)) {
    if (bytes[at + LENGTH_AT] !== 0x82 || bytes[at + CONTROL_AT] !== 0x30) continue;
    const length = frameLength(bytes, at);
    if (length > CIPHERTEXT_AT + TAG_BYTES && length <= MAX_FRAME_BYTES) return at;
  }
  return -1;
}

function decrypt(frame: Buffer, { key, authKey }: EncryptedP1Settings): Buffer | undefined {
  if (!key) return undefined;
  const nonce = Buffer.concat([frame.subarray(TITLE_AT, LENGTH_AT), frame.subarray(COUNTER_AT, CIPHERTEXT_AT)]);
  const decipher = createDecipheriv("aes-128-gcm", key, nonce, { authTagLength: TAG_BYTES });
  decipher.setAAD(Buffer.concat([frame.subarray(CONTROL_AT, COUNTER_AT), authKey ?? LUXEMBOURG_AUTH_KEY]));
  decipher.setAuthTag(frame.subarray(-TAG_BYTES));
  try {
    return Buffer.concat([decipher.update(frame.subarray(CIPHERTEXT_AT, -TAG_BYTES)), decipher.final()]);
  } catch {
    return undefined;
  }
}
