// Portable. Finds and checks P1 (DSMR 2.2 to 5 and its Belgian, Swedish and Hungarian forms) and IEC 62056-21 telegrams.
// Only the CRC looks at each byte; the rest works on lines, with the interpreter's native string functions.
import { fillCrcTable } from "../../shared/links/serial/crc.js";
import type { ClockSettings } from "./clock.js";
import { HOLLEY, isWithin, readDataLine, startTelegram, STX, type Telegram } from "./p1-telegram.js";
import { createVerdicts } from "./p1-verdict.js";
import type { Reader, ReaderFault, ReaderListener, Reading } from "./reader.js";

const MAX_TELEGRAM_BYTES = 8192;
/** An IEC 62056-21 readout may carry over a year of history. */
const MAX_READOUT_BYTES = 32768;
/** Room for a text message of 2,048 characters. */
const MAX_LINE_BYTES = 2304;
const MAX_HEADER_BYTES = 80;
/** Espruino passes no more arguments than this to a function. */
const PIECE_BYTES = 64;

const ETX = "\x03";

export function createP1Reader(listener: ReaderListener, settings: ClockSettings): Reader {
  const crcTable = fillCrcTable(new Uint16Array(256), 0xa001);
  let x25Table: typeof crcTable | undefined;
  let pending = "";
  /** A telegram that has had its last line, and waits for ETX and the block check. */
  let closing: Telegram | undefined;
  let telegram: Telegram | undefined;
  const finish = createVerdicts(settings);

  function addToCrc(current: Telegram, text: string): void {
    const table = crcTable;
    let crc = current.crc;
    for (let i = 0, end = text.length; i < end; i++) crc = (crc >> 8) ^ table[(crc ^ text.charCodeAt(i)) & 255]!;
    current.crc = crc;
    current.bytes += text.length;
    if (current.x25 !== null) {
      x25Table = x25Table || fillCrcTable(new Uint16Array(256), 0x8408);
      for (let i = 0; i < text.length; i++)
        current.x25 = (current.x25 >> 8) ^ x25Table[(current.x25 ^ text.charCodeAt(i)) & 255]!;
    }
    if (current.blockCheck === null && text[0] === STX) current.blockCheck = STX.charCodeAt(0);
    if (current.blockCheck !== null) for (let i = 0; i < text.length; i++) current.blockCheck ^= text.charCodeAt(i);
  }

  function report(result: Reading | ReaderFault): void {
    if (typeof result === "string") listener.fault(result);
    else listener.reading(result);
  }

  function abandon(fault: ReaderFault): void {
    if (!telegram) return;
    telegram = undefined;
    listener.fault(fault);
  }

  /** `line` ends with its line feed. */
  function takeLine(line: string): void {
    if (line.length > MAX_LINE_BYTES) abandon("too-long");
    const headerAt = line.indexOf("/") < 0 ? -1 : findHeader(line);
    if (telegram && line[0] === "!" && line.indexOf(")") < 0) {
      const ended = telegram;
      telegram = undefined;
      if (ended.blockCheck !== null && line.trim() === "!") {
        addToCrc(ended, line + ETX);
        closing = ended;
      } else report(checkCrc(ended, line));
    }
    if (headerAt >= 0) {
      abandon("cut-off");
      telegram = startTelegram(line.substr(headerAt));
      addToCrc(telegram, telegram.header);
    } else if (telegram) {
      addToCrc(telegram, line);
      if (telegram.bytes > (telegram.blockCheck === null ? MAX_TELEGRAM_BYTES : MAX_READOUT_BYTES)) abandon("too-long");
      else readDataLine(telegram, line.trim(), settings);
    }
  }

  function checkCrc(ended: Telegram, line: string): Reading | ReaderFault {
    let digits = 0;
    while (digits < 4 && "0123456789ABCDEFabcdef".indexOf(line[digits + 1]!) >= 0) digits++;
    if (digits === 0) return finish(ended, "none");
    addToCrc(ended, "!");
    const sent = parseInt(line.substr(1, digits), 16);
    const x25 = ended.x25 === null ? -1 : ended.x25 ^ 0xffff;
    // Which byte of the X-25 CRC a real meter sends first is not known.
    const matches = sent === ended.crc || sent === x25 || (((sent & 255) << 8) | (sent >> 8)) === x25;
    return matches ? finish(ended, "crc") : "bad-checksum";
  }

  /** Returns how many characters it took. The block check may be any character, a line feed too. */
  function takeBlockCheck(ended: Telegram, text: string): number {
    const trailer = pending + text.substr(0, 2 - pending.length);
    const taken = trailer.length - pending.length;
    pending = trailer === ETX ? ETX : "";
    if (trailer === "" || trailer === ETX) return taken;
    closing = undefined;
    if (trailer[0] !== ETX) report(finish(ended, "none"));
    else report(trailer.charCodeAt(1) === ended.blockCheck ? finish(ended, "block") : "bad-checksum");
    // A lost block check must not cost the next header its slash.
    return trailer[0] === ETX ? taken - 1 : 0;
  }

  function takeText(text: string): void {
    let start = closing ? takeBlockCheck(closing, text) : 0;
    for (let end = text.indexOf("\n", start); end >= 0; end = text.indexOf("\n", start)) {
      const line = pending + text.substring(start, end + 1);
      pending = "";
      start = end + 1;
      takeLine(line);
      if (closing) start += takeBlockCheck(closing, text.substr(start));
    }
    pending += text.substr(start);
    if (pending.length > MAX_LINE_BYTES) {
      pending = pending.substr(pending.length - MAX_HEADER_BYTES);
      abandon("too-long");
    }
  }

  return {
    push: (bytes) => {
      for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
        const piece = bytes.subarray(at, Math.min(bytes.length, at + PIECE_BYTES));
        takeText(String.fromCharCode.apply(null, piece as unknown as number[]));
      }
    },
  };
}

/** A header is `/`, a maker's three letters and more text, maybe after junk. A `/` inside brackets starts none. */
function findHeader(line: string): number {
  let at = line.lastIndexOf("/");
  // Holley puts a second slash after its baud digit.
  if (at >= 5 && line.substr(at - 5, 4) === HOLLEY && line.substr(at, 4) !== HOLLEY) at -= 5;
  if (line.length - at > MAX_HEADER_BYTES || (at > 0 && line.indexOf(")", at) >= 0)) return -1;
  return isWithin(line.substr(at + 1, 3).toUpperCase(), "A", "Z") ? at : -1;
}
