import type { Fees, Prices } from "../../shared/billing/money.js";
import { flagName } from "../../shared/node/flags.js";
import {
  formatFormula,
  FORMULA_ADVICE,
  meanPrice,
  parseFormula,
  type PriceFormula,
  type PriceFormulas,
  pricesFrom,
  usesSpot,
} from "../../shared/tables/downloads/markup.js";
import { lengthsOf, ROWS_TO_SHOW_A_STEP } from "../../shared/tables/downloads/series.js";
import { readFees } from "../../shared/tables/fees.js";
import {
  joinSpotPrices,
  priceLengths,
  type PriceTable,
  readPriceFile,
  type SpotPrices,
  usualStep,
} from "../../shared/tables/prices.js";
import { Problems } from "../../shared/tables/problems.js";
import type { TableOptions } from "../../shared/tables/table.js";
import { formatTime, MINUTE_MS } from "../../shared/tables/times.js";
import { InputError } from "../../shared/util/errors.js";
import { quote } from "../../shared/util/text.js";
import type { Period } from "./period.js";
import { findFiles, foldNotes } from "./readings/files.js";

const DEFAULT_PRICES: Prices = { trading: 200_000n, feedIn: 100_000n, retail: 300_000n };
const PRICE_NAMES = ["trading", "feedIn", "retail"] as const;

export interface PriceOptions extends TableOptions, Partial<Record<keyof Prices, string>> {
  /** One table of all three prices, or files and folders of downloads. */
  prices?: string | string[];
}

const someOf = (names: string[]): string => names.slice(0, 5).map(quote).join(", ") + (names.length > 5 ? ", …" : "");

/** One entry for each slot of the period. */
export function loadPrices(period: Period, options: PriceOptions, notes: string[]): Prices[] {
  const files =
    options.prices === undefined ? [] : findFiles([options.prices].flat(), [], notes).map(({ file }) => file);
  const problems = new Problems();
  const read = files.flatMap((file) => problems.attempt(() => ({ file, ...readPriceFile(file, options) })) ?? []);
  problems.throwIfAny();
  notes.push(...foldNotes(read.map((own) => [own.file, own.notes])));
  const given = PRICE_NAMES.some((name) => options[name] !== undefined);
  const table = read.find((own) => "rows" in own);
  if (table && (given || read.length > 1)) {
    throw new InputError(
      `${table.file}: this gives all three prices. Leave out any other --prices, and --retail, --feed-in and --trading.`,
    );
  }
  if (table) return fromTable(table.file, table, period, notes);

  const formula = (name: keyof Prices): PriceFormula => {
    const text = options[name];
    const parsed = text === undefined ? { factor: 0n, markup: DEFAULT_PRICES[name] } : parseFormula(text);
    if (parsed) return parsed;
    throw new InputError(`${flagName(name)} is ${quote(text!)}. Give ${FORMULA_ADVICE}, with a decimal point.`);
  };
  const trading = options.trading === undefined ? undefined : formula("trading");
  const formulas: PriceFormulas = { retail: formula("retail"), feedIn: formula("feedIn"), trading };
  if (usesSpot(formulas) !== files.length > 0) {
    throw new InputError(
      files.length > 0
        ? `${files[0]}: this has one price for each time. Say what it sets, such as --retail spot+0.15 --feed-in spot-0.01.`
        : 'A price with "spot" needs a download of prices. Give it as --prices FILE.',
    );
  }
  const shown = (name: "retail" | "feedIn"): string =>
    `${formatFormula(formulas[name])}${options[name] ? "" : " (the default)"}`;
  notes.push(
    given
      ? `Prices per kWh are retail ${shown("retail")}, feed-in ${shown("feedIn")}, and trading ${trading ? formatFormula(trading) : "midway between them"}.`
      : "No --prices file: default prices per kWh are trading 0.20, feed-in 0.10, retail 0.30.",
  );
  if (files.length === 0) return Array.from({ length: period.slotCount }, () => pricesFrom(0n, formulas));

  const spot = joinSpotPrices(read as (SpotPrices & { file: string })[]);
  const means = slotStarts(period).map((ms) => meanPrice(spot, ms, ms + period.slotMs));
  checkCovered(
    means,
    period,
    () => files[0]!,
    "Add a download that has them, or leave those days out with --from and --to.",
  );
  if (spot.minutes.some((minutes) => minutes < period.slotMinutes)) notes.push(AVERAGED);
  return means.map((mean) => pricesFrom(mean!, formulas));
}

const AVERAGED = "Where prices change within a slot, it gets their mean.";

const slotStarts = ({ startMs, slotMs, slotCount }: Period): number[] =>
  Array.from({ length: slotCount }, (_, slot) => startMs + slot * slotMs);

function checkCovered(prices: unknown[], period: Period, place: (ms: number) => string, remedy: string): void {
  const lacking = slotStarts(period).filter((_, slot) => prices[slot] === undefined);
  if (lacking.length === 0) return;
  throw new InputError(
    `${place(lacking[0]!)}: no price for the slot at ${formatTime(lacking[0]!)} (${lacking.length} of ${period.slotCount} slots have none). ${remedy}`,
  );
}

function fromTable(file: string, { rows: all }: PriceTable, period: Period, notes: string[]): Prices[] {
  const endMs = period.startMs + period.slotCount * period.slotMs;
  // An hour's price may begin before the period.
  const first = all.findLastIndex(
    ({ startMs }) => startMs <= period.startMs && startMs > period.startMs - 60 * MINUTE_MS,
  );
  const rows = all.filter(({ startMs }, index) => index === first || (startMs > period.startMs && startMs < endMs));
  if (rows.length < all.length)
    notes.push(`${file}: prices outside the billing period are not used (${all.length - rows.length} of the rows).`);
  const startMs = rows.map((row) => row.startMs);
  // Two rows show no step, unless the file goes on in it.
  const step =
    (rows.length > 2
      ? usualStep(startMs)
      : all.length > 2 && rows.length < period.slotCount
        ? usualStep(all.map((row) => row.startMs))
        : undefined) ?? period.slotMinutes;
  const minutes = priceLengths(startMs, false, step);
  const lengths = lengthsOf(startMs, false, step, ROWS_TO_SHOW_A_STEP);
  const stray = rows.find(
    (row, at) => (row.startMs - period.startMs) % (Math.min(lengths[at]!, period.slotMinutes) * MINUTE_MS) !== 0,
  );
  if (stray) {
    throw new InputError(
      `${file}, row ${stray.row}: ${formatTime(stray.startMs)} is not the start of one of the readings' ` +
        `${period.slotMinutes}-minute slots. Give one row of prices for each slot.`,
    );
  }
  const [trading, feedIn, retail] = PRICE_NAMES.map((name) => {
    const series = { startMs, minutes, values: rows.map(({ prices }) => Number(prices[name])), rows: [] };
    return slotStarts(period).map((ms) => meanPrice(series, ms, ms + period.slotMs));
  });
  const place = (ms: number): string => {
    const before = all.findLast((row) => row.startMs < ms);
    return `${file}, ${before ? `after row ${before.row}` : `before row ${all[0]!.row}`}`;
  };
  checkCovered(trading!, period, place, `Add a row for every ${Math.min(step, 60)}-minute step of the readings' time.`);
  if (minutes.some((own) => own < period.slotMinutes)) notes.push(AVERAGED);
  if (minutes.some((own) => own > period.slotMinutes))
    notes.push(`${file}: a price that lasts longer than a slot covers each slot in it.`);
  return trading!.map((price, slot) => ({ trading: price!, feedIn: feedIn![slot]!, retail: retail![slot]! }));
}

export function loadFees(
  file: string | undefined,
  zones: Set<string>,
  options: TableOptions,
  notes: string[],
): Map<string, Fees> {
  if (file === undefined) {
    notes.push("No --fees file: there are no grid fees.");
    return new Map();
  }
  const table = readFees(file, options);
  notes.push(...table.notes);
  const listed = new Map(table.rows.map(({ zone, fees }) => [zone, fees]));
  const unknown = table.rows.filter(({ zone }) => !zones.has(zone));
  const unlisted = [...zones].filter((zone) => !listed.has(zone));
  // Either alone is ordinary. Together they are most likely one zone spelt two ways.
  if (unknown[0] && unlisted.length > 0) {
    throw new InputError(
      `${file}, row ${unknown[0].row}: no household is in zone ${quote(unknown[0].zone)}, while there are no fees for ` +
        `${someOf(unlisted)}. Spell zones as the readings do, or list every zone, with 0 for no fee.`,
    );
  }
  if (unknown[0]) notes.push(`${file}: no household is in ${someOf(unknown.map(({ zone }) => zone))}.`);
  if (unlisted.length > 0) notes.push(`${file}: no fees are listed for ${someOf(unlisted)}, so there are none.`);
  return new Map([...zones].filter((zone) => listed.has(zone)).map((zone) => [zone, listed.get(zone)!]));
}
