// Portable. P1 (DSMR 2.2 to 5 and its Belgian, Swedish and Hungarian forms) and IEC 62056-21 telegrams.
// Only the CRC looks at each byte; the rest works on lines, with the interpreter's native string functions.
import { fillCrcTable } from "../../shared/links/serial/crc.js";
import { parseClock, parseEnergy } from "./p1-values.js";
import type { Reader, ReaderFault, ReaderListener, Reading } from "./reader.js";
import { MAX_METER_ID_LENGTH, totalOf, type Tariffs } from "./registers.js";

export interface P1Settings {
  /** How far the meter's winter time is ahead of UTC: 60 in most of Europe, 120 in Finland. */
  standardOffsetMinutes: number;
}

const MAX_TELEGRAM_BYTES = 8192;
/** An IEC 62056-21 readout may carry over a year of history. */
const MAX_READOUT_BYTES = 32768;
/** Room for a text message of 2,048 characters. */
const MAX_LINE_BYTES = 2304;
const MAX_HEADER_BYTES = 80;
/** Espruino passes no more arguments than this to a function. */
const PIECE_BYTES = 64;

const STX = "\x02";
const ETX = "\x03";
const HOLLEY = "/HLY";
const CLOCK = "0-0:1.0.0";
/** Only DSMR 4 and later, and so only meters with a CRC, send a version. */
const VERSIONS = ["1-3:0.2.8", "0-0:96.1.4"];
const IDS = ["0-0:96.1.1", "0-0:96.1.0", "0-0:42.0.0", "0-0:96.1.255", "1-0:96.1.0", "1-0:0.0.0", "0.0.0", "C.1.0"];

interface Telegram {
  header: string;
  bytes: number;
  crc: number;
  /** Some Holley meters use CRC-16/X-25. Null for other makes, which need not pay for a second CRC. */
  x25: number | null;
  /** IEC 62056-21's XOR of all that follows STX. Null before STX. */
  blockCheck: number | null;
  /** What is open over several lines. */
  inside: "history" | "text" | null;
  /** From a meter that sends its date and its time on a line each. */
  date: string;
  timeOfDay: string;
  /** Import, then export. */
  energy: Tariffs[];
  timeMs: number | null;
  meterId: string | null;
  promisesCrc: boolean;
  /** The codes of the registers and the shapes of their values. */
  layout: string;
  /** Something looked damaged, which matters only if no CRC settles it. */
  suspect: boolean;
}

export function createP1Reader(listener: ReaderListener, settings: P1Settings): Reader {
  const crcTable = fillCrcTable(new Uint16Array(256), 0xa001);
  let x25Table: typeof crcTable | undefined;
  let pending = "";
  /** A telegram that has had its last line, and waits for ETX and the block check. */
  let closing: Telegram | undefined;
  let telegram: Telegram | undefined;
  let lastChecked: Telegram | undefined;
  let lastAccepted: Telegram | undefined;
  let lastUnchecked: Telegram | undefined;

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

  function finish(ended: Telegram, check: "crc" | "block" | "none"): Reading | ReaderFault {
    if (check !== "none") lastChecked = ended;
    else if (ended.promisesCrc || (lastChecked && !isOtherMeter(ended, lastChecked))) return "missing-checksum";

    const imported = totalOf(ended.energy[0]!);
    const exported = totalOf(ended.energy[1]!);
    if (typeof imported === "string") return imported;
    if (typeof exported === "string") return exported;
    // An XOR misses too much to be trusted alone.
    if (check !== "crc") {
      if (ended.suspect || ended.inside || !ended.layout || hasUnevenTariffs(ended)) return "malformed";
      if (!acceptLayout(ended)) return "changed-layout";
    }
    return {
      imported: imported,
      exported: exported,
      timeMs: ended.timeMs || parseClock(ended.date + ended.timeOfDay, settings.standardOffsetMinutes),
      meterId: ended.meterId,
      checked: check !== "none",
    };
  }

  /** Without a CRC, a lost line or digit shows as a change of layout. A change counts once it has come twice. */
  function acceptLayout(ended: Telegram): boolean {
    const isLike = (other?: Telegram): boolean =>
      !!other && other.layout === ended.layout && other.meterId === ended.meterId;
    const accepted =
      !lastAccepted || isLike(lastAccepted) || isLike(lastUnchecked) || isOtherMeter(ended, lastAccepted);
    lastUnchecked = ended;
    if (accepted) lastAccepted = ended;
    return accepted;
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

function startTelegram(header: string): Telegram {
  return {
    header: header,
    bytes: 0,
    crc: 0,
    x25: header.substr(0, 4) === HOLLEY ? 0xffff : null,
    blockCheck: null,
    inside: null,
    date: "",
    timeOfDay: "",
    energy: [[], []],
    timeMs: null,
    meterId: null,
    promisesCrc: false,
    layout: "",
    // Brackets here mean that the header has swallowed a data line.
    suspect: header.indexOf(".8.") >= 0 && header.indexOf("(") >= 0,
  };
}

function readDataLine(telegram: Telegram, line: string, settings: P1Settings): void {
  // IEC 62056-21 may put STX before the data.
  if (line[0] === STX) line = line.substr(1);
  // An optical head echoes the acknowledgement that it sent.
  if (!line || (line[0] === "\x06" && line.length === 4) || skipsBlock(telegram, line)) return;
  const open = line.indexOf("(");
  const close = line.indexOf(")");
  if (open < 0 || close < open || line[line.length - 1] !== ")" || line.indexOf(".8.", close) >= 0) {
    telegram.suspect = true;
  }
  if (open <= 0 || close <= open + 1) return;
  const code = line.substring(0, open).replace("*255", "");
  const value = line.substring(open + 1, close);

  if (code.indexOf(".8.") > 0) readRegister(telegram, code, value);
  else if (code === CLOCK) {
    telegram.timeMs = parseClock(value, settings.standardOffsetMinutes);
    if (value[12] === "S" || value[12] === "W") telegram.promisesCrc = true;
  } else if (value.length === 6 && (code === "1-0:0.9.1" || code === "0.9.1")) telegram.timeOfDay = value;
  else if (value.length === 6 && (code === "1-0:0.9.2" || code === "0.9.2")) telegram.date = value;
  else if (VERSIONS.indexOf(code) >= 0) telegram.promisesCrc = true;
  else if (telegram.meterId === null && IDS.indexOf(code) >= 0 && isWithin(value, " ", "~")) {
    telegram.meterId = value.substr(0, MAX_METER_ID_LENGTH);
  }
}

/** Whether the line is part of a text message or of a history block, which repeats the codes of current values. */
function skipsBlock(telegram: Telegram, line: string): boolean {
  const closes = line[line.length - 1] === ")";
  if (telegram.inside === "history") telegram.inside = line === ")" ? null : "history";
  else if (telegram.inside === "text" && line.indexOf("(") < 0) telegram.inside = closes ? null : "text";
  else if (telegram.inside === "text") {
    telegram.inside = null;
    telegram.suspect = true;
    return false;
  } else if (line === "(") telegram.inside = "history";
  else if (!closes && line.substr(0, 10) === "0-0:96.13." && line.indexOf(".8.") < 0) telegram.inside = "text";
  else return false;
  return true;
}

function readRegister(telegram: Telegram, code: string, value: string): void {
  const medium = code.substr(0, 4);
  const name = medium === "1-0:" || medium === "1-1:" ? code.substr(4) : code;
  const direction = ["1.8.", "2.8."].indexOf(name.substr(0, 4));
  const tariff = name.length === 5 ? "012345678".indexOf(name[4]!) : -1;
  if (direction < 0 || tariff < 0) {
    if (!isWithin(code, "&", "Z")) telegram.suspect = true;
    return;
  }
  const tariffs = telegram.energy[direction]!;
  if (tariffs[tariff]) {
    telegram.suspect = true;
    return;
  }
  // The first German eHZ meters leave kWh unsaid.
  const impliesKwh = value.indexOf("*") < 0 && telegram.header.toUpperCase().indexOf("EHZ") >= 0;
  tariffs[tariff] = parseEnergy(impliesKwh ? value + "*kWh" : value);
  telegram.layout += name + "/" + value.indexOf(".") + "/" + value.length + " ";
}

/** A meter pads all its tariffs to one width, so a narrower one has lost a digit. */
function hasUnevenTariffs(telegram: Telegram): boolean {
  const shapes = telegram.layout
    .split(" ")
    .filter((entry) => entry !== "" && entry[4] !== "0")
    .map((entry) => entry.substr(5));
  return shapes.some((shape) => shape !== shapes[0]);
}

/** Noise may change the header or the id, but hardly both. */
function isOtherMeter(a: Telegram, b: Telegram): boolean {
  return a.header !== b.header && a.meterId !== null && a.meterId !== b.meterId;
}

function isWithin(text: string, first: string, last: string): boolean {
  for (let i = 0; i < text.length; i++) if (text[i]! < first || text[i]! > last) return false;
  return true;
}
