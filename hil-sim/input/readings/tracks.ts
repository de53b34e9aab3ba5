// Readings at an even step, in four bytes each, so that a year of hundreds of households fits in memory.
import type { Series } from "../../../shared/tables/downloads/series.js";
import { formatTime, MINUTE_MS } from "../../../shared/tables/times.js";
import { InputError } from "../../../shared/util/errors.js";
import type { Quantity } from "./meter-rows.js";
import { ZONE_STEP_MS } from "./steps.js";

export const MISSING = -(2 ** 31);
const SHORTEST_MINUTES = 5;

export interface Span {
  startMs: number;
  minutes: number;
  count: number;
}

export interface Track extends Span {
  values: Int32Array | Float64Array;
}

export const endOf = ({ startMs, minutes, count }: Span): number => startMs + count * minutes * MINUTE_MS;

/** The shortest step into which all of these fit. Each divides an hour, and so does it. */
export function commonStep(lengths: Iterable<number>): number {
  let step = SHORTEST_MINUTES;
  for (const minutes of new Set(lengths)) for (const each = step; step % minutes !== 0;) step += each;
  return step;
}

/** The even steps that cover a series. */
export function spanOf({ startMs, minutes }: Series): Span {
  const step = commonStep(minutes.filter((own, at) => at === 0 || own !== minutes[at - 1]));
  const stepMs = step * MINUTE_MS;
  const shiftMs = (startMs[minutes.indexOf(step)] ?? 0) % stepMs;
  const firstMs = startMs[0]! - ((startMs[0]! - (shiftMs % ZONE_STEP_MS === 0 ? shiftMs : 0)) % stepMs);
  return { startMs: firstMs, minutes: step, count: Math.floor((startMs.at(-1)! - firstMs) / stepMs) + 1 };
}

export const blankTrack = (span: Span, quantity: Quantity): Track => ({
  startMs: span.startMs,
  minutes: span.minutes,
  count: span.count,
  values: new (quantity === "limitPrice" ? Float64Array : Int32Array)(span.count).fill(MISSING),
});

/** Sums a series into steps. A step that it covers only in part is missing. */
export function trackOf(file: string, series: Series, span: Span, quantity: Quantity): Track {
  const track = blankTrack(span, quantity);
  const stepMs = span.minutes * MINUTE_MS;
  let [step, sum, covered] = [-1, 0, 0];
  for (let at = 0; at < series.values.length; at++) {
    const sinceMs = series.startMs[at]! - span.startMs;
    const own = Math.floor(sinceMs / stepMs);
    const minutes = series.minutes[at]!;
    if (sinceMs + minutes * MINUTE_MS > (own + 1) * stepMs || (quantity === "limitPrice" && minutes !== span.minutes))
      throw misfit(`${file}, row ${series.rows[at]}`, series.startMs[at]!, minutes, span.minutes);
    if (own !== step) {
      step = own;
      sum = covered = 0;
    }
    sum += series.values[at]!;
    covered += minutes;
    if (covered === span.minutes && !Number.isNaN(sum)) track.values[step] = sum;
  }
  return track;
}

/** Sums a track into the slots of a period, and drops what lies outside. One that fits already is not copied. */
export function onSlots(file: string, track: Track, period: Span, quantity: Quantity): Track {
  if (track.startMs === period.startMs && track.minutes === period.minutes && track.count === period.count)
    return track;
  const each = period.minutes / track.minutes;
  const first = (period.startMs - track.startMs) / (track.minutes * MINUTE_MS);
  if (!Number.isInteger(each) || !Number.isInteger(first) || (quantity === "limitPrice" && each > 1))
    throw misfit(file, track.startMs, track.minutes, period.minutes);
  const slots = blankTrack(period, quantity);
  for (let slot = Math.max(0, Math.ceil(-first / each)); slot < period.count; slot++) {
    const from = first + slot * each;
    if (from + each > track.count) break;
    let sum = 0;
    for (let at = from; at < from + each; at++) sum += track.values[at] === MISSING ? NaN : track.values[at]!;
    if (!Number.isNaN(sum)) slots.values[slot] = sum;
  }
  return slots;
}

const misfit = (where: string, startMs: number, minutes: number, slotMinutes: number): InputError =>
  new InputError(
    `${where}: the ${minutes} minutes from ${formatTime(startMs)} do not fit into slots of ${slotMinutes} minutes. ` +
      "Readings are only added up, and limit prices not at all: check the times, and any --slot-minutes.",
  );
