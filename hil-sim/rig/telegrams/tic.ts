import { clockText } from "./p1.js";
import type { MeterState } from "./registers.js";

const METER_ID = "000000000001";
const register = (wh: number | null): string => String(Math.floor(wh ?? 0) % 1e9).padStart(9, "0");

/** A Linky's frame in standard mode. */
export function writeTic({ importWh, exportWh, timeMs = null, meterId = METER_ID }: MeterState): Uint8Array {
  const clock = clockText(timeMs, {});
  return frameTic("\t", [
    ["ADSC", meterId],
    ["VTIC", "02"],
    ["DATE", (clock.endsWith("S") ? "E" : "H") + clock.slice(0, -1), ""],
    ["EAST", register(importWh)],
    ["EASF01", register(importWh)],
    ...(exportWh === null ? [] : [["EAIT", register(exportWh)]]),
  ]);
}

/** Historic mode has no clock and no export. The import is shared between two tariffs. */
export function writeHistoricTic({ importWh, meterId = METER_ID }: MeterState): Uint8Array {
  const offPeakWh = Math.floor((importWh ?? 0) / 3);
  return frameTic(" ", [
    ["ADCO", meterId],
    ["OPTARIF", "HC.."],
    ["HCHC", register(offPeakWh)],
    ["HCHP", register((importWh ?? 0) - offPeakWh)],
  ]);
}

/** Any lines, with valid checksums. A tab makes it standard mode. */
export function frameTic(separator: " " | "\t", lines: string[][]): Uint8Array {
  const texts = lines.map((fields) => {
    const text = fields.join(separator) + separator;
    const sum = Buffer.from(separator === " " ? text.slice(0, -1) : text, "latin1").reduce((a, b) => a + b, 0);
    return `\n${text}${String.fromCharCode((sum & 63) + 32)}\r`;
  });
  return Buffer.from(`\x02${texts.join("")}\x03`, "latin1");
}
