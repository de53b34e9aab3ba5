// Portable. The values inside a P1 line's brackets.
import type { ReaderFault, Register } from "./reader.js";
import { EARLIEST_TIME_MS, powerOfTen, toRegister } from "./registers.js";

const UNIT_EXPONENTS: Record<string, number | undefined> = { WH: 0, KWH: 3, MWH: 6 };
const DAYS_BEFORE_MONTH = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
const DAYS_FROM_1970_TO_2000 = 10957;
/** Meters write the year 70 for "no value". */
const LAST_YEAR = 69;

/** -1 unless the text is decimal digits. Espruino's own conversions read a leading zero as octal. */
function parseDigits(text: string): number {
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

/** From `YYMMDDhhmmssX`. X is S in summer time and W otherwise, which also settles the repeated autumn hour. */
export function parseClock(text: string, standardOffsetMinutes: number): number | null {
  const season = text.substr(12);
  if ((season !== "S" && season !== "W") || parseDigits(text.substr(0, 12)) < 0) return null;
  const field = (index: number): number => parseDigits(text.substr(2 * index, 2));
  const year = field(0);
  const month = field(1);
  const day = field(2);
  if (year > LAST_YEAR || month < 1 || month > 12 || field(3) > 23 || field(4) > 59 || field(5) > 59) return null;

  const daysBefore = (months: number): number => DAYS_BEFORE_MONTH[months]! + (year % 4 === 0 && months > 1 ? 1 : 0);
  if (day < 1 || day > daysBefore(month) - daysBefore(month - 1)) return null;
  const days = DAYS_FROM_1970_TO_2000 + year * 365 + ((year + 3) >> 2) + daysBefore(month - 1) + day - 1;
  const minutes = (days * 24 + field(3)) * 60 + field(4) - standardOffsetMinutes - (season === "S" ? 60 : 0);
  const timeMs = (minutes * 60 + field(5)) * 1000;
  return timeMs < EARLIEST_TIME_MS ? null : timeMs;
}
