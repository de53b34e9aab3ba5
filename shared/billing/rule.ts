import type { MarketSettings } from "../market/settings.js";
import { IdSet } from "../util/id-set.js";
import type { Amounts, Quantities, Tariff } from "./amounts.js";
import type { Fees, Prices } from "./money.js";
import type { MarketTotals, MeterTotals } from "./totals.js";

/** The settings that pick a rule, and that it may read. */
export type RuleTerms = Pick<MarketSettings, "split" | "matching" | "billed">;

/** As much of a bulletin as a tariff depends on. */
export interface SlotFigures {
  prices: Prices;
  fees: (Fees & { zone: string })[];
  /** Null for a slot that the servers could not finish. */
  totals: (MarketTotals & { present?: IdSet; rejected?: IdSet }) | null;
  /** Null if it is withheld. */
  bidSumWh?: bigint | null;
  /** Under pro-rata, if enough meters were in. */
  metered?: MeterTotals;
}

/** The households that a slot's totals were taken over, or that were fit to be. */
export const presentIn = ({ metered, totals }: SlotFigures): IdSet =>
  metered?.counted ?? totals?.present ?? IdSet.EMPTY;

export interface MarketFigures extends SlotFigures {
  members: number;
  bidders: IdSet;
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

export type SlotGaps = Record<"absences" | "rejections" | "abortedSlots" | "withheldSlots", number>;

/** One supplier's customers in one slot: sums of masked values, or of their pads. */
export type Sums = Record<"importWh" | "exportWh" | "bidWh", bigint>;

/** How the grid operator works out what a supplier's customers traded, with no word from any home. */
export interface AuditBySums {
  /** Whose masked values are in the sums. */
  summed(figures: MarketFigures): IdSet;
  traded(figures: MarketFigures, sums: Sums): bigint;
  /** The price of the deviations that the servers hold for the slot; undefined if they count for nothing. */
  deviationPrice(figures: MarketFigures): bigint | undefined;
}

/** One way to bill. Its file in `rules/` holds all of its arithmetic, and every role calls that. */
export interface BillingRule {
  /** Whether a bill depends on a household's side, which then needs tags, and gives a supplier balances slot by slot. */
  usesSides: boolean;
  /** Without it, the audit totals the homes' statements. */
  auditBySums?: AuditBySums;
  /** `present`: whether the household is among those that the slot's totals were taken over. */
  tariff(figures: SlotFigures, zone: string, terms: RuleTerms, present: boolean): Tariff;
  /** Linear in `values` and `one`, so that with their pads and 0 it gives the key to the same on masked values. */
  amounts(tariff: Tariff, values: Quantities, flagged: boolean, one: bigint): Amounts;
  /** The money that honest suppliers' capitals leave over in one slot. */
  remainders(figures: MarketFigures, terms: RuleTerms): { unmatched: bigint; unallocated: bigint };
  gaps(figures: MarketFigures): SlotGaps;
  /** The bill less `plainRetail`, were the household billed for everything. */
  saving(tariff: Tariff, values: Quantities, flagged: boolean): bigint;
  /** Of a household's import and export in the clear, what came from or went to its neighbours. */
  sharedMwh(tariff: Tariff, values: Quantities): { boughtMwh: bigint; soldMwh: bigint };
  /** False for a slot that adds nothing to a bill, and so hides no other. */
  countsTowardMinimum(tariff: Tariff): boolean;
  gapBounds(figures: MarketFigures, terms: RuleTerms, limitWh: number): GapBounds;
}

const NO_FEES: Fees = { importFee: 0n, exportFee: 0n };

export const feesOf = ({ fees }: SlotFigures, zone: string): Fees =>
  fees.find((listed) => listed.zone === zone) ?? NO_FEES;

/** A zone's prices and fees, with nobody flagged. */
export function plainTariff(figures: SlotFigures, zone: string): Tariff {
  const { importFee, exportFee } = feesOf(figures, zone);
  const { trading, feedIn, retail } = figures.prices;
  return { trading, feedIn, retail, importFee, exportFee, direction: 0, shareMwh: 0n };
}
