// The AES-128-GCM wrapping that meters in Luxembourg and Austria put around a P1 telegram. Node only.
import type { ClockSettings } from "../clock.js";
import { createP1Reader } from "../p1.js";
import type { ReaderSettings } from "../protocols.js";
import type { Reader, ReaderListener, Reading } from "../reader.js";
import { openGcm, TAG_BYTES, type Keys } from "./gcm.js";

const LUXEMBOURG_AUTH_KEY = Buffer.from("00112233445566778899aabbccddeeff", "hex");
// DB 08, system title (8), 82, length (2), 30, counter (4), ciphertext, tag (12). The length counts from the 30.
const MARK = Buffer.from([0xdb, 0x08]);
const [TITLE_AT, LENGTH_AT, CONTROL_AT, CIPHERTEXT_AT] = [2, 10, 13, 18];
const DLMS_NOTIFICATION = 0x0f;
const MAX_FRAME_BYTES = 8192;

export function createEncryptedP1Reader(listener: ReaderListener, settings: ReaderSettings): Reader {
  const plainReader = createP1Reader(
    { reading: (reading) => listener.reading({ ...reading, checked: true }), fault: (fault) => listener.fault(fault) },
    settings,
  );
  const held = Buffer.alloc(2 * MAX_FRAME_BYTES);
  let length = 0;
  let keysHaveWorked = false;
  let demandsTag = settings.authKey !== undefined;

  /** True if the tag matches. */
  function readFrame(frame: Buffer): boolean {
    const { key, authKey } = settings;
    const open = (keys: Keys): Buffer | undefined =>
      openGcm(keys, frame.subarray(TITLE_AT, LENGTH_AT), frame.subarray(CONTROL_AT));
    const authentic = open({ key, authKey: authKey ?? LUXEMBOURG_AUTH_KEY });
    if (authentic) {
      keysHaveWorked = demandsTag = true;
      plainReader.push(withLineEnd(authentic));
      return true;
    }
    const unverified = open({ key });
    // DLMS has the same wrapping, inside frames that its own reader takes apart.
    if (unverified?.[0] === DLMS_NOTIFICATION) return false;
    const reading = unverified && !demandsTag ? readingWithCrc(unverified, settings) : undefined;
    keysHaveWorked ||= reading !== undefined;
    if (reading) listener.reading(reading);
    else listener.fault(keysHaveWorked ? "bad-checksum" : "bad-key");
    return false;
  }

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
      // A frame that lost a few bytes has taken the start of the next one for its tag.
      done = readFrame(bytes.subarray(start, end)) ? end : start + 1;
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

const withLineEnd = (telegram: Buffer): Buffer => Buffer.concat([telegram, Buffer.from("\r\n")]);

/** Without the authentication key, only the telegram's own CRC can vouch for it. */
function readingWithCrc(telegram: Buffer, settings: ClockSettings): Reading | undefined {
  let found: Reading | undefined;
  createP1Reader({ reading: (reading) => (found = reading), fault() {} }, settings).push(withLineEnd(telegram));
  return found?.checked ? found : undefined;
}
