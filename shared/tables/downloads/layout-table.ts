// The one reader of the layouts that layouts.ts declares.
import { groupBy } from "../../util/collections.js";
import { InputError } from "../../util/errors.js";
import { plural, quote } from "../../util/text.js";
import { type Column, detached, readNames } from "../column.js";
import type { Sheet } from "../containers/sheets.js";
import { compact, type Header } from "../header.js";
import { numberStyle, readMeasures } from "../numbers.js";
import { together } from "../problems.js";
import { readColumns, type TableOptions } from "../table.js";
import { MINUTE_MS, readInstants, withDates } from "../times.js";
import { parseZone, zoneOf } from "../units/zones.js";
import type { HeaderPatterns, Layout } from "./layouts.js";
import {
  type Channel,
  commonest,
  differencesOf,
  type Direction,
  DIRECTIONS,
  dividesHour,
  type Download,
  evenStep,
  gapsBetween,
  inTimeOrder,
  lengthsOf,
  pick,
  ROWS_TO_SHOW_A_STEP,
  settlePasses,
  tidy,
  wholeWh,
} from "./series.js";

type Columns = Partial<Record<keyof HeaderPatterns, Column>>;
export type Line = Omit<Header, "matches">;

/** The first line that has every one of `columns`. */
export function matchHeader(
  lines: Line[],
  { columns, optional }: Record<"columns", HeaderPatterns<string>> & { optional?: HeaderPatterns<string> },
): Header | undefined {
  const patterns = Object.entries({ ...columns, ...optional });
  for (const line of lines) {
    const matches = line.cells.flatMap((cell, position) => {
      const name = compact(cell.normalize("NFKD").replace(/\p{M}/gu, ""));
      const key = patterns.find(([, pattern]) => pattern!.test(name))?.[0];
      return key ? [{ key, position, unit: "" }] : [];
    });
    if (Object.keys(columns).every((key) => matches.some((match) => match.key === key))) return { ...line, matches };
  }
  return undefined;
}

const REACTIVE = /reacti|capaciti|inducti|kvar/i;

/** A column of energy or power, with what each of its rows is. */
interface Measured {
  values: number[];
  /** Null for a row of reactive energy. */
  directions: (Direction | undefined | null)[];
  units: string[];
}

export function readLayout(sheet: Sheet, header: Header, layout: Layout, options: TableOptions): Download {
  const { file } = sheet;
  const all = readColumns(sheet, header, { spareCells: header.delimiter === "," ? 0 : layout.spareCells });
  const having = (key: string): Column[] => all.filter((_, at) => header.matches[at]!.key === key);
  const columns: Columns = Object.fromEntries(header.matches.map(({ key }) => [key, having(key)[0]]));
  if (having("value").length > 1)
    having("value")[1]!.refuseHeader("is a second column of values. Give each meter a file.");
  const above = sheet.text.slice(0, header.offset);
  const notes: string[] = [];
  const style = numberStyle(["value", ...DIRECTIONS].flatMap(having), header.delimiter, options);

  const measure = (column: Column, direction?: Direction): Measured => {
    const { register, unit, status } = columns;
    const said = direction ?? directionIn(layout, column.header) ?? directionIn(layout, above);
    const directions =
      register?.read((text, refuse) => {
        const remedy = "is not import or export by the interval. Download the electricity meter's interval data.";
        return directionIn(layout, text) ?? (REACTIVE.test(text) ? null : refuse(remedy));
      }) ?? column.cells.map(() => said);
    const units = unitsOf(layout, unit ?? register, column, directions, above);
    const inUnits = readMeasures(column, style, layout.units?.[0] !== "W");
    const values = inUnits.map((value, at) =>
      Number.isNaN(value) && layout.zero?.test(status?.cells[at] ?? "") ? 0 : value,
    );
    return { values, directions, units };
  };
  const [times, meters, measured] = together(
    () => readRowTimes(columns, layout, options),
    () => readMeters(columns, layout, above, notes),
    () =>
      columns.value
        ? [measure(columns.value)]
        : DIRECTIONS.flatMap((direction) => added(having(direction).map((column) => measure(column, direction)))),
  );

  const channels: Channel[] = [];
  const rows = all[0]!.rows;
  for (const [meter, own] of split(
    rows.map((_, at) => at),
    meters,
  )) {
    for (const column of measured) {
      for (const [direction, indexes] of split(own, column.directions)) {
        if (direction === null) continue;
        const intervals = intervalsOf(times, indexes, layout, notes);
        const inUnits = pick(column.values, intervals.indexes);
        const values = layout.totals
          ? differencesOf({ ...intervals, values: inUnits })
          : inUnits.map((value, at) =>
              wholeWh(
                column.units[intervals.indexes[at]!]!.endsWith("h") ? value : (value * intervals.minutes[at]!) / 60,
              ),
            );
        const { startMs, minutes } = intervals;
        channels.push({
          meter,
          direction,
          series: tidy(file, { startMs, minutes, values, rows: pick(rows, intervals.indexes) }),
        });
      }
    }
  }

  const skipped = measured[0]!.directions.indexOf(null);
  if (skipped >= 0) notes.push(`${file}: rows such as ${quote(columns.register!.cells[skipped]!)} are not used.`);
  const estimates = columns.status?.read((status) => layout.estimated?.test(status) ?? false).filter(Boolean).length;
  if (estimates) notes.push(`${file}: the operator marks ${plural(estimates, "row")} as estimated. They are used.`);
  const unit = [...new Set(measured[0]!.units)]
    .filter(Boolean)
    .map((name) => (name.endsWith("h") ? name : `mean ${name}`));
  return {
    channels,
    taken: {
      layout: layout.name,
      unit: `${layout.totals ? "running totals of " : ""}${unit.join(" and ")}`,
      zone: times.zone,
      stamp: layout.stamp,
    },
    notes: [...new Set(notes)],
  };
}

/** Rows by their key, which mostly is the same for all. */
function split<Key>(indexes: number[], keys: Key[]): Iterable<[Key, number[]]> {
  const first = keys[indexes[0]!]!;
  return indexes.every((at) => keys[at] === first) ? [[first, indexes]] : groupBy(indexes, (at) => keys[at]!);
}

/** The tariffs of one direction as one column. */
function added([first, ...others]: Measured[]): Measured[] {
  if (!first) return [];
  return [
    { ...first, values: first.values.map((value, at) => others.reduce((sum, { values }) => sum + values[at]!, value)) },
  ];
}

const directionIn = ({ directions }: Layout, text: string): Direction | undefined =>
  DIRECTIONS.find((direction) => directions?.[direction].test(text.normalize("NFKC")));

function unitsOf(
  { name, units = ["kWh"] }: Layout,
  stated: Column | undefined,
  values: Column,
  directions: Measured["directions"],
  above: string,
): string[] {
  const unitIn = (text: string): string | undefined =>
    /(?<![a-z])k?wh?(?![a-z])|kwh$/i
      .exec(text.normalize("NFKC").replace(/\bk wh/i, "kwh"))?.[0]
      .toLowerCase()
      .replace("w", "W");
  const remedy = `where ${name}'s intervals are in ${units.join(" or ")}. Download the electricity used in each interval, not gas or peaks.`;
  if (!stated) {
    const unit = unitIn(values.header) ?? unitIn(above) ?? units[0]!;
    if (!units.includes(unit)) values.refuseHeader(`is in ${unit}, ${remedy}`);
    return values.cells.map(() => unit);
  }
  const own = stated.read((text) => unitIn(text) ?? "");
  const wrong = own.findIndex((unit, at) => directions[at] !== null && !units.includes(unit));
  if (wrong >= 0) stated.refuse(wrong, `is another unit, ${remedy}`);
  return own;
}

function readMeters({ meter, value }: Columns, layout: Layout, above: string, notes: string[]): (string | undefined)[] {
  if (!meter) {
    const id = layout.meterId?.exec(`${value?.header}\n${above}`)?.[0];
    const kept = id && detached(id.toUpperCase());
    return value?.cells.map(() => kept) ?? [];
  }
  if (/^\d[.,]\d+E\+?\d\d$/i.test(meter.cells[0]!)) {
    notes.push(`${meter.file}: a spreadsheet has rounded the meter's id, so the file names the household.`);
    return [];
  }
  // ="0123" and '0123 keep a spreadsheet from taking an id for a number.
  const bare = (text: string): string => text.replace(/^="(.*)"$|^'(.*)/, "$1$2");
  const unformatted = (id: string): string => (/^[\d\s.,]+$/.test(id) ? id.replace(/[.,]00?$|[\s.,]/g, "") : id);
  return readNames(meter.with(meter.read((text) => unformatted(bare(text)))));
}

interface RowTimes {
  column: Column;
  candidates: number[][];
  endsMs: number[] | undefined;
  zone: string | undefined;
}

function readRowTimes({ date, time, hour, end }: Columns, layout: Layout, options: TableOptions): RowTimes {
  const chosen = layout.otherZones?.find((zone) => zone === options.timeZone) ?? layout.zone;
  const zone = chosen ? parseZone(chosen) : zoneOf([time!], options.timeZone);
  const clock = {
    zone,
    order: options.dateOrder,
    usuallyDayFirst: layout.zone !== undefined,
    ends: layout.stamp === "end",
  };
  if (hour && !hour.cells[0]!.includes(":")) {
    const midnights = readInstants(date!, { ...clock, ends: false }).candidates;
    const candidates = hour.map((text, refuse, at) => {
      const midnightMs = midnights[at]![0]!;
      const hours = Number(text.normalize("NFKC").replace(",", "."));
      const dayHours =
        hours < 24 ? 24 : 24 + (zone!.offset(midnightMs) - zone!.offset(midnightMs + 23 * 60 * MINUTE_MS)) / 60;
      if (!Number.isInteger(hours) || hours < 1 || hours > dayHours)
        refuse(`is not one of that day's hours, counted from 1 to ${dayHours}. Correct it.`);
      return [midnightMs + hours * 60 * MINUTE_MS];
    });
    return { column: hour, candidates, endsMs: undefined, zone: zone!.name };
  }
  const column = withDates((time ?? hour)!, date);
  const { candidates, local } = readInstants(column, clock);
  const endsMs = end && !local ? readInstants(end, clock).candidates.map((instants) => instants[0]!) : undefined;
  return { column, candidates, endsMs, zone: local ? zone!.name : undefined };
}

const RUN = { usual: ROWS_TO_SHOW_A_STEP, changing: 3 };

/** One channel's rows, oldest first. */
function intervalsOf(
  { column, candidates, endsMs }: RowTimes,
  own: number[],
  layout: Layout,
  notes: string[],
): { indexes: number[]; startMs: number[]; minutes: number[] } {
  const { stampsMs, unpaired } = settlePasses(pick(candidates, own));
  if (unpaired > 0)
    notes.push(
      `${column.file}: the hour that came twice when the clocks went back is not there twice in full, so the order of the rows decides.`,
    );
  const order = inTimeOrder(stampsMs);
  const [indexes, sortedMs] = [pick(own, order), pick(stampsMs, order)];
  const even = evenStep(sortedMs);
  const distinctMs = even ? sortedMs : sortedMs.filter((ms, at) => at === 0 || ms !== sortedMs[at - 1]);
  const usual = distinctMs.length < 3 ? layout.minutes : (even ?? commonest(gapsBetween(distinctMs))! / MINUTE_MS);
  const ends = layout.stamp === "end";
  const lengths = lengthsOf(
    distinctMs,
    ends,
    layout.changingStep && usual % 5 === 0 && distinctMs.length > RUN.usual ? 5 : usual,
    layout.changingStep ? RUN.changing : RUN.usual,
  );
  let distinct = -1;
  const minutes = sortedMs.map((ms, at) => {
    if (at === 0 || ms !== sortedMs[at - 1]) distinct++;
    return endsMs ? (endsMs[indexes[at]!]! - ms) / MINUTE_MS : lengths[distinct]!;
  });
  const odd = dividesHour(usual) || endsMs ? minutes.findIndex((length) => !dividesHour(length)) : 0;
  if (odd >= 0) throw oddLength(`${column.file}, row ${column.rows[indexes[odd]!]}`, endsMs ? minutes[odd]! : usual);
  return { indexes, minutes, startMs: ends ? sortedMs.map((ms, at) => ms - minutes[at]! * MINUTE_MS) : sortedMs };
}

export const oddLength = (where: string, minutes: number): InputError =>
  new InputError(
    `${where}: an interval lasts ${Number(minutes.toFixed(2))} minutes, which does not divide an hour. ` +
      "Download values by the quarter hour, half hour or hour, not by the day or month.",
  );
