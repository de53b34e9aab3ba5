// The screening of deviations, for orders. docs/auction.md has the argument.
import { FILL_BITS, LEVELS } from "../../../../shared/billing/auction.js";
import * as field from "../../../../shared/crypto/field.js";
import { weightsUpTo } from "../../../../shared/sharing/bits.js";
import {
  FIRST_LEVEL,
  FIRST_MASK_BIT,
  FIRST_QUANTITY_BIT,
  orderWidth,
  SELLS,
} from "../../../../shared/frames/auction/order-bits.js";
import { range } from "../../../../shared/util/collections.js";
import type { Engine, Shared } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import { notBits } from "../slot/screening.js";
import type { Masks } from "./masks.js";

/** The orders that passed. Each vector has one secret for each of them, but for `levels`. */
export interface Book {
  /** Indices into the shares. */
  passed: number[];
  /** Those whose shares agreed, and are no order. Only the home can have caused that. */
  malformed: number[];
  missing: number[];
  sells: Shared;
  /** Each order's bit for every level, one order after another. */
  levels: Shared;
  offeredWh: Shared;
  wantedWh: Shared;
  masks: Masks;
}

export const screeningProducts = (limitWh: number): number => orderWidth(limitWh) + 1;

/** Checks that an order is bits, with at most one level. Its quantity is built from those bits, and so is in range. */
export async function screenOrders(
  engine: Engine,
  shares: readonly (Uint8Array | undefined)[],
  limitWh: number,
): Promise<Book> {
  const width = orderWidth(limitWh);
  const { accepted, missing, values } = await engine.input(shares, width);
  const all = range(0, accepted.length);
  const columns = (orders: number[], start: number, count = 1): Shared => {
    const indices: number[] = [];
    for (const order of orders) for (let at = 0; at < count; at++) indices.push(order * width + start + at);
    return linear.gather(values, indices);
  };

  const coins = await engine.coins(width);
  const levelCounts = linear.sumGroups(
    columns(all, FIRST_LEVEL, LEVELS),
    all.map(() => LEVELS),
  );
  const faults = linear.add(
    await notBits(engine, columns(all, 0, width - 1), field.slice(coins, 0, width - 1)),
    await notBits(engine, levelCounts, field.slice(coins, width - 1, width)),
  );
  const opened = await engine.open(faults);
  const clean = all.filter((order) => field.isZeroAt(opened, order));

  const weights = weightsUpTo(limitWh);
  const quantityWh = linear.weightedSums(columns(clean, FIRST_QUANTITY_BIT, weights.length), weights);
  const sells = columns(clean, SELLS);
  const offeredWh = await linear.products(engine, sells, quantityWh);
  return {
    passed: clean.map((order) => accepted[order]!),
    malformed: accepted.filter((_, order) => !field.isZeroAt(opened, order)),
    missing,
    sells,
    levels: columns(clean, FIRST_LEVEL, LEVELS),
    offeredWh,
    wantedWh: linear.subtract(quantityWh, offeredWh),
    masks: {
      low: range(0, FILL_BITS).map((bit) => columns(clean, FIRST_MASK_BIT + bit)),
      high: columns(clean, width - 1),
    },
  };
}
