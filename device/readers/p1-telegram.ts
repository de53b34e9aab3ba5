// Portable. What the lines of one P1 or IEC 62056-21 telegram say.
import type { ClockSettings } from "./clock.js";
import { parseClock, parseEnergy } from "./p1-values.js";
import { MAX_METER_ID_LENGTH, type Tariffs } from "./registers.js";

export const STX = "\x02";
export const HOLLEY = "/HLY";
const CLOCK = "0-0:1.0.0";
/** Only DSMR 4 and later, and so only meters with a CRC, send a version. */
const VERSIONS = ["1-3:0.2.8", "0-0:96.1.4"];
const IDS = ["0-0:96.1.1", "0-0:96.1.0", "0-0:42.0.0", "0-0:96.1.255", "1-0:96.1.0", "1-0:0.0.0", "0.0.0", "C.1.0"];

export interface Telegram {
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

export function startTelegram(header: string): Telegram {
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

export function readDataLine(telegram: Telegram, line: string, settings: ClockSettings): void {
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

export function isWithin(text: string, first: string, last: string): boolean {
  for (let i = 0; i < text.length; i++) if (text[i]! < first || text[i]! > last) return false;
  return true;
}
