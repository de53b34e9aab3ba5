import { lookalikeWarnings } from "../../shared/tables/column.js";
import { together } from "../../shared/tables/problems.js";
import { formatTime } from "../../shared/tables/times.js";
import { InputError } from "../../shared/util/errors.js";
import { quote } from "../../shared/util/text.js";
import type { MarketData } from "../core/market-data.js";
import { clearBids, forecastBids, forecastOrders } from "./bids.js";
import { dataOf, type MarketTable, type TableHousehold } from "./market-table.js";
import { MAX_HOUSEHOLD_SLOTS, type Period } from "./period.js";
import { type CommunityOptions, type HouseholdRows, readCommunity } from "./readings/community.js";
import { MISSING } from "./readings/tracks.js";
import { loadFees, loadPrices, type PriceOptions } from "./tariffs.js";

const MAX_GAPS_LISTED = 20;
const DEFAULT_ZONES = 4;
const DEFAULT_SUPPLIERS = 6;

export interface LoadOptions extends Omit<CommunityOptions, "maxHouseholdSlots">, PriceOptions {
  fees?: string;
  maxHouseholdSlots?: number;
  minCrowd: number;
}

export interface LoadedMarket {
  data: MarketData;
  timeZone: string;
  /** For the user: every default taken, and everything left out. */
  notes: string[];
}

/** A user's files as one billing period. Throws InputError, and never returns part of a market. */
export function loadMarketTable(options: LoadOptions): { table: MarketTable; notes: string[] } {
  const notes: string[] = [];
  const { maxHouseholdSlots = MAX_HOUSEHOLD_SLOTS, matching = "given" } = options;
  const except = [options.except, options.prices, options.fees].flatMap((paths) => paths ?? []);
  const { period, timeZone, households: rows } = readCommunity({ ...options, maxHouseholdSlots, except }, notes);
  const households = placeHouseholds(rows, options, notes);
  notes.push(
    ...lookalikeWarnings(
      households.map(({ name }) => name),
      "household",
    ),
    ...(["zone", "supplier"] as const).flatMap((kind) =>
      lookalikeWarnings(
        households.map((own) => own[kind]),
        kind,
      ),
    ),
  );
  const [prices, fees] = together(
    () => loadPrices(period, options, notes),
    () => loadFees(options.fees, new Set(households.map(({ zone }) => zone)), options, notes),
  );
  const forecast = "are forecast from each household's reading a day earlier (or else its latest one)";
  if (["auction", "any"].includes(matching) && !rows[0]!.slots.order)
    notes.push(`No order column: orders ${forecast}, with no limit.`);
  if (["given", "any"].includes(matching) && !rows[0]!.slots.bid)
    notes.push(`No bid column: bids ${forecast} and matched pro rata.`);
  notes.push(...describeGaps(households, period));
  return {
    table: { slotMinutes: period.slotMinutes, firstSlot: period.firstSlot, households, prices, fees, timeZone },
    notes,
  };
}

/** The same, as the simulator plays it. */
export function loadMarketData(options: LoadOptions): LoadedMarket {
  const { table, notes } = loadMarketTable(options);
  const data = dataOf(table);
  const { bid, order } = table.households[0]!.slots;
  const slotsPerDay = (24 * 60) / data.slotMinutes;
  if (options.matching === "auction" && !order) forecastOrders(data.households, slotsPerDay);
  if ((options.matching ?? "given") === "given" && !bid) {
    forecastBids(data.households, slotsPerDay);
    clearBids(data.households);
  }
  return { data, timeZone: table.timeZone, notes };
}

/** The households that miss the most come first. */
function describeGaps(households: TableHousehold[], { startMs, slotMs, slotCount }: Period): string[] {
  const at = (slot: number): string => formatTime(startMs + slot * slotMs);
  const gaps = households.flatMap(({ name, slots }) => {
    const own = { name, missing: 0, longest: 0, from: 0 };
    for (let slot = slots.import.indexOf(MISSING), run = 0; slot >= 0 && slot < slotCount; slot++) {
      run = slots.import[slot] === MISSING ? run + 1 : 0;
      if (run > 0) own.missing++;
      if (run > own.longest) [own.longest, own.from] = [run, slot + 1 - run];
    }
    return own.missing > 0 ? [own] : [];
  });
  if (gaps.length === 0) return [];
  const total = gaps.reduce((sum, { missing }) => sum + missing, 0);
  const lines = gaps
    .sort((a, b) => b.missing - a.missing)
    .slice(0, MAX_GAPS_LISTED)
    .map(
      ({ name, missing, longest, from }) =>
        `  ${missing} of ${slotCount} for household ${quote(name)} at ${at(from)} to ${at(from + longest)}${longest < missing ? " and elsewhere" : ""}`,
    );
  if (gaps.length > lines.length) lines.push(`  and fewer for each of ${gaps.length - lines.length} more households`);
  return [
    `Missing readings: ${total} of ${households.length * slotCount}. A household takes no part in a slot that it misses.`,
    ...lines,
  ];
}

/** Fills in zones and suppliers where the file has none, and holds every zone to `minCrowd`. */
function placeHouseholds(
  rows: HouseholdRows[],
  { readings, minCrowd }: LoadOptions,
  notes: string[],
): TableHousehold[] {
  const tooFew = `fewer than ${minCrowd}, so a zone's total would say too much about each`;
  if (rows.length < minCrowd && rows[0]!.zone === undefined) {
    throw new InputError(
      `${[readings].flat()[0]}: the households number ${rows.length}, ${tooFew}. ` +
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
      `${rows.find((row) => row.zone === zone)!.place}: the households of zone ${quote(zone)} ` +
        `number ${size}, ${tooFew}. Merge it with another zone, or accept that with --min-crowd ${size}.`,
    );
  }
  return households;
}
