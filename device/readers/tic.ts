// Portable. The French TIC port (tele-information client), in its historic and its standard mode.
import type { ClockSettings } from "./clock.js";
import { parseClock, parseDigits } from "./p1-values.js";
import type { Reader, ReaderFault, ReaderListener, Reading, Register } from "./reader.js";
import { totalOf } from "./registers.js";

const STX = 2;
const ETX = 3;
/** The meter has broken off the frame. */
const EOT = 4;
const MAX_LINE_BYTES = 160;
const MAX_FRAME_BYTES = 4096;
const REGISTER_DIGITS = 9;
const WRAP_WH = 1e9;

/** Import is the sum of one of these, whole. EAST is standard mode's total; the rest are historic mode's contracts. */
const IMPORT_LABELS = [
  ["EAST"],
  ["BASE"],
  ["HCHC", "HCHP"],
  ["EJPHN", "EJPHPM"],
  ["BBRHCJB", "BBRHPJB", "BBRHCJW", "BBRHPJW", "BBRHCJR", "BBRHPJR"],
];
const KEPT_LABELS = IMPORT_LABELS.reduce((all, labels) => all.concat(labels), ["ADCO", "ADSC", "DATE", "EAIT"]);

interface Frame {
  values: Record<string, string | undefined>;
  bytes: number;
  goodLines: number;
  fault: ReaderFault | null;
}

export function createTicReader(listener: ReaderListener, settings: ClockSettings): Reader {
  let frame: Frame | undefined;
  let line = "";

  function end(fault: ReaderFault | null): void {
    const ended = frame;
    frame = undefined;
    line = "";
    // Other protocols have STX and ETX too, and one line in 64 passes the checksum by chance.
    if (!ended || (ended.goodLines < 3 && !ended.values.ADCO && !ended.values.ADSC)) return;
    const result = fault || ended.fault || readValues(ended.values, settings);
    if (typeof result === "string") listener.fault(result);
    else listener.reading(result);
  }

  function take(current: Frame, byte: number): void {
    if (++current.bytes > MAX_FRAME_BYTES || line.length > MAX_LINE_BYTES) return end("too-long");
    if (byte === EOT) return end("cut-off");
    if (byte !== ETX && byte !== 10 && byte !== 13) line += String.fromCharCode(byte);
    else {
      if (line) takeLine(current, line);
      line = "";
      if (byte === ETX) end(null);
    }
  }

  return {
    push: (bytes) => {
      for (let i = 0; i < bytes.length; i++) {
        if (bytes[i] === STX) {
          end("cut-off");
          frame = { values: {}, bytes: 0, goodLines: 0, fault: null };
        } else if (frame) take(frame, bytes[i]!);
      }
    },
  };
}

/** Label, value and checksum, parted by spaces in historic mode and by tabs in standard mode. */
function takeLine(frame: Frame, line: string): void {
  const last = line.length - 1;
  const separator = line.charAt(last - 1);
  let sum = 0;
  // Only standard mode counts the last separator.
  for (let i = separator === "\t" ? last - 1 : last - 2; i >= 0; i--) sum += line.charCodeAt(i);
  if ((separator !== "\t" && separator !== " ") || (sum & 63) + 32 !== line.charCodeAt(last)) {
    frame.fault = "bad-checksum";
    return;
  }
  frame.goodLines++;
  const fields = line.substr(0, last - 1).split(separator);
  const label = fields[0]!;
  if (KEPT_LABELS.indexOf(label) < 0) return;
  if (frame.values[label] !== undefined) frame.fault = "malformed";
  frame.values[label] = fields[1] || "";
}

function readValues(values: Frame["values"], settings: ClockSettings): Reading | ReaderFault {
  const meterId = values.ADSC || values.ADCO || "";
  const contracts = IMPORT_LABELS.filter((labels) => labels.some((label) => values[label] !== undefined));
  if (meterId.length !== 12 || parseDigits(meterId) < 0 || contracts.length !== 1) return "malformed";
  // Tariffs count from 1.
  const imported = totalOf([undefined, ...contracts[0]!.map((label) => parseRegister(values[label] || ""))]);
  const exported = values.EAIT === undefined ? null : parseRegister(values.EAIT);
  if (typeof imported === "string") return imported;
  if (typeof exported === "string") return exported;
  // E is summer and H winter. In lower case they mean that the clock is not to be trusted.
  const date = values.DATE || "";
  const season = date.charAt(0) === "E" ? "S" : date.charAt(0) === "H" ? "W" : "";
  const timeMs = season ? parseClock(date.substr(1) + season, settings.standardOffsetMinutes) : null;
  return { imported: imported, exported: exported, timeMs: timeMs, meterId: meterId, checked: true };
}

/** The checksum has six bits, so the width is checked too. */
function parseRegister(text: string): Register | ReaderFault {
  const wh = text.length === REGISTER_DIGITS ? parseDigits(text) : -1;
  return wh < 0 ? "malformed" : { wh: wh, microWh: 0, wrapWh: WRAP_WH };
}
