// How a home writes its order for the servers: as bits, so that screening proves it well formed. See docs/auction.md.
import { FILL_BITS, LEVELS, levelOf, type Order, type PriceRange } from "../../billing/auction.js";
import { concat, fromIntegers, type FieldVector } from "../../crypto/field.js";
import { bigintFromBytes } from "../../encoding/ring.js";
import { range } from "../../util/collections.js";
import { bitsOf, weightsUpTo } from "../../sharing/bits.js";

/**
 * Positions in an order: whether it sells, one bit for each level, the low bits of the mask under which the servers
 * round its accepted bid, and its quantity's bits. The rest of the mask comes last, and is the one element that is no bit.
 */
export const SELLS = 0;
export const FIRST_LEVEL = 1;
export const FIRST_MASK_BIT = FIRST_LEVEL + LEVELS;
export const FIRST_QUANTITY_BIT = FIRST_MASK_BIT + FILL_BITS;

/** 56 bits more than any accepted bid has, and with the low bits still inside the field. */
const HIGH_MASK_BYTES = 10;

export const orderWidth = (limitWh: number): number => FIRST_QUANTITY_BIT + weightsUpTo(limitWh).length + 1;

export function encodeOrder(
  order: Order,
  prices: PriceRange,
  limitWh: number,
  random: (length: number) => Uint8Array,
): FieldVector {
  if (Math.abs(order.quantityWh) > limitWh) throw new RangeError("the order is beyond the market's limit");
  const level = levelOf(order, prices);
  const bits = [
    Number(order.quantityWh > 0),
    ...range(0, LEVELS).map((each) => Number(each === level)),
    ...random(FILL_BITS).map((byte) => byte & 1),
    ...bitsOf(Math.abs(order.quantityWh), weightsUpTo(limitWh)),
  ];
  return concat([fromIntegers(bits), fromIntegers([bigintFromBytes(random(HIGH_MASK_BYTES))])]);
}
