// The random masks of Catrina and de Hoogh (SCN 2010): PRandM, from PRandBit and PRandInt. PRandBit is the squaring
// method of Damgård et al. (TCC 2006).
import * as field from "../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../shared/crypto/field.js";
import { range } from "../../../../shared/util/collections.js";
import { Abort, type Engine, type Shared } from "../engine/engine.js";
import * as linear from "../engine/linear.js";

/** A masked value is within 2^-40 of one that does not depend on the secret. */
const STATISTICAL_BITS = 40;
/** What a comparison's mask has above its low bits: one bit for the outcome, and the margin. */
export const HIGH_BITS = STATISTICAL_BITS + 1;
/** A high part can be the sum of three, and a masked value must stay under half of the 96-bit prime. */
export const MAX_LOW_BITS = 94 - HIGH_BITS - 2;

/** For each of some values, the mask Σ 2^i·low[i] + 2^low.length·high. */
export interface Masks {
  low: Shared[];
  high: Shared;
}

/** So many comparisons, of values of magnitude under 2^bits. */
export interface Comparisons {
  count: number;
  bits: number;
}

export function masksNeeded(plan: readonly Comparisons[]): { masks: number; lowBits: number } {
  return {
    masks: plan.reduce((total, { count }) => total + count, 0),
    lowBits: plan.reduce((total, { count, bits }) => total + count * bits, 0),
  };
}

/** Makes the masks of a whole plan in one go, and gives a function that hands each out once. */
export async function prepareMasks(
  engine: Engine,
  plan: readonly Comparisons[],
): Promise<(wanted: Comparisons) => Masks> {
  if (plan.some(({ bits }) => bits > MAX_LOW_BITS)) throw new RangeError("the field is too small to mask these values");
  const { masks, lowBits } = masksNeeded(plan);
  const direct = await engine.randomIntegers?.(masks, HIGH_BITS);
  const bits = await randomBits(engine, lowBits + (direct ? 0 : masks * HIGH_BITS));
  const highs =
    direct ??
    linear.weightedSums(
      linear.slice(bits, lowBits, linear.lengthOf(bits)),
      range(0, HIGH_BITS).map((bit) => 2 ** bit),
    );

  let [usedMasks, usedBits] = [0, 0];
  return ({ count, bits: width }) => {
    if (usedMasks + count > masks || usedBits + count * width > lowBits) throw new RangeError("the masks are used up");
    return {
      low: range(0, width).map(() => linear.slice(bits, usedBits, (usedBits += count))),
      high: linear.slice(highs, usedMasks, (usedMasks += count)),
    };
  };
}

/** A random r over the root of its opened square is 1 or -1, and nobody knows which. */
async function randomBits(engine: Engine, count: number): Promise<Shared> {
  if (engine.randomBits) return engine.randomBits(count);
  const roots = await engine.random(count);
  const squares = await engine.open(await linear.products(engine, roots, roots));
  if (range(0, count).some((i) => field.isZeroAt(squares, i))) throw new Abort("a random value was zero");
  const signs = linear.scale(roots, inverseRoots(squares));
  return linear.times(linear.plus(engine, signs, 1), (field.MODULUS + 1n) / 2n);
}

/** Each square to the power (p - 3) / 4, which is 2^94 - 5: 91 ones, and then 011. */
function inverseRoots(squares: FieldVector): FieldVector {
  const shifted = (x: FieldVector, places: number): FieldVector =>
    range(0, places).reduce((power) => field.multiply(power, power), x);
  const ones = (count: number): FieldVector => {
    if (count === 1) return squares;
    if (count % 2 === 1) return field.multiply(shifted(ones(count - 1), 1), squares);
    const half = ones(count / 2);
    return field.multiply(shifted(half, count / 2), half);
  };
  return field.multiply(shifted(ones(91), 3), ones(2));
}
