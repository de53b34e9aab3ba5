import type { MarketSettings } from "../market/settings.js";
import type { Amounts, Quantities, Tariff } from "./amounts.js";
import type { Fees, Prices } from "./money.js";
import type { MarketTotals } from "./totals.js";

/** The settings that pick a rule, and that it may read. */
export type RuleTerms = Pick<MarketSettings, "split">;

/** As much of a bulletin as a tariff depends on. */
export interface SlotFigures {
  prices: Prices;
  fees: (Fees & { zone: string })[];
  /** Null for a slot that the servers could not finish. */
  totals: MarketTotals | null;
}

export interface MarketFigures extends SlotFigures {
  members: number;
  bidders: { size: number };
  bidSumWh: bigint | null;
}

/** The most energy, in mWh, by which each kind of gap in one slot can move the suppliers' capitals. */
export interface GapBounds {
  /** All that the bulletin itself shows to be missing. */
  published: bigint;
  /** One household's slot that is on another period's bill. */
  householdSlot: bigint;
  /** One supplier's customers billed with nobody charged. */
  waiver: bigint;
}

/** One way to bill. Its file in `rules/` holds all of its arithmetic, and every role calls that. */
export interface BillingRule {
  /** `present`: whether the household is among those that the slot's totals were taken over. */
  tariff(figures: SlotFigures, zone: string, terms: RuleTerms, present: boolean): Tariff;
  /** Linear in `values` and `one`, so that with their pads and 0 it gives the key to the same on masked values. */
  amounts(tariff: Tariff, values: Quantities, flagged: boolean, one: bigint): Amounts;
  /** The money that honest suppliers' capitals leave over in one slot. */
  remainders(figures: MarketFigures, terms: RuleTerms): { unmatched: bigint; unallocated: bigint };
  gapBounds(figures: MarketFigures, terms: RuleTerms, limitWh: number): GapBounds;
}

const NO_FEES: Fees = { importFee: 0n, exportFee: 0n };

/** A zone's prices and fees, with nobody flagged. */
export function plainTariff({ prices, fees }: SlotFigures, zone: string): Tariff {
  const { importFee, exportFee } = fees.find((listed) => listed.zone === zone) ?? NO_FEES;
  return { ...prices, importFee, exportFee, direction: 0, shareMwh: 0n };
}
