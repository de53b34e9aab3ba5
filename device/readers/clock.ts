// Portable. Meters' local clocks, as UTC. A "local time" here is what the clock shows, counted as if it were UTC.
import { EARLIEST_TIME_MS } from "./registers.js";

const DAYS_BEFORE_MONTH = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
const DAYS_FROM_1970_TO_2000 = 10957;
/** Meters write the year 70 for "no value". */
const LAST_YEAR = 69;
const HOUR_MS = 3600000;
const DAY_MS = 86400000;

export interface ClockSettings {
  /** How far the meter's winter time is ahead of UTC: 60 in most of Europe, 120 in Finland. */
  standardOffsetMinutes: number;
}

/** The year from 2000, month, day, hour, minute and second. */
export type ClockFields = number[];

function daysSince1970(year: number, month: number, day: number): number {
  const leapDay = year % 4 === 0 && month > 2 ? 1 : 0;
  return DAYS_FROM_1970_TO_2000 + year * 365 + ((year + 3) >> 2) + DAYS_BEFORE_MONTH[month - 1]! + leapDay + day - 1;
}

/** Null for a date that does not exist, or a clock that was never set. */
export function timeAtOffset(fields: ClockFields, offsetMinutes: number): number | null {
  const year = fields[0]!;
  const month = fields[1]!;
  const day = fields[2]!;
  if (year < 0 || year > LAST_YEAR || month < 1 || month > 12 || day < 1) return null;
  const days = daysSince1970(year, month, day);
  if (days >= daysSince1970(year, month + 1, 1) || fields[3]! > 23 || fields[4]! > 59 || fields[5]! > 59) return null;
  const timeMs = (((days * 24 + fields[3]!) * 60 + fields[4]! - offsetMinutes) * 60 + fields[5]!) * 1000;
  return timeMs < EARLIEST_TIME_MS ? null : timeMs;
}

/** By the European rule: from the last Sunday of March to that of October, at 01:00 UTC. */
function isSummer(year: number, timeMs: number): boolean {
  const change = (month: number): number => {
    const last = daysSince1970(year, month, 31);
    return (last - ((last + 4) % 7)) * DAY_MS + HOUR_MS;
  };
  return timeMs >= change(3) && timeMs < change(10);
}

/** For a clock that follows summer time without saying so. Null in the repeated and the skipped hour. */
export function timeBySeason(fields: ClockFields, standardOffsetMinutes: number): number | null {
  const asWinter = timeAtOffset(fields, standardOffsetMinutes);
  if (asWinter === null) return null;
  const summer = isSummer(fields[0]!, asWinter);
  if (summer !== isSummer(fields[0]!, asWinter - HOUR_MS)) return null;
  return summer ? asWinter - HOUR_MS : asWinter;
}

/**
 * From the 12 bytes of a COSEM date-time. Many meters leave the deviation unset or 0, and some the summer bit too, so a
 * summer date with neither is no time, unless the meter is known to stay on winter time.
 */
export function cosemTime(
  bytes: ArrayLike<number>,
  standardOffsetMinutes: number,
  staysOnWinter: boolean,
): number | null {
  const fields = [bytes[0]! * 256 + bytes[1]! - 2000, bytes[2]!, bytes[3]!, bytes[5]!, bytes[6]!, bytes[7]!];
  const status = bytes[11] === 255 ? 0 : bytes[11]!;
  if (status & 1) return null;
  // Makers disagree on the deviation's sign.
  const deviation = Math.abs((bytes[9]! > 127 ? bytes[9]! - 256 : bytes[9]!) * 256 + bytes[10]!);
  if (deviation > 0 && deviation <= 840)
    return timeAtOffset(fields, standardOffsetMinutes < 0 ? -deviation : deviation);
  if (status & 128) return timeAtOffset(fields, standardOffsetMinutes + 60);
  const timeMs = timeAtOffset(fields, standardOffsetMinutes);
  return staysOnWinter || timeMs === timeBySeason(fields, standardOffsetMinutes) ? timeMs : null;
}
