// AEMO's NEM12 interval data: a 200 record opens a channel, a 300 record is one day of it, and 400 records flag its intervals.
import { DateTime } from "luxon";
import { getOrCreate, groupBy } from "../../util/collections.js";
import { InputError } from "../../util/errors.js";
import { plural, quote } from "../../util/text.js";
import { Column, readNames } from "../column.js";
import { forEachRecord } from "../containers/records.js";
import type { Sheet } from "../containers/sheets.js";
import { numberStyle, readMeasures } from "../numbers.js";
import { Problems } from "../problems.js";
import type { TableOptions } from "../table.js";
import { MINUTE_MS } from "../times.js";
import type { Line } from "./layout-table.js";
import { addUp, append, type Direction, dividesHour, type Download, emptySeries, type Series } from "./series.js";

const ZONE = "UTC+10";
const MAX_RECORD_LENGTH = 100_000;
const DIRECTION_OF_SUFFIX: Record<string, Direction> = { E: "import", B: "export" };

interface Day {
  row: number;
  minutes: number;
  unit: string;
  cells: string[];
}

interface Register {
  meter: string;
  direction: Direction;
  /** By the day's start. */
  days: Map<number, Day>;
}

export const isNem12 = ({ cells }: Line): boolean =>
  (cells[0] === "100" && /^nem12$/i.test(cells[1] ?? "")) ||
  (cells[0] === "200" && /^(k?wh|k?varh)$/i.test(cells[7] ?? ""));

export function readNem12({ file, text }: Sheet, first: Line, options: TableOptions): Download {
  const { delimiter } = first;
  const registers = new Map<string, Register>();
  const problems = new Problems();
  let channel: { register: Register; minutes: number; unit: string } | "unused" | undefined;
  let day: Day | undefined;
  let replaced = 0;

  const readRecord = (cells: string[], row: number): void => {
    const refuse = (problem: string): never => {
      throw new InputError(`${file}, row ${row}: ${problem} Download the file again.`);
    };
    if (cells[0] === "200") {
      const [, id = "", , , suffix = "", , , unit = "", minutes = ""] = cells;
      const direction = DIRECTION_OF_SUFFIX[suffix.charAt(0).toUpperCase()];
      [channel, day] = ["unused", undefined];
      if (!direction) return;
      if (!/^k?wh$/i.test(unit)) refuse(`the unit ${quote(unit)} is neither kWh nor Wh.`);
      if (!dividesHour(Number(minutes))) refuse(`${quote(minutes)} is not an interval's length in minutes.`);
      const meter = readNames(new Column(file, "NMI", "", [id], [row]))[0]!;
      const register = getOrCreate(registers, `${suffix.toUpperCase()} ${meter}`, () => ({
        meter,
        direction,
        days: new Map(),
      }));
      channel = { register, minutes: Number(minutes), unit: /^k/i.test(unit) ? "kWh" : "Wh" };
    } else if (cells[0] === "300" && channel !== "unused") {
      const { register, minutes, unit } = channel ?? refuse("a day of readings comes before any 200 record.");
      const count = 1440 / minutes;
      const date = DateTime.fromFormat((cells[1] ?? "").replaceAll("-", ""), "yyyyMMdd", { zone: ZONE });
      day = undefined;
      if (!date.isValid) refuse(`${quote(cells[1] ?? "")} is not a date like 20250621.`);
      if (!/^[AEFNSV]/i.test(cells[2 + count] ?? ""))
        refuse(`the day does not have ${count} values and then a quality letter.`);
      day = { row, minutes, unit, cells: cells.slice(2, 2 + count) };
      if (/^n/i.test(cells[2 + count]!)) day.cells.fill("");
      const earlier = register.days.get(date.toMillis());
      if (earlier && earlier.cells.join() !== day.cells.join()) replaced++;
      register.days.set(date.toMillis(), day);
    } else if (cells[0] === "400" && /^n/i.test(cells[3] ?? ""))
      day?.cells.fill("", Number(cells[1]) - 1, Number(cells[2]));
    else if (!/^([1-59]00|# .*|)$/.test(cells[0]!)) refuse(`${quote(cells[0]!)} is no kind of NEM12 record.`);
  };
  forEachRecord(
    { file, text: text.slice(first.offset), delimiter, firstRow: first.row, maxLength: MAX_RECORD_LENGTH },
    (cells, row) => problems.attempt(() => readRecord(cells, row)),
  );
  problems.throwIfAny();

  const groups = groupBy(registers.values(), ({ meter, direction }) => `${direction} ${meter}`);
  const units = new Set([...registers.values()].flatMap(({ days }) => [...days.values()].map(({ unit }) => unit)));
  return {
    channels: [...groups.values()].map((same) => ({
      meter: same[0]!.meter,
      direction: same[0]!.direction,
      series: addUp(
        file,
        same.map((register) => seriesOf(file, register, delimiter, options)),
      ),
    })),
    taken: { layout: "NEM12", unit: [...units].join(" and "), zone: ZONE, stamp: "start" },
    notes:
      replaced > 0
        ? [`${file}: ${plural(replaced, "day")} came again with other values. The later ones are used.`]
        : [],
  };
}

function seriesOf(file: string, { days }: Register, delimiter: string, options: TableOptions): Series {
  const series = emptySeries();
  for (const [unit, own] of groupBy(days, ([, day]) => day.unit)) {
    const column = new Column(file, "interval values", "", [], []);
    for (const [, { cells, row }] of own) {
      for (const cell of cells) {
        column.cells.push(cell);
        column.rows.push(row);
      }
    }
    const values = readMeasures(column, numberStyle([column], delimiter, options), unit === "kWh");
    let index = 0;
    for (const [dayMs, { cells, minutes, row }] of own)
      for (let at = 0; at < cells.length; at++)
        append(series, dayMs + at * minutes * MINUTE_MS, minutes, values[index++]!, row);
  }
  return series;
}
