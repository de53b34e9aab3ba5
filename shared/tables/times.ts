import { DateTime, FixedOffsetZone, IANAZone, type Zone } from "luxon";
import { InputError } from "../util/errors.js";
import { MAX_PERIOD_SLOTS } from "../market/settings.js";
import { Column, type Refuse } from "./column.js";
import { quote } from "../util/text.js";
import { DAY_MS, parseWrittenTime, type WrittenTime } from "./date-spellings.js";
import type { TableOptions } from "./table.js";

export const MINUTE_MS = 60_000;

/** A slot's start is in `time`, or split over `date` and `time`. */
export const TIME_COLUMNS = {
  time: {
    names: ["time", "timestamp", "date time", "start", "start time", "slot start", "interval start"],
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

/**
 * Reads each row's instant. Rows with the same `series` entry, such as one household's, are a run in time,
 * whose order tells the two passes of a repeated clock hour apart.
 */
export function readTimes(columns: { time: Column; date?: Column }, options: TableOptions, series?: string[]): Times {
  const column = withDates(columns.time, columns.date);
  if (column.unit.includes("end")) column.refuseHeader("gives each slot's end. Give its start instead.");
  const givenZone = options.timeZone === undefined ? undefined : parseZone(options.timeZone);
  const zone = /^(utc|gmt)$/.test(column.unit) ? FixedOffsetZone.utcInstance : givenZone;
  const written = column.read(
    (text, refuse) =>
      parseWrittenTime(text) ??
      refuse(
        `${text === "" ? "is empty" : "is not a date and time"}. ` +
          "Write the slot's start like 2025-06-21T14:30+02:00, or delete the row if it is not data.",
      ),
  );
  const order = options.dateOrder ?? inferDateOrder(column, written);
  const candidates = column.read((text, refuse) => instantsOf(parseWrittenTime(text)!, order, zone, refuse));
  return { column, startMs: settleRepeatedHours(column, candidates, series) };
}

function parseZone(name: string): Zone {
  const zone = FixedOffsetZone.parseSpecifier(name.replace(/^(?=[+-])/, "UTC")) ?? IANAZone.create(name);
  if (zone.isValid) return zone;
  throw new InputError(`--timezone ${quote(name)} is not known. Use a name such as Europe/Amsterdam, or UTC+10.`);
}

function withDates(time: Column, date: Column | undefined): Column {
  if (!date) return time;
  const isClock = /^\d\d?([:.]\d\d(?![.\d])|:| ?[ap]m)/i;
  const cells = time.cells.map((cell, index) => (isClock.test(cell) ? `${date.cells[index]} ${cell}` : cell));
  return new Column(time.file, time.header, time.unit, cells, time.rows);
}

/** One day above 12 settles the whole column. */
function inferDateOrder(column: Column, written: WrittenTime[]): "dmy" | "mdy" {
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
  if (open >= 0) {
    column.refuse(open, "is ambiguous: day or month could come first. Give --date-order dmy or --date-order mdy.");
  }
  return "dmy";
}

/** The instants that a written time can mean: one, or two in ascending order where the clocks go back. */
function instantsOf(time: WrittenTime, order: "dmy" | "mdy", localZone: Zone | undefined, refuse: Refuse): number[] {
  const [month, day] = time.orderOpen && order === "mdy" ? [time.day, time.month] : [time.month, time.day];
  const date = DateTime.utc(time.year, month, day);
  if (!date.isValid) refuse(`is not a date on the calendar. Correct it${time.orderOpen ? ", or --date-order" : ""}.`);
  if (time.year < 1971 || time.year > 2199) refuse("is outside the years 1971 to 2199. Correct the year.");
  const wallMs = date.toMillis() + time.clockMs;
  if (time.offsetMinutes !== undefined) return [wallMs - time.offsetMinutes * MINUTE_MS];

  const zone =
    localZone ?? refuse("has no UTC offset. Say where the clock is, such as --timezone Europe/Amsterdam or UTC.");
  const offsets = new Set([zone.offset(wallMs - DAY_MS), zone.offset(wallMs + DAY_MS)]);
  const instants = [...offsets]
    .map((offset) => wallMs - offset * MINUTE_MS)
    .filter((ms) => offsets.size === 1 || ms + zone.offset(ms) * MINUTE_MS === wallMs);
  if (instants.length === 0) {
    refuse(
      `does not exist in ${zone.name}: the clocks skipped it. Delete the row, or, if the meter ignores summer time, ` +
        `give its fixed offset: --timezone ${FixedOffsetZone.instance(Math.min(...offsets)).name}.`,
    );
  }
  return instants;
}

function settleRepeatedHours(column: Column, candidates: number[][], series: string[] | undefined): number[] {
  const startMs = candidates.map((instants) => instants[0]!);
  const isRepeated = (index: number): boolean => candidates[index]!.length > 1;
  if (!startMs.some((_, index) => isRepeated(index))) return startMs;

  for (const run of groupBy([...startMs.keys()], (index) => series?.[index])) {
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

function groupBy(indexes: number[], keyOf: (index: number) => unknown): Iterable<number[]> {
  const groups = new Map<unknown, number[]>();
  for (const index of indexes) {
    const group = groups.get(keyOf(index));
    if (group) group.push(index);
    else groups.set(keyOf(index), [index]);
  }
  return groups.values();
}
