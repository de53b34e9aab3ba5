import { clockText } from "./p1.js";
import type { MeterState } from "./registers.js";

export const TIC_METER_ID = "000000000001";
export const ticRegister = (wh: number | null): string => String(Math.floor(wh ?? 0) % 1e9).padStart(9, "0");

/** A Linky's frame in standard mode. */
export function writeTic({ importWh, exportWh, timeMs = null, meterId = TIC_METER_ID }: MeterState): Uint8Array {
  const clock = clockText(timeMs);
  return frameTic("\t", [
    ["ADSC", meterId],
    ["VTIC", "02"],
    ["DATE", (clock.endsWith("S") ? "E" : "H") + clock.slice(0, -1), ""],
    ["EAST", ticRegister(importWh)],
    ["EASF01", ticRegister(importWh)],
    ...(exportWh === null ? [] : [["EAIT", ticRegister(exportWh)]]),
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
