import type { Fees, Prices } from "./money.js";
import { signOf, type Direction } from "./totals.js";

/** Everything public that bills one household in one slot. */
export interface Tariff extends Prices, Omit<Fees, "localFee"> {
  /** The market's direction if this zone is liable, else 0. */
  direction: Direction;
  /** What each charged household settles, where the split is by heads. */
  shareMwh: bigint;
  /** Only under `split: proportional`. */
  proportional?: {
    /** False for a household outside the slot's totals, which pays plain retail. */
    inside: boolean;
    /** False if the sum of the bids is withheld, when no bid counts. */
    bidsCount: boolean;
    /** Of a flagged household's own deviation. */
    sharePermille: bigint;
  };
  /** Only under `matching: pro-rata`. */
  proRata?: { boughtPermille: bigint; soldPermille: bigint; localFee: bigint; billed: "all" | "local" };
}

/** A household's slot. The same formula takes clear values, masked values, or their pads. */
export interface Quantities {
  importWh: bigint;
  exportWh: bigint;
  /** 1 for a producer, 0 for a consumer. */
  producer: bigint;
  /** The accepted bid, which only `split: proportional` bills on. */
  bidWh?: bigint;
}

export interface Amounts {
  /** Positive when the household is paid. */
  bill: bigint;
  /** What the supplier earns by settling the household's share at the backup price. */
  balance: bigint;
  fees: bigint;
}

export const NO_AMOUNTS: Amounts = { bill: 0n, balance: 0n, fees: 0n };

/** The flag: the household strayed the way the market did, in a liable zone. An absent home is taken to have. */
export const isFlagged = (tariff: Tariff, deviationWh: number | "absent"): boolean =>
  tariff.direction !== 0 && (deviationWh === "absent" || signOf(deviationWh) === tariff.direction);

export const gridFees = (fees: Fees, { importWh, exportWh }: Pick<Quantities, "importWh" | "exportWh">): bigint =>
  1000n * (importWh * fees.importFee + exportWh * fees.exportFee);

/** What the readings would come to with no community at all. */
export const plainRetail = (tariff: Tariff, values: Pick<Quantities, "importWh" | "exportWh">): bigint =>
  1000n * (values.exportWh * tariff.feedIn - values.importWh * tariff.retail) - gridFees(tariff, values);

export const addAmounts = (a: Amounts, b: Amounts): Amounts => ({
  bill: a.bill + b.bill,
  balance: a.balance + b.balance,
  fees: a.fees + b.fees,
});

/** The part of a bill that was traded in the market. A supplier's capital is minus its customers' sum of these. */
export const marketAmount = ({ bill, balance, fees }: Amounts): bigint => bill + balance + fees;
