import { type Fees, formatDecimal, PRICE_DECIMALS, type Prices } from "../../shared/billing/money.js";
import { InputError } from "../../shared/util/errors.js";
import { quote } from "../../shared/util/text.js";
import { readFees } from "../../shared/tables/fees.js";
import { readPrices } from "../../shared/tables/prices.js";
import type { TableOptions } from "../../shared/tables/table.js";
import { formatTime } from "../../shared/tables/times.js";
import type { Period } from "./period.js";

const DEFAULT_PRICES: Prices = { trading: 200_000n, feedIn: 100_000n, retail: 300_000n };

const someOf = (names: string[]): string => names.slice(0, 5).map(quote).join(", ") + (names.length > 5 ? ", …" : "");

/** One entry for each slot of the period. */
export function loadPrices(file: string | undefined, period: Period, options: TableOptions, notes: string[]): Prices[] {
  if (file === undefined) {
    const show = (price: bigint): string => formatDecimal(price / 10n ** BigInt(PRICE_DECIMALS - 2), 2);
    const { trading, feedIn, retail } = DEFAULT_PRICES;
    notes.push(
      `No --prices file: default prices per kWh are trading ${show(trading)}, feed-in ${show(feedIn)}, retail ${show(retail)}.`,
    );
    return Array.from({ length: period.slotCount }, () => ({ ...DEFAULT_PRICES }));
  }

  const table = readPrices(file, options);
  notes.push(...table.notes);
  const bySlot = new Map<number, Prices>();
  for (const { startMs, prices, row } of table.rows) {
    const slot = (startMs - period.startMs) / period.slotMs;
    if (slot < 0 || slot >= period.slotCount) continue;
    if (!Number.isInteger(slot)) {
      throw new InputError(
        `${file}, row ${row}: ${formatTime(startMs)} is not the start of one of the readings' ` +
          `${period.slotMinutes}-minute slots. Give one row of prices for each slot.`,
      );
    }
    bySlot.set(slot, prices);
  }
  const outside = table.rows.length - bySlot.size;
  if (outside > 0) notes.push(`${file}: prices outside the billing period are not used (${outside} of the rows).`);

  return Array.from({ length: period.slotCount }, (_, slot) => {
    const prices = bySlot.get(slot);
    if (prices) return prices;
    const startMs = period.startMs + slot * period.slotMs;
    const before = table.rows.findLast((row) => row.startMs < startMs);
    throw new InputError(
      `${file}, ${before ? `after row ${before.row}` : `before row ${table.rows[0]!.row}`}: no price for the slot at ` +
        `${formatTime(startMs)} (${period.slotCount - bySlot.size} of ${period.slotCount} slots have none). ` +
        `Add a row for every ${period.slotMinutes}-minute slot of the readings.`,
    );
  });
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
