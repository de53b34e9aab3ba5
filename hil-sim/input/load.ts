import { InputError } from "../../shared/util/errors.js";
import { quote } from "../../shared/util/text.js";
import { formatTime } from "../../shared/tables/times.js";
import type { HouseholdData, MarketData } from "../core/market-data.js";
import { clearBids, forecastBids, forecastOrders } from "./bids.js";
import { type HouseholdRows, readReadings, type ReadingsOptions } from "./readings.js";
import { loadFees, loadPrices } from "./tariffs.js";

const DEFAULT_ZONES = 4;
const DEFAULT_SUPPLIERS = 6;

export interface LoadOptions extends ReadingsOptions {
  /** Paths of CSV files. */
  readings: string;
  prices?: string;
  fees?: string;
  minCrowd: number;
}

export interface LoadedMarket {
  data: MarketData;
  /** For the user: every default taken, and everything left out. */
  notes: string[];
  /** Slots count from 1970, like `firstSlot`. */
  missingReadings: { household: string; slot: number }[];
}

/** A user's files as one billing period. Throws InputError, and never returns part of a market. */
export function loadMarketData(options: LoadOptions): LoadedMarket {
  const notes: string[] = [];
  const { period, households: rows, hasBids, hasOrders } = readReadings(options.readings, options, notes);
  const households = placeHouseholds(rows, options, notes);
  noteLookalikes(households, notes);
  const prices = loadPrices(options.prices, period, options, notes);
  const fees = loadFees(options.fees, new Set(households.map(({ zone }) => zone)), options, notes);
  if (options.matching === "auction" && !hasOrders) {
    forecastOrders(households, (24 * 60) / period.slotMinutes);
    notes.push(
      "No order column: orders are forecast from each household's reading a day earlier (or else its latest one), with no limit.",
    );
  }
  if ((options.matching ?? "given") === "given" && !hasBids) {
    forecastBids(households, (24 * 60) / period.slotMinutes);
    clearBids(households);
    notes.push(
      "No bid column: bids are forecast from each household's reading a day earlier (or else its latest one) " +
        "and matched pro rata.",
    );
  }

  const { slotMinutes, firstSlot } = period;
  const missingReadings = households.flatMap(({ name, slots }) =>
    slots.flatMap((slot, index) => (slot ? [] : [{ household: name, slot: firstSlot + index }])),
  );
  const [example] = missingReadings;
  if (example) {
    notes.push(
      `Missing readings: ${missingReadings.length} of ${households.length * period.slotCount}, such as household ` +
        `${quote(example.household)} at ${formatTime(period.startMs + (example.slot - firstSlot) * period.slotMs)}.`,
    );
  }
  return { data: { slotMinutes, firstSlot, households, prices, fees }, notes, missingReadings };
}

/** Fills in zones and suppliers where the file has none, and holds every zone to `minCrowd`. */
function placeHouseholds(rows: HouseholdRows[], { readings, minCrowd }: LoadOptions, notes: string[]): HouseholdData[] {
  const tooFew = `fewer than ${minCrowd}, so a zone's total would say too much about each`;
  if (rows.length < minCrowd && rows[0]!.zone === undefined) {
    throw new InputError(
      `${readings}: the households number ${rows.length}, ${tooFew}. ` +
        `Add households, or accept that with --min-crowd ${rows.length}.`,
    );
  }
  const crowds = Math.max(1, Math.floor(rows.length / minCrowd));
  const zoneCount = Math.min(DEFAULT_ZONES, crowds);
  const supplierCount = Math.min(DEFAULT_SUPPLIERS, crowds);
  const range = (kind: string, count: number): string => (count > 1 ? `${kind}-1 to ${kind}-${count}` : `${kind}-1`);
  if (rows[0]!.zone === undefined) {
    notes.push(`No zone column: households are assigned by name to the default ${range("zone", zoneCount)}.`);
  }
  if (rows[0]!.supplier === undefined) {
    notes.push(
      `No supplier column: households are assigned in turn to the default ${range("supplier", supplierCount)}.`,
    );
  }
  const households = rows.map(({ name, zone, supplier, slots }, index) => ({
    name,
    zone: zone ?? `zone-${Math.floor((index * zoneCount) / rows.length) + 1}`,
    supplier: supplier ?? `supplier-${(index % supplierCount) + 1}`,
    slots,
  }));

  const sizes = new Map<string, number>();
  for (const { zone } of households) sizes.set(zone, (sizes.get(zone) ?? 0) + 1);
  const [zone, size] = [...sizes].reduce((smallest, entry) => (entry[1] < smallest[1] ? entry : smallest));
  if (size < minCrowd) {
    throw new InputError(
      `${readings}, row ${rows.find((row) => row.zone === zone)!.firstRow}: the households of zone ${quote(zone)} ` +
        `number ${size}, ${tooFew}. Merge it with another zone, or accept that with --min-crowd ${size}.`,
    );
  }
  return households;
}

/** "Amber" and "amber" stay apart, but are more often a slip than two suppliers. */
function noteLookalikes(households: HouseholdData[], notes: string[]): void {
  for (const field of ["name", "zone", "supplier"] as const) {
    const names = [...new Set(households.map((household) => household[field]))];
    const lastSpellings = new Map(names.map((name) => [name.toLowerCase(), name]));
    const twin = names.find((name) => lastSpellings.get(name.toLowerCase()) !== name);
    if (twin === undefined) continue;
    const kind = field === "name" ? "household" : field;
    notes.push(`${quote(twin)} and ${quote(lastSpellings.get(twin.toLowerCase())!)} count as two ${kind}s.`);
  }
}
