// The download of Home Assistant's energy dashboard: times across the header, and a row for each sensor.
import { InputError } from "../../util/errors.js";
import { quote } from "../../util/text.js";
import { Column } from "../column.js";
import { forEachRecord } from "../containers/records.js";
import type { Sheet } from "../containers/sheets.js";
import { numberStyle, readMeasures } from "../numbers.js";
import { MAX_ROWS, type TableOptions } from "../table.js";
import { MINUTE_MS, readInstants } from "../times.js";
import { parseZone } from "../units/zones.js";
import { oddLength } from "./layout-table.js";
import {
  addUp,
  commonest,
  type Direction,
  dividesHour,
  type Download,
  gapsBetween,
  type Series,
  tidy,
} from "./series.js";

/** Matched on the text, since a year's header is far longer than that of any other table. */
const HEADER = /^[ "]*entity[_ ]?id[ "]*([,;\t|])[ "]*(?:type[ "]*\1[ "]*unit|(state))/im;
const DIRECTION_OF_TYPE = new Map<string, Direction>([
  ["grid_consumption", "import"],
  ["grid_return", "export"],
]);
const FIRST_VALUE = 3;

export function readHomeAssistant({ file, text }: Sheet, options: TableOptions): Download | undefined {
  const found = HEADER.exec(text.slice(0, 10_000));
  if (!found) return undefined;
  if (found[2]) {
    throw new InputError(
      `${file}: this is Home Assistant's history, whose totals come at uneven times. Use "Download data" on the energy dashboard.`,
    );
  }
  const delimiter = found[1]!;
  const firstRow = text.slice(0, found.index).split("\n").length;
  const parts = new Map<Direction, Series[]>();
  const units = new Set<string>();
  let startMs: number[] = [];
  let minutes: number[] = [];
  let cellCount = 0;
  const records = { file, text: text.slice(found.index), delimiter, firstRow, maxLength: text.length };
  forEachRecord(records, (cells, row) => {
    const column = (header: string, own: string[]): Column =>
      new Column(
        file,
        header,
        "",
        own,
        own.map(() => row),
      );
    const direction = DIRECTION_OF_TYPE.get(cells[1]?.toLowerCase() ?? "");
    if (row !== firstRow && !direction) return;
    if ((cellCount += Math.max(cells.length, startMs.length)) > MAX_ROWS)
      throw new InputError(`${file}: more than the limit of ${MAX_ROWS} values. Split it into shorter periods.`);
    if (!direction) {
      const times = column("times", cells.slice(FIRST_VALUE).filter(Boolean));
      startMs = readInstants(times, { zone: parseZone("UTC"), order: options.dateOrder }).candidates.map(([ms]) => ms!);
      const step = (commonest(gapsBetween(startMs).map(Math.abs)) ?? 60 * MINUTE_MS) / MINUTE_MS;
      if (!dividesHour(step)) throw oddLength(`${file}, row ${row}`, step);
      minutes = startMs.map(() => step);
      return;
    }
    const unit = cells[2] ?? "";
    if (!/^k?wh$/i.test(unit))
      throw new InputError(`${file}, row ${row}: the unit ${quote(unit)} is neither kWh nor Wh. Correct it.`);
    if (cells.length < FIRST_VALUE + startMs.length || cells.slice(FIRST_VALUE + startMs.length).some(Boolean))
      throw new InputError(
        `${file}, row ${row}: the values are not one for each of the header's times. Download it again.`,
      );
    units.add(unit);
    // A change of nothing can come out just below zero.
    const own = column(
      cells[0]!,
      cells
        .slice(FIRST_VALUE, FIRST_VALUE + startMs.length)
        .map((cell) => cell.replace(/^-[\d.,]+e-(0?[7-9]|[1-9]\d)$/i, "0")),
    );
    const values = readMeasures(own, numberStyle([own], delimiter, options), /^k/i.test(unit));
    parts.set(direction, [...(parts.get(direction) ?? []), tidy(file, { startMs, minutes, values, rows: own.rows })]);
  });
  return {
    channels: [...parts].map(([direction, sensors]) => ({ meter: undefined, direction, series: addUp(file, sensors) })),
    taken: { layout: "Home Assistant's energy dashboard", unit: [...units].join(" and "), zone: "UTC", stamp: "start" },
    notes: [],
  };
}
