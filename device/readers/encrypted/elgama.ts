// Poland's Elgama meters encrypt a P1 telegram's lines, and leave its header and its CRC plain. Node only.
import { fillCrcTable, updateCrc } from "../../../shared/links/serial/crc.js";
import { createP1Reader } from "../p1.js";
import type { ReaderSettings } from "../protocols.js";
import type { Reader, ReaderListener } from "../reader.js";
import { openGcm } from "./gcm.js";

// Header, blank line, 00 82, length (2), 30, counter (4), ciphertext, tag (12), "!", CRC. The length counts from the 30.
const MARK = "\r\n\r\n\0\x82";
const MAX_HEADER_BYTES = 80;
const MAX_SEALED_BYTES = 8192;
const TRAILER_BYTES = 5;
const NO_TITLE = Buffer.alloc(8);

export function createElgamaReader(listener: ReaderListener, settings: ReaderSettings): Reader {
  const [x25, arc] = [fillCrcTable(new Uint16Array(256), 0x8408), fillCrcTable(new Uint16Array(256), 0xa001)];
  const plainReader = createP1Reader(listener, settings);
  let held = "";

  function readFrame(frame: Buffer, sealedAt: number): void {
    const sent = Buffer.from(frame.toString("latin1", frame.length - 4), "hex");
    const crc = updateCrc(x25, 0xffff, frame.subarray(0, -4)) ^ 0xffff;
    if (sent.length < 2 || sent.readUInt16LE() !== crc) return listener.fault("bad-checksum");
    const lines = openGcm(settings, NO_TITLE, frame.subarray(sealedAt, -TRAILER_BYTES));
    if (!lines || !/^[ -~\r\n]+\n$/.test(lines.toString("latin1"))) return listener.fault("bad-key");
    // The outer CRC has vouched for the lines, so they get the CRC of a plain telegram.
    const telegram = Buffer.concat([frame.subarray(0, sealedAt - 4), lines, Buffer.from("!")]);
    plainReader.push(Buffer.concat([telegram, Buffer.from(`${updateCrc(arc, 0, telegram).toString(16)}\r\n`)]));
  }

  function readFrames(): void {
    for (let mark = held.indexOf(MARK); mark >= 0; mark = held.indexOf(MARK)) {
      const sealedAt = mark + MARK.length + 2;
      if (held.length < sealedAt) return;
      const size = held.charCodeAt(sealedAt - 2) * 256 + held.charCodeAt(sealedAt - 1);
      const [start, end] = [held.lastIndexOf("/", mark), sealedAt + size + TRAILER_BYTES];
      if (start >= 0 && mark - start <= MAX_HEADER_BYTES && size <= MAX_SEALED_BYTES) {
        if (held.slice(mark + 1, end).includes(MARK)) listener.fault("cut-off");
        else if (held.length < end) return;
        else readFrame(Buffer.from(held.slice(start, end), "latin1"), sealedAt - start);
      }
      held = held.slice(mark + MARK.length);
    }
    held = held.slice(-MAX_HEADER_BYTES - MARK.length);
  }

  return {
    push(bytes) {
      for (let at = 0; at < bytes.length; at += MAX_SEALED_BYTES) {
        held += Buffer.from(bytes.subarray(at, at + MAX_SEALED_BYTES)).toString("latin1");
        readFrames();
      }
    },
  };
}
