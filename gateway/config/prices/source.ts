import type { Prices } from "../../../shared/billing/money.js";

export interface PriceSource {
  pricesAt(slot: number): Prices | undefined;
  /** Looks for news, if it is time to. It keeps the prices that it has when it finds something wrong. */
  tick(): void;
  close(): void;
}

/** Told what is wrong with the source, or nothing when it has been read. */
export type PriceReport = (problem?: string) => void;
