import { isDeepStrictEqual } from "node:util";
import type { Prices } from "../billing/money.js";
import { InputError } from "../util/errors.js";
import { quote } from "../util/text.js";
import type { Column } from "./column.js";
import { openSheets, type Sheet } from "./containers/sheets.js";
import { readDownload } from "./downloads/recognise.js";
import {
  commonest,
  describeTaken,
  dividesHour,
  gapsBetween,
  inTimeOrder,
  joinSeries,
  lengthsOf,
  pick,
  ROWS_TO_SHOW_A_STEP,
  type Series,
  tidy,
} from "./downloads/series.js";
import { type ColumnSpec, compact, findHeader } from "./header.js";
import { numberStyle, PRICE_UNITS, priceUnitOf, readRates } from "./numbers.js";
import { Problems, together } from "./problems.js";
import { tableIn, type TableOptions } from "./table.js";
import { MINUTE_MS, readStamps, readTimes, TIME_COLUMNS } from "./times.js";
import { namePriceUnit, parsePriceUnit, type PriceUnit } from "./units/price-units.js";

const UNIT_COLUMN = { unit: { names: ["unit"], optional: true } } as const;
const COLUMNS = {
  ...TIME_COLUMNS,
  trading: { names: ["trading", "trading price"], units: PRICE_UNITS },
  feedIn: { names: ["feed_in", "feed-in price", "feed-in tariff"], units: PRICE_UNITS },
  retail: { names: ["retail", "retail price"], units: PRICE_UNITS },
  ...UNIT_COLUMN,
} as const;
const SPOT_COLUMNS = {
  ...TIME_COLUMNS,
  price: { names: ["price", "spot", "spot price", "market price"], units: PRICE_UNITS },
  ...UNIT_COLUMN,
} as const;

export interface PriceRow {
  /** The slot's start, since 1970, UTC. */
  startMs: number;
  prices: Prices;
  row: number;
}

export interface PriceTable {
  rows: PriceRow[];
  notes: string[];
}

export interface SpotPrices {
  spot: Series;
  notes: string[];
}

/** A price file's rows, oldest first and each time once. Whether they fit the slots is the caller's to check. */
export function readPrices(file: string, options: TableOptions = {}): PriceTable {
  const read = readPriceFile(file, options);
  if ("rows" in read) return read;
  throw new InputError(
    `${file}: this has one price for each time. Give trading, feed_in and retail columns, or use it as prices.download.`,
  );
}

/** Either a table of the market's three prices, or a download with one. */
export function readPriceFile(file: string, options: TableOptions): PriceTable | SpotPrices {
  const sheets = openSheets(file, options.encoding);
  const plain = plainPrices(sheets, options);
  const download = plain ? undefined : readDownload(sheets, options);
  if (!download) return plain ?? priceTable(sheets, options);
  if ("channels" in download)
    throw new InputError(`${file}: this is ${download.taken.layout}'s readings. Give a file of prices.`);
  return { spot: download.prices, notes: [`${file}: ${describeTaken(download.taken)}`, ...download.notes] };
}

/** Undefined unless the sheets have the header of a plain file of prices. */
export function plainPrices(sheets: Sheet[], options: TableOptions): PriceTable | SpotPrices | undefined {
  const has = (specs: Record<string, ColumnSpec>): boolean =>
    sheets.some(({ file, text }) => new Problems().attempt(() => findHeader(file, text, specs)));
  return has(COLUMNS) ? priceTable(sheets, options) : has(SPOT_COLUMNS) ? spotTable(sheets, options) : undefined;
}

function priceTable(sheets: Sheet[], options: TableOptions): PriceTable {
  const { columns, delimiter, rows, notes } = tableIn(sheets, COLUMNS);
  const style = numberStyle([columns.trading, columns.feedIn, columns.retail], delimiter, options);
  const rates = (column: Column) => (): bigint[] => readRates(column, style, notes, unitOf(column, columns.unit));
  const [times, trading, feedIn, retail] = together(
    () => readTimes(columns, options),
    rates(columns.trading),
    rates(columns.feedIn),
    rates(columns.retail),
  );

  const byTime = new Map<number, PriceRow>();
  times.column.map((_, refuse, index) => {
    const startMs = times.startMs[index]!;
    const prices = { trading: trading[index]!, feedIn: feedIn[index]!, retail: retail[index]! };
    const earlier = byTime.get(startMs);
    if (!earlier) byTime.set(startMs, { startMs, prices, row: rows[index]! });
    else if (!isDeepStrictEqual(earlier.prices, prices))
      refuse(`already has other prices in row ${earlier.row}. Delete the wrong row.`);
  });
  return { rows: [...byTime.values()].sort((a, b) => a.startMs - b.startMs), notes };
}

function spotTable(sheets: Sheet[], options: TableOptions): SpotPrices {
  const { columns, delimiter, rows, notes } = tableIn(sheets, SPOT_COLUMNS);
  const style = numberStyle([columns.price], delimiter, options);
  const [stamps, rates] = together(
    () => readStamps(columns, options),
    () => readRates(columns.price, style, notes, unitOf(columns.price, columns.unit)),
  );
  const distinctMs = [...new Set(pick(stamps.ms, inTimeOrder(stamps.ms)))];
  const lengths = priceLengths(distinctMs, stamps.ends, usualStep(distinctMs) ?? 60);
  const lengthAt = new Map(distinctMs.map((ms, at) => [ms, lengths[at]!]));
  const minutes = stamps.ms.map((ms) => lengthAt.get(ms)!);
  const startMs = stamps.ends ? stamps.ms.map((ms, at) => ms - minutes[at]! * MINUTE_MS) : stamps.ms;
  const { file } = columns.price;
  const taken = describeTaken({
    layout: "plain prices",
    unit: namePriceUnit(unitOf(columns.price, columns.unit)),
    zone: stamps.zone,
    stamp: stamps.ends ? "end" : "start",
  });
  return {
    spot: tidy(file, { startMs, minutes, values: rates.map(Number), rows }),
    notes: [`${file}: ${taken}`, ...notes],
  };
}

/** Several downloads as one. Where they overlap, they must agree. */
export function joinSpotPrices(files: (SpotPrices & { file: string })[]): Series {
  return joinSeries(files.map(({ file, spot }) => ({ file, series: spot })));
}

/** The commonest gap in minutes, if it divides an hour. */
export function usualStep(timesMs: number[]): number | undefined {
  const minutes = commonest(gapsBetween(timesMs))! / MINUTE_MS;
  return dividesHour(minutes) ? minutes : undefined;
}

/** How long each price holds, and never past its neighbour's time. */
export const priceLengths = (timesMs: number[], ends: boolean, usualMinutes: number): number[] =>
  lengthsOf(timesMs, ends, usualMinutes, ROWS_TO_SHOW_A_STEP).map((minutes, at) =>
    Math.min(minutes, Math.abs((timesMs[ends ? at - 1 : at + 1] ?? Infinity) - timesMs[at]!) / MINUTE_MS),
  );

/** By the header, or else by a column of units. Such a column that holds no price's unit is some other one. */
function unitOf(column: Column, units: Column | undefined): PriceUnit {
  const own = priceUnitOf(column);
  const stated = units?.read((text) => (text === "" ? undefined : parsePriceUnit(compact(text), text))) ?? [];
  const first = stated.findIndex(Boolean);
  if (first < 0) return own;
  const other = stated.findIndex((unit) => unit && unit.decimals !== stated[first]!.decimals);
  if (other >= 0)
    units!.refuse(other, `differs from the unit in row ${units!.rows[first]}. Give every price in one unit.`);
  if (column.unit === "") return stated[first]!;
  if (own.decimals !== stated[first]!.decimals && /[a-z€$£].*\/.*wh/i.test(units!.cells[first]!))
    units!.refuse(first, `is not the unit of the header ${quote(column.header)}. Correct one of them.`);
  return own;
}
