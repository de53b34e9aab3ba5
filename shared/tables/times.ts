import { DateTime, FixedOffsetZone, type Zone } from "luxon";
import { getOrCreate, groupBy } from "../util/collections.js";
import { MAX_PERIOD_SLOTS } from "../market/settings.js";
import { type Column, detached, type Refuse } from "./column.js";
import { DAY_MS, parseWrittenTime, type WrittenTime } from "./date-spellings.js";
import type { TableOptions } from "./table.js";
import { zoneOf } from "./units/zones.js";

export const MINUTE_MS = 60_000;

/** A slot's start is in `time`, or split over `date` and `time`. */
export const TIME_COLUMNS = {
  time: {
    names: ["time", "timestamp", "date time", "start", "start time", "slot start", "interval start"],
    lastNames: [
      "end",
      "end time",
      "slot end",
      "interval end",
      "interval ending",
      "period end",
      "period ending",
      "time end",
    ],
    units: /^(utc|gmt|local)$/,
    maxDistinct: MAX_PERIOD_SLOTS,
    otherwise: "date",
  },
  date: { names: ["date", "start date", "day"], optional: true, maxDistinct: MAX_PERIOD_SLOTS },
} as const;

export interface Times {
  /** For messages about a row's time. */
  column: Column;
  /** Since 1970, UTC. */
  startMs: number[];
}

/** In UTC, to the minute. */
export const formatTime = (ms: number): string => `${new Date(ms).toISOString().slice(0, 16)}Z`;

/** A column of times, which may mark the starts of intervals or their ends. */
export interface Stamps {
  column: Column;
  /** Since 1970, UTC. */
  ms: number[];
  /** Whether the header says that they are ends. */
  ends: boolean;
  /** Undefined if every time carries its offset. */
  zone: string | undefined;
}

/** Like `readStamps`, for a table that must give starts. */
export function readTimes(columns: { time: Column; date?: Column }, options: TableOptions, series?: string[]): Times {
  const { column, ms, ends } = readStamps(columns, options, series);
  if (ends) column.refuseHeader("gives each slot's end. Give its start instead, which is one slot earlier.");
  return { column, startMs: ms };
}

/**
 * Reads each row's instant. Rows with the same `series` entry, such as one household's, are a run in time,
 * whose order tells the two passes of a repeated clock hour apart.
 */
export function readStamps(
  { time, date }: { time: Column; date?: Column },
  options: TableOptions,
  series?: string[],
): Stamps {
  const column = withDates(time, date);
  const ends = time.unit.includes("end") || /(?<![a-z])end|End/.test(time.header.replace(/\bEND/, "end"));
  const zone = zoneOf(date ? [time, date] : [time], options.timeZone);
  const { candidates, local } = readInstants(column, { zone, order: options.dateOrder });
  return { column, ms: settleRepeatedHours(column, candidates, series), ends, zone: local ? zone?.name : undefined };
}

const CLOCK_ALONE = /^\d\d?([:.]\d\d(?![.\d])|:| ?[ap]m)/i;

export function withDates(time: Column, date: Column | undefined): Column {
  if (!date) return time;
  let joined = "";
  const cells = time.cells.map((cell, index) => {
    const isRepeat = index > 0 && cell === time.cells[index - 1] && date.cells[index] === date.cells[index - 1];
    return isRepeat ? joined : (joined = CLOCK_ALONE.test(cell) ? `${date.cells[index]} ${cell}` : cell);
  });
  return time.with(cells);
}

export interface Clock {
  zone: Zone | undefined;
  order: TableOptions["dateOrder"];
  /** For a layout that always has the day first, unless a spreadsheet has rewritten it. */
  usuallyDayFirst?: boolean;
  /** An interval that ends as the clocks change may be stamped by the old clock. */
  ends?: boolean;
}

interface KnownTime {
  text: string;
  written: WrittenTime;
  /** The one that followed it last, which is quicker to try than a search. */
  next?: KnownTime;
  /** What it came to under the clock that read it last. */
  clock?: symbol;
  instants?: number[];
}

/** A community's files mostly hold the same times, and working one out takes far longer than looking it up. */
const knownTimes = new Map<string, KnownTime>();

function learn(text: string, refuse: Refuse): KnownTime {
  const written =
    parseWrittenTime(text) ??
    refuse(
      `${text === "" ? "is empty" : "is not a date and time"}. ` +
        "Write it like 2025-06-21T14:30+02:00, or delete the row if it is not data.",
    );
  const known = { text, written, next: undefined, clock: undefined, instants: undefined };
  knownTimes.set(text, known);
  return known;
}

/** The instants that each cell can mean, and whether any of them needed the zone. */
export function readInstants(column: Column, clock: Clock): { candidates: number[][]; local: boolean } {
  if (knownTimes.size > 2 * MAX_PERIOD_SLOTS) knownTimes.clear();
  let last: KnownTime | undefined;
  const times = column.map((text, refuse) => {
    if (last?.text === text) return last;
    if (last?.next?.text === text) return (last = last.next);
    const known = knownTimes.get(text) ?? learn(detached(text), refuse);
    if (last) last.next = known;
    return (last = known);
  });
  const order = clock.order ?? inferDateOrder(column, times, clock);
  const key = Symbol.for(`${order} ${clock.zone?.name} ${clock.ends}`);
  const candidates = column.map((_, refuse, index) => {
    const known = times[index]!;
    if (known.clock !== key) known.instants = instantsOf(known.written, { ...clock, order }, refuse);
    known.clock = key;
    return known.instants!;
  });
  return { candidates, local: times.some(({ written }) => written.offsetMinutes === undefined) };
}

/** One day above 12 settles the whole column. */
function inferDateOrder(column: Column, times: KnownTime[], clock: Clock): "dmy" | "mdy" {
  if (!times.some((time) => time.written.orderOpen)) return "dmy";
  const written = times.map((time) => time.written);
  const dayFirst = written.findIndex((time) => time.orderOpen && time.day > 12);
  const monthFirst = written.findIndex((time) => time.orderOpen && time.month > 12 && time.day <= 12);
  if (dayFirst >= 0 && monthFirst >= 0) {
    column.refuse(
      monthFirst,
      `has the month first, but row ${column.rows[dayFirst]} has the day first. Write every date the same way.`,
    );
  }
  if (monthFirst >= 0) return "mdy";
  const open = dayFirst >= 0 ? -1 : written.findIndex((time) => time.orderOpen && time.day !== time.month);
  if (open >= 0 && !(clock.usuallyDayFirst && /^\d\d\D\d\d\D\d{4}/.test(column.cells[open]!))) {
    column.refuse(open, "is ambiguous: day or month could come first. Give --date-order dmy or --date-order mdy.");
  }
  return "dmy";
}

/** The instants that a written time can mean: one, or two in ascending order where the clocks go back. */
function instantsOf(time: WrittenTime, { zone: localZone, order, ends }: Clock, refuse: Refuse): number[] {
  const [month, day] = time.orderOpen && order === "mdy" ? [time.day, time.month] : [time.month, time.day];
  const date = DateTime.utc(time.year, month, day);
  if (!date.isValid) refuse(`is not a date on the calendar. Correct it${time.orderOpen ? ", or --date-order" : ""}.`);
  if (time.year < 1971 || time.year > 2199) refuse("is outside the years 1971 to 2199. Correct the year.");
  const wallMs = date.toMillis() + time.clockMs;
  if (time.offsetMinutes !== undefined) return [wallMs - time.offsetMinutes * MINUTE_MS];

  const zone =
    localZone ?? refuse("has no UTC offset. Say where the clock is, such as --timezone Europe/Amsterdam or UTC.");
  const dayMs = date.toMillis();
  const offsets = new Set([offsetAt(zone, dayMs - DAY_MS), offsetAt(zone, dayMs + 2 * DAY_MS)]);
  const shows = (ms: number, atMs: number): boolean => ms + zone.offset(atMs) * MINUTE_MS === wallMs;
  const instants = [...offsets]
    .map((offset) => wallMs - offset * MINUTE_MS)
    .filter((ms) => offsets.size === 1 || shows(ms, ms) || (ends && shows(ms, ms - 1)));
  if (instants.length === 0) {
    refuse(
      `does not exist in ${zone.name}: the clocks skipped it. Delete the row, or, if the meter ignores summer time, ` +
        `give its fixed offset: --timezone ${FixedOffsetZone.instance(Math.min(...offsets)).name}.`,
    );
  }
  return instants;
}

const knownOffsets = new Map<string, number>();

/** For the few instants, such as midnights, that are asked for again and again. */
export function offsetAt(zone: Zone, ms: number): number {
  if (knownOffsets.size > MAX_PERIOD_SLOTS) knownOffsets.clear();
  return getOrCreate(knownOffsets, `${zone.name} ${ms}`, () => zone.offset(ms));
}

function settleRepeatedHours(column: Column, candidates: number[][], series: string[] | undefined): number[] {
  const startMs = candidates.map((instants) => instants[0]!);
  const isRepeated = (index: number): boolean => candidates[index]!.length > 1;
  if (!startMs.some((_, index) => isRepeated(index))) return startMs;

  for (const run of groupBy(startMs.keys(), (index) => series?.[index]).values()) {
    const plainMs = run.filter((index) => !isRepeated(index)).map((index) => startMs[index]!);
    const oldestFirst = plainMs.every((ms, at) => at === 0 || ms >= plainMs[at - 1]!);
    const newestFirst = plainMs.every((ms, at) => at === 0 || ms <= plainMs[at - 1]!);
    const repeated = (oldestFirst ? run : run.toReversed()).filter(isRepeated);
    const nights: number[][] = [];
    for (const index of repeated) {
      const night = nights.at(-1);
      if (night && Math.abs(startMs[index]! - startMs[night[0]!]!) < DAY_MS) night.push(index);
      else nights.push([index]);
    }
    for (const night of nights) {
      const stepsBack = night.filter((index, at) => at > 0 && startMs[index]! <= startMs[night[at - 1]!]!);
      if (stepsBack.length !== 1 || !(oldestFirst || newestFirst)) {
        column.refuse(
          night[0]!,
          "came twice that night, when the clocks went back, and the order of the rows does not show which is meant. " +
            "List both passes of that hour in the order they happened, or add the UTC offset to its rows.",
        );
      }
      for (const index of night.slice(night.indexOf(stepsBack[0]!))) startMs[index] = candidates[index]![1]!;
    }
  }
  return startMs;
}
