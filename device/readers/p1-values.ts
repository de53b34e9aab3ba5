// Portable. The values inside a P1 line's brackets.
import { cosemTime, timeAtOffset, timeBySeason } from "./clock.js";
import type { ReaderFault, Register } from "./reader.js";
import { powerOfTen, toRegister } from "./registers.js";

const UNIT_EXPONENTS: Record<string, number | undefined> = { WH: 0, KWH: 3, MWH: 6 };

/** -1 unless the text is decimal digits. Espruino's own conversions read a leading zero as octal. */
export function parseDigits(text: string): number {
  let value = text.length > 0 ? 0 : -1;
  for (let i = 0; i < text.length; i++) {
    const digit = text.charCodeAt(i) - 48;
    if (digit < 0 || digit > 9) return -1;
    value = value * 10 + digit;
  }
  return value;
}

/** From `001234.567*kWh`. */
export function parseEnergy(text: string): Register | ReaderFault {
  const valueAndUnit = text.split("*");
  const number = valueAndUnit[0]!.split(".");
  const whole = number[0]!;
  const decimals = number[1] || "";
  const count = parseDigits(whole + decimals);
  if (count < 0 || number.length > 2 || valueAndUnit.length > 2) return "malformed";
  const unitExponent = UNIT_EXPONENTS[(valueAndUnit[1] || "").toUpperCase()];
  if (typeof unitExponent !== "number") return "bad-unit";
  return toRegister(count, unitExponent - decimals.length, powerOfTen(whole.length + unitExponent));
}

/**
 * Mostly from `YYMMDDhhmmssX`. X is S in summer time and W otherwise, which also settles the repeated autumn hour. Some
 * meters leave X out, write `YYYYMMDD hh:mm:ss`, or send a COSEM date-time in hex.
 */
export function parseClock(text: string, standardOffsetMinutes: number): number | null {
  if (text.length === 24) {
    const bytes = pairsOf(text, (pair) => parseInt(pair, 16));
    return bytes.some((byte) => isNaN(byte)) ? null : cosemTime(bytes, standardOffsetMinutes, false);
  }
  if (text.length === 17 && text.substr(0, 2) === "20") text = text.substr(2, 6) + text.substr(9).split(":").join("");
  if (text.length < 12 || parseDigits(text.substr(0, 12)) < 0) return null;
  const fields = pairsOf(text.substr(0, 12), parseDigits);
  const season = text.substr(12);
  if (season === "") return timeBySeason(fields, standardOffsetMinutes);
  if (season !== "S" && season !== "W") return null;
  return timeAtOffset(fields, standardOffsetMinutes + (season === "S" ? 60 : 0));
}

function pairsOf(text: string, parse: (pair: string) => number): number[] {
  const values: number[] = [];
  for (let at = 0; at < text.length; at += 2) values.push(parse(text.substr(at, 2)));
  return values;
}
