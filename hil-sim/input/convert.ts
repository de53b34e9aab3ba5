// Any file of readings or prices, as the plain CSV that says the same.
import type { Prices } from "../../shared/billing/money.js";
import {
  append,
  DIRECTIONS,
  emptySeries,
  joinSeries,
  type Series,
  tidy,
} from "../../shared/tables/downloads/series.js";
import { joinSpotPrices, readPriceFile } from "../../shared/tables/prices.js";
import { Problems } from "../../shared/tables/problems.js";
import { MAX_ROWS } from "../../shared/tables/table.js";
import { MINUTE_MS } from "../../shared/tables/times.js";
import { formatShortPrice } from "../../shared/tables/units/price-units.js";
import { numberCell } from "../../shared/tables/write.js";
import type { Cell } from "../../shared/tables/write.js";
import { InputError } from "../../shared/util/errors.js";
import { isoTime } from "../../shared/util/iso-time.js";
import { quote } from "../../shared/util/text.js";
import { byHousehold, findFiles, foldNotes, readReadingsFile } from "./readings/files.js";
import type { MeterRows, ReadingsOptions } from "./readings/meter-rows.js";
import { commonStep, MISSING, onSlots, spanOf, trackOf } from "./readings/tracks.js";

export interface Converted {
  header: string[];
  rows: Iterable<Cell[]>;
  notes: string[];
}

type ConvertOptions = Omit<ReadingsOptions, "limitWh" | "matching">;

const rate = (value: bigint): Cell => numberCell(formatShortPrice(value));

export function convert(paths: string[], options: ConvertOptions): Converted {
  const notes: string[] = [];
  const files = findFiles(paths, [], notes);
  const problems = new Problems();
  const meters: MeterRows[] = [];
  const notesByFile: [string, string[]][] = [];
  const priceFiles: string[] = [];
  let values = 0;
  for (const { file } of files) {
    problems.attempt(() => {
      const read = readReadingsFile(file, { ...options, limitWh: Infinity, matching: "none" });
      if (!read) return void priceFiles.push(file);
      notesByFile.push([file, read.notes]);
      for (const meter of read.meters) {
        meters.push(meter);
        values += (meter.data.import?.values.length ?? 0) + (meter.data.export?.values.length ?? 0);
      }
    });
    if (values > 2 * MAX_ROWS)
      throw new InputError(
        `${file}: with this file the result passes the limit of ${MAX_ROWS} rows. Convert fewer at once.`,
      );
  }
  problems.throwIfAny();
  if (meters.length === 0) return convertPrices(priceFiles, options, notes);
  if (priceFiles.length > 0)
    throw new InputError(`${priceFiles[0]}: this holds prices, and ${meters[0]!.file} readings. Convert them apart.`);
  notes.push(...foldNotes(notesByFile));
  if (meters.some(({ zone, supplier }) => zone ?? supplier)) notes.push("Zones and suppliers are left out.");

  const households = byHousehold(meters, files, notes).map(([name, own]) => [name, bothWays(own)] as const);
  for (const [name, [imports, exports]] of households) {
    const [fewer, more] = [imports!.values.length, exports!.values.length].sort((a, b) => a - b);
    if (fewer! > 0 && fewer !== more)
      notes.push(`Household ${quote(name)} has intervals with only one direction. The other is given as 0.`);
  }
  function* rows(): Generator<Cell[]> {
    for (const [name, directions] of households) {
      const [imports, exports] = directions.map(
        ({ startMs, values }) => new Map(startMs.map((ms, at) => [ms, values[at]!])),
      );
      for (const ms of Float64Array.from(new Set([...imports!.keys(), ...exports!.keys()])).sort())
        yield [name, isoTime(ms), numberCell(imports!.get(ms) ?? 0), numberCell(exports!.get(ms) ?? 0)];
    }
  }
  return { header: ["household", "time", "import_wh", "export_wh"], rows: rows(), notes };
}

/** Import and export, each at its own steps if the other's are the same, or else both summed to a common one. */
function bothWays(meters: MeterRows[]): Series[] {
  const directions = DIRECTIONS.map((direction) =>
    joinSeries(
      meters.flatMap(({ file, data }) => (data[direction] ? { file, series: tidy(file, data[direction]) } : [])),
    ),
  );
  const [imports, exports] = directions as [Series, Series];
  const intervals = directions.flatMap(({ startMs, minutes }) =>
    startMs.map((ms, at) => [ms, ms + minutes[at]! * MINUTE_MS] as const),
  );
  intervals.sort((a, b) => a[0] - b[0]);
  const agree = intervals.every(
    ([start, end], at, all) =>
      at === 0 || start >= all[at - 1]![1] || (start === all[at - 1]![0] && end === all[at - 1]![1]),
  );
  if (agree) return directions;

  const { file } = meters[0]!;
  const minutes = commonStep([...imports.minutes, ...exports.minutes]);
  const stepMs = minutes * MINUTE_MS;
  const shiftMs = (directions.map(spanOf).find((span) => span.minutes === minutes)?.startMs ?? 0) % stepMs;
  const startMs = intervals[0]![0] - ((intervals[0]![0] - shiftMs) % stepMs);
  const span = { startMs, minutes, count: Math.ceil((intervals.at(-1)![1] - startMs) / stepMs) };
  return directions.map((series) => {
    const summed = emptySeries();
    for (const [at, wh] of onSlots(
      file,
      trackOf(file, series, spanOf(series), "import"),
      span,
      "import",
    ).values.entries())
      if (wh !== MISSING) append(summed, startMs + at * stepMs, minutes, wh, 0);
    return summed;
  });
}

function convertPrices(files: string[], options: ConvertOptions, notes: string[]): Converted {
  const read = files.map((file) => ({ file, ...readPriceFile(file, options) }));
  notes.push(...foldNotes(read.map((own) => [own.file, own.notes])));
  const table = read.find((own) => "rows" in own);
  if (table && read.length > 1) throw new InputError(`${table.file}: this gives all three prices. Convert it alone.`);
  if (table) {
    const cells = ({ trading, feedIn, retail }: Prices): Cell[] => [trading, feedIn, retail].map(rate);
    const rows = table.rows.map(({ startMs, prices }) => [isoTime(startMs), ...cells(prices)]);
    return { header: ["time", "trading", "feed_in", "retail"], rows, notes };
  }
  const { startMs, values } = joinSpotPrices(read.filter((own) => "spot" in own));
  return { header: ["time", "price"], rows: startMs.map((ms, at) => [isoTime(ms), rate(BigInt(values[at]!))]), notes };
}
