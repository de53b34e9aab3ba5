import { sum } from "../util/collections.js";
import type { IdSet } from "../util/id-set.js";

/** 1 when the market as a whole is over its bids, -1 when it is under, else 0. */
export type Direction = 1 | 0 | -1;

export interface ZoneTotals {
  zone: string;
  deviationWh: bigint;
  producers: number;
  consumers: number;
  charged: number;
}

/** The paper's weight W is `deviationWh / liableWh`. */
export interface MarketTotals {
  zones: ZoneTotals[];
  deviationWh: bigint;
  liableWh: bigint;
  /** Only under `split: proportional`: how many are flagged, and F, their deviation, which is null for too few. */
  flagged?: { homes: number; deviationWh: bigint | null };
}

/** Under pro-rata: G and C, over the meters whose readings were in on time. */
export interface MeterTotals {
  counted: IdSet;
  exportWh: bigint;
  importWh: bigint;
}

/** Whether so many of the enrolled meters may be totalled. With half or fewer, the market could choose whose. */
export const isMeterCrowd = (counted: number, enrolled: number, minCrowd: number): boolean =>
  counted >= minCrowd && 2 * counted > enrolled;

export const signOf = (value: bigint | number): Direction => (value > 0 ? 1 : value < 0 ? -1 : 0);

export const isLiable = (zoneWh: bigint, marketWh: bigint): boolean => zoneWh * marketWh > 0n;

export function marketTotals(zones: ZoneTotals[]): MarketTotals {
  const zonesWh = zones.map((zone) => zone.deviationWh);
  const deviationWh = sum(zonesWh);
  return { zones, deviationWh, liableWh: sum(zonesWh.filter((zoneWh) => isLiable(zoneWh, deviationWh))) };
}

export const homesTotalled = (totals: MarketTotals | null): number =>
  totals?.zones.reduce((homes, zone) => homes + zone.producers + zone.consumers, 0) ?? 0;
