import { InputError } from "../../util/errors.js";
import { Problems } from "../problems.js";
import { formatTime, MINUTE_MS } from "../times.js";

/** Intervals and a value for each. Entry `index` of every list is the same interval. */
export interface Series {
  /** Since 1970, UTC. */
  startMs: number[];
  minutes: number[];
  /** Wh, or millionths per kWh. NaN where there is none. */
  values: number[];
  /** Where each stands in its file. */
  rows: number[];
}

export const DIRECTIONS = ["import", "export"] as const;
export type Direction = (typeof DIRECTIONS)[number];

/** One meter's energy in one direction, oldest first. */
export interface Channel {
  /** Undefined if the file names none. */
  meter: string | undefined;
  /** Tells apart the unnamed meters of one file. */
  part?: string;
  /** Undefined if the file does not say. */
  direction: Direction | undefined;
  series: Series;
}

/** What a reader took a file to be, in words for the user. */
export interface Taken {
  layout: string;
  unit: string;
  /** Undefined if the times carry their offsets. */
  zone: string | undefined;
  stamp: "start" | "end";
}

export type Download = { taken: Taken; notes: string[] } & ({ channels: Channel[] } | { prices: Series });

export const describeTaken = ({ layout, unit, zone, stamp }: Taken): string =>
  `read as ${layout}, in ${unit}, stamped at each interval's ${stamp} ${zone ? `in ${zone}` : "with its offset"}.`;

export const emptySeries = (): Series => ({ startMs: [], minutes: [], values: [], rows: [] });

export function append(series: Series, startMs: number, minutes: number, value: number, row: number): void {
  series.startMs.push(startMs);
  series.minutes.push(minutes);
  series.values.push(value);
  series.rows.push(row);
}

/** The items at those positions. If that is all of them in order, as it mostly is, they are not copied. */
export function pick<Item>(items: Item[], indexes: number[]): Item[] {
  let same = 0;
  while (same < items.length && indexes[same] === same) same++;
  return same === items.length && same === indexes.length ? items : indexes.map((index) => items[index]!);
}

/** The gap between the times in minutes, if they rise by the same one throughout. */
export function evenStep(timesMs: number[]): number | undefined {
  const gapMs = timesMs[1]! - timesMs[0]!;
  for (let at = 2; at < timesMs.length; at++) if (timesMs[at]! - timesMs[at - 1]! !== gapMs) return undefined;
  return gapMs > 0 ? gapMs / MINUTE_MS : undefined;
}

export const dividesHour = (minutes: number): boolean => Number.isInteger(minutes) && minutes > 0 && 60 % minutes === 0;

/** The positions of the times, oldest first. */
export function inTimeOrder(timesMs: number[], indexes = timesMs.map((_, index) => index)): number[] {
  const sorted = indexes.every((index, at) => at === 0 || timesMs[indexes[at - 1]!]! <= timesMs[index]!);
  return sorted ? indexes : indexes.toSorted((a, b) => timesMs[a]! - timesMs[b]!);
}

/** To the nearest Wh. Halves go to the even one, or a meter that counts half Wh would gain on every one of them. */
export function wholeWh(wh: number): number {
  const nearest = Math.round(wh);
  return nearest - wh === 0.5 && nearest % 2 === 1 ? nearest - 1 : nearest;
}

/** Oldest first, each interval once, and none without a value. */
export const tidy = (file: string, series: Series, rowName = "row"): Series =>
  withoutRepeats(series, (index) => `${file}, ${rowName} ${series.rows[index]}`);

function withoutRepeats(series: Series, place: (index: number) => string): Series {
  const { startMs, minutes, values, rows } = series;
  const problems = new Problems();
  const kept: number[] = [];
  let last = -1;
  for (const index of inTimeOrder(startMs)) {
    if (Number.isNaN(values[index])) continue;
    if (last < 0 || startMs[index]! >= startMs[last]! + minutes[last]! * MINUTE_MS) kept.push((last = index));
    else if (startMs[index] !== startMs[last] || minutes[index] !== minutes[last] || values[index] !== values[last]) {
      problems.add(
        `${place(index)}: the interval at ${formatTime(startMs[index]!)} has another value in ${place(last)}. Delete the wrong one.`,
      );
    }
  }
  problems.throwIfAny();
  if (kept.length === startMs.length && kept.every((index, at) => index === at)) return series;
  return {
    startMs: pick(startMs, kept),
    minutes: pick(minutes, kept),
    values: pick(values, kept),
    rows: pick(rows, kept),
  };
}

/** Registers of one meter and direction, added up. An interval that has NaN in any of them has it in the sum. */
export function addUp(file: string, parts: Series[]): Series {
  const total = emptySeries();
  const positions = new Map<number, number>();
  for (const { startMs, minutes, values, rows } of parts) {
    for (const [index, ms] of startMs.entries()) {
      const at = positions.get(ms);
      if (at === undefined) {
        positions.set(ms, total.values.length);
        append(total, ms, minutes[index]!, values[index]!, rows[index]!);
      } else if (total.minutes[at] === minutes[index]) total.values[at]! += values[index]!;
      else {
        throw new InputError(
          `${file}, row ${rows[index]}: its intervals have another length than those of row ${total.rows[at]}, to ` +
            "which they should be added. Download both at one length.",
        );
      }
    }
  }
  return tidy(file, { ...total, values: total.values.map(wholeWh) });
}

/** The tidy series of several files as one. Where they overlap, they must agree. */
export function joinSeries(parts: { file: string; series: Series }[]): Series {
  if (parts.length === 1) return parts[0]!.series;
  const all = (key: keyof Series): number[] => parts.flatMap(({ series }) => series[key]);
  const files = parts.flatMap(({ file, series }) => series.rows.map(() => file));
  const joined = { startMs: all("startMs"), minutes: all("minutes"), values: all("values"), rows: all("rows") };
  return withoutRepeats(joined, (index) => `${files[index]}, row ${joined.rows[index]}`);
}

/** With fewer rows than this on end, even steps between them may be chance. */
export const ROWS_TO_SHOW_A_STEP = 12;

/**
 * How long each interval lasts, from its stamps in rising order. A gap is a step, not a loss of rows, if it comes
 * `run` times on end; other intervals last as long as those before them, or else `baseMinutes`.
 */
export function lengthsOf(stampsMs: number[], ends: boolean, baseMinutes: number, run: number): number[] {
  if (evenStep(stampsMs) === baseMinutes) return Array<number>(stampsMs.length).fill(baseMinutes);
  const gaps = stampsMs.map((ms, at) => Math.abs((stampsMs[ends ? at - 1 : at + 1] ?? NaN) - ms) / MINUTE_MS);
  const steps = gaps.map(() => 0);
  for (let from = 0, to = 1; from < gaps.length; from = to++) {
    while (gaps[to] === gaps[from]) to++;
    if (to - from >= run && dividesHour(gaps[from]!)) steps.fill(gaps[from]!, from, to);
  }
  let carried = steps.find((step) => step > 0) ?? baseMinutes;
  return gaps.map((gap, at) => {
    if (steps[at]! > 0) return (carried = steps[at]!);
    return gap < carried && gap % baseMinutes === 0 && dividesHour(gap) ? gap : carried;
  });
}

/** The smallest of the values that come most often. */
export function commonest(values: number[]): number | undefined {
  const counts = new Map<number, number>();
  for (let from = 0, to = 1; from < values.length; from = to++) {
    while (values[to] === values[from]) to++;
    counts.set(values[from]!, (counts.get(values[from]!) ?? 0) + to - from);
  }
  return [...counts].sort((a, b) => b[1] - a[1] || a[0] - b[0])[0]?.[0];
}

export const gapsBetween = (timesMs: number[]): number[] => timesMs.slice(1).map((ms, index) => ms - timesMs[index]!);

/**
 * Each interval's energy from running totals at the starts: the next total less this one. There is none across a gap,
 * since nothing shows when it flowed, nor where the total falls, as when a meter is exchanged.
 */
export const differencesOf = ({ startMs, minutes, values }: Omit<Series, "rows">): number[] =>
  values.map((total, at) => {
    const wh = Math.round(values[at + 1] ?? NaN) - Math.round(total);
    return wh >= 0 && startMs[at + 1] === startMs[at]! + minutes[at]! * MINUTE_MS ? wh : NaN;
  });

/**
 * Chooses between the two passes of the hour that comes twice, in one channel's rows: of two rows with the same
 * time, the earlier is the first pass, whether the passes follow one another or are interleaved.
 */
export function settlePasses(candidates: number[][]): { stampsMs: number[]; unpaired: number } {
  const stampsMs = candidates.map((instants) => instants[0]!);
  const repeated: number[] = [];
  for (let index = 0; index < candidates.length; index++) if (candidates[index]!.length > 1) repeated.push(index);
  const step = stampsMs[0]! > stampsMs.at(-1)! ? -1 : 1;
  const counts = new Map<number, number>();
  for (const index of repeated) counts.set(stampsMs[index]!, (counts.get(stampsMs[index]!) ?? 0) + 1);
  const seen = new Set<number>();
  for (const index of step > 0 ? repeated : repeated.toReversed()) {
    const [first, second] = candidates[index] as [number, number];
    if (counts.get(first) === 1 ? (stampsMs[index - step] ?? 0) >= first : seen.has(first)) stampsMs[index] = second;
    seen.add(first);
  }
  const paired = (ms: number): boolean => counts.get(ms)! > 1;
  // End stamps show one of the hour's two edges only once.
  const isEdge = (ms: number): boolean => paired(ms - 60 * MINUTE_MS) || paired(ms + 60 * MINUTE_MS);
  return { stampsMs, unpaired: [...counts.keys()].filter((ms) => !paired(ms) && !isEdge(ms)).length };
}
