// `matching: auction`: the arithmetic of a sealed, uniform-price double auction. docs/auction.md has the rules.
import { range } from "../util/collections.js";
import type { Prices } from "./money.js";

export const LEVELS = 21;
export const TOP_LEVEL = LEVELS - 1;
export const FILL_BITS = 10;
/** The fill at which an order is accepted whole. */
export const WHOLE_FILL = 2 ** FILL_BITS;

export interface Order {
  /** Positive to sell, negative to buy. */
  quantityWh: number;
  /** In millionths per kWh: the least that a seller takes, or the most that a buyer pays. */
  limitPrice?: bigint;
}

/** The ends of the price levels. */
export type PriceRange = Pick<Prices, "feedIn" | "retail">;

/** All that is public about an auction in which something was traded. */
export interface Clearing {
  /** a: sellers below it are accepted whole, and those at it by `sellFill`. */
  sellLevel: number;
  /** z: buyers above it are accepted whole, and those at it by `buyFill`. */
  buyLevel: number;
  sellFill: number;
  buyFill: number;
}

export const hasLevels = ({ feedIn, retail }: PriceRange): boolean => retail >= feedIn;

export const isSameRange = (a: PriceRange, b: PriceRange): boolean => a.feedIn === b.feedIn && a.retail === b.retail;

const levelPrice = ({ feedIn, retail }: PriceRange, level: number): bigint =>
  feedIn + ((retail - feedIn) * BigInt(level)) / BigInt(TOP_LEVEL);

/** Undefined for an order that takes no part: one of zero, or with a limit that no level meets. */
export function levelOf({ quantityWh, limitPrice }: Order, prices: PriceRange): number | undefined {
  if (quantityWh === 0 || !hasLevels(prices)) return undefined;
  if (limitPrice === undefined) return quantityWh > 0 ? 0 : TOP_LEVEL;
  const levels = range(0, LEVELS);
  return quantityWh > 0
    ? levels.find((level) => levelPrice(prices, level) >= limitPrice)
    : levels.findLast((level) => levelPrice(prices, level) <= limitPrice);
}

export function clearedPrice(prices: PriceRange, { sellLevel, buyLevel }: Clearing): bigint {
  const lowest = levelPrice(prices, sellLevel);
  return lowest + (levelPrice(prices, buyLevel) - lowest) / 2n;
}

/** An order's accepted bid. It follows from the order and the public clearing alone. */
export function acceptedWh(order: Order, prices: PriceRange, clearing: Clearing | null): number {
  const level = levelOf(order, prices);
  if (!clearing || level === undefined) return 0;
  const sells = order.quantityWh > 0;
  const margin = sells ? clearing.sellLevel - level : level - clearing.buyLevel;
  if (margin < 0) return 0;
  const fill = margin > 0 ? WHOLE_FILL : sells ? clearing.sellFill : clearing.buyFill;
  const wh = Math.floor((Math.abs(order.quantityWh) * fill + WHOLE_FILL / 2) / WHOLE_FILL);
  return sells ? wh : 0 - wh;
}

export interface OpenResult {
  /** The slot's trading price: the cleared one, or the given one if nothing was traded. */
  trading: bigint;
  /** For each order, in the same order. */
  bidsWh: number[];
  clearing: Clearing | null;
}

/**
 * The auction by someone who holds every order, for estimates from a community's own files. No role and no simulation
 * calls this. `orders` has one for every home that takes part in the slot, those of zero included.
 */
export function clearInTheOpen(orders: readonly Order[], prices: Prices, minCrowd: number): OpenResult {
  const clearing = orders.length >= minCrowd ? findClearing(orders, prices) : null;
  return {
    trading: clearing ? clearedPrice(prices, clearing) : prices.trading,
    bidsWh: orders.map((order) => acceptedWh(order, prices, clearing)),
    clearing,
  };
}

function findClearing(orders: readonly Order[], prices: PriceRange): Clearing | null {
  const [offered, wanted] = [Array<number>(LEVELS).fill(0), Array<number>(LEVELS).fill(0)];
  for (const order of orders) {
    const level = levelOf(order, prices);
    if (level !== undefined) (order.quantityWh > 0 ? offered : wanted)[level]! += Math.abs(order.quantityWh);
  }
  const total = (quantities: number[]): number => quantities.reduce((sum, wh) => sum + wh, 0);
  const supply = offered.map((_, level) => total(offered.slice(0, level + 1)));
  const demand = wanted.map((_, level) => total(wanted.slice(level)));
  const volume = Math.max(...supply.map((wh, level) => Math.min(wh, demand[level]!)));
  if (volume === 0) return null;
  const sellLevel = supply.findIndex((wh) => wh >= volume);
  const buyLevel = demand.findLastIndex((wh) => wh >= volume);
  const fill = (upToWh: number, atWh: number): number =>
    Number(BigInt(2 * WHOLE_FILL * (volume - upToWh + atWh) + atWh) / BigInt(2 * atWh));
  return {
    sellLevel,
    buyLevel,
    sellFill: fill(supply[sellLevel]!, offered[sellLevel]!),
    buyFill: fill(demand[buyLevel]!, wanted[buyLevel]!),
  };
}
