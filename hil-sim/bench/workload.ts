// The paper's market: half of the households are producers, in 4 zones and with 6 suppliers.
import { addAmounts, isFlagged, NO_AMOUNTS, type Amounts } from "../../shared/billing/amounts.js";
import type { RuleTerms } from "../../shared/billing/rule.js";
import { slotAmounts, tariffOf } from "../../shared/billing/rules/select.js";
import { marketTotals, type MarketTotals, type MeterTotals } from "../../shared/billing/totals.js";
import { hasBids } from "../../shared/market/settings.js";
import { groupBy, range } from "../../shared/util/collections.js";
import { IdSet } from "../../shared/util/id-set.js";
import { seededRandom } from "../input/demo/seeded.js";
import type { SlotData } from "../core/market-data.js";
import { medianCpuMs } from "./measure.js";

export const SLOT_MINUTES = 30;
export const SLOT_MS = SLOT_MINUTES * 60_000;
export const FIRST_SLOT = Date.UTC(2027, 0, 1) / SLOT_MS;
export const ZONES = range(1, 5).map((zone) => `zone-${zone}`);
export const SUPPLIERS = range(1, 7).map((supplier) => `supplier-${supplier}`);
export const PRICES = { trading: 200_000n, feedIn: 100_000n, retail: 300_000n };
export const FEES = ZONES.map((zone) => ({ zone, importFee: 21_000n, exportFee: 4000n }));
/** Readings and bids repeat after this many slots, and after this many households. */
export const DISTINCT_SLOTS = 8;
const DISTINCT_HOUSEHOLDS = 240;

export interface HouseholdSlot extends SlotData {
  deviationWh: number;
}

export const zoneOf = (household: number): string => ZONES[Math.floor((household - 1) / 12) % ZONES.length]!;
export const supplierOf = (household: number): number => 1 + (Math.floor((household - 1) / 2) % SUPPLIERS.length);
export const householdsUpTo = (households: number): number[] => range(1, households + 1);

const random = seededRandom(2404);
// Deviations lean one way in each slot, so that every zone is liable and every household needs its comparison.
const table = range(0, DISTINCT_SLOTS).map((index) =>
  range(0, DISTINCT_HOUSEHOLDS).map((position): HouseholdSlot => {
    const bidWh = (position % 2 ? 1 : -1) * random.integer(600, 3000);
    const deviationWh = (index % 2 ? -1 : 1) * random.integer(-350, 550) || 0;
    const netWh = bidWh + deviationWh;
    return { importWh: Math.max(0, -netWh), exportWh: Math.max(0, netWh), bidWh, deviationWh };
  }),
);

/** `index` counts from the market's first slot. */
export const slotOf = (household: number, index: number): HouseholdSlot =>
  table[index % DISTINCT_SLOTS]![(household - 1) % DISTINCT_HOUSEHOLDS]!;

const WITH_BIDS: RuleTerms = { split: "all" };

function zoneTotals(zones: [string, number[]][], index: number): MarketTotals {
  return marketTotals(
    zones.map(([zone, members]) => {
      const own = members.map((household) => slotOf(household, index));
      const producers = own.filter(({ bidWh }) => bidWh > 0).length;
      const deviationWh = BigInt(own.reduce((sum, slot) => sum + slot.deviationWh, 0));
      // Only the split `liable` looks at `charged`.
      return { zone, deviationWh, producers, consumers: own.length - producers, charged: 0 };
    }),
  );
}

function meterTotals(everyone: number[], index: number): MeterTotals {
  const total = (of: "importWh" | "exportWh"): bigint =>
    BigInt(everyone.reduce((sum, household) => sum + slotOf(household, index)[of], 0));
  return { counted: IdSet.range(1, everyone.length + 1), importWh: total("importWh"), exportWh: total("exportWh") };
}

/** Every household's amounts over the first `slots` slots, with no privacy. Each zone must have its crowd. */
export function billsInTheClear(households: number, slots: number, terms = WITH_BIDS): Amounts[] {
  const everyone = householdsUpTo(households);
  const bills = everyone.map(() => NO_AMOUNTS);
  const zones = [...groupBy(everyone, zoneOf)];
  for (const index of range(0, slots)) {
    const figures = hasBids(terms)
      ? { totals: zoneTotals(zones, index) }
      : { totals: null, metered: meterTotals(everyone, index) };
    for (const [zone, members] of zones) {
      const tariff = tariffOf({ prices: PRICES, fees: FEES, ...figures }, zone, terms);
      for (const household of members) {
        const { importWh, exportWh, bidWh, deviationWh } = slotOf(household, index);
        const values = { importWh: BigInt(importWh), exportWh: BigInt(exportWh), producer: BigInt(bidWh > 0) };
        const amounts = slotAmounts(tariff, values, isFlagged(tariff, deviationWh));
        bills[household - 1] = addAmounts(bills[household - 1]!, amounts);
      }
    }
  }
  return bills;
}

/** The floor that a row is held against. */
export const inTheClear = (households: number, slots = 1, terms = WITH_BIDS): { "in the clear, ms": number } => ({
  "in the clear, ms": medianCpuMs(slots > 1 ? 3 : 11, () => billsInTheClear(households, slots, terms)),
});
