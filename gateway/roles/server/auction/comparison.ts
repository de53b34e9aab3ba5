// Follows Catrina and de Hoogh, "Improved Primitives for Secure Multiparty Integer Computation" (SCN 2010): Trunc over
// Mod2m, LTZ, and BitLT in its variant with logarithmic rounds. Departures are in docs/auction.md.
import * as field from "../../../../shared/crypto/field.js";
import { range } from "../../../../shared/util/collections.js";
import type { Engine, Shared } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import type { Masks } from "./masks.js";

/** The most products that one truncation by so many bits takes. */
export const truncationProducts = (bits: number): number => 2 * bits;

/** Each value over 2^low.length, rounded down, exactly. It opens only the masked values. */
export async function truncate(engine: Engine, x: Shared, { low, high }: Masks): Promise<Shared> {
  const mask = low.reduceRight((above, bit) => linear.add(linear.add(above, above), bit), high);
  const masked = field.toIntegers(await engine.open(linear.add(x, mask)));
  const carried = await areBelow(
    engine,
    masked.map((value) => Number(BigInt.asUintN(low.length, value))),
    low,
  );
  const above = engine.constant(field.fromIntegers(masked.map((value) => value >> BigInt(low.length))));
  return linear.subtract(above, linear.add(high, carried));
}

/** A secret bit for each value: whether it is zero or more. Magnitudes must be under 2^low.length. */
export const areNotNegative = (engine: Engine, x: Shared, masks: Masks): Promise<Shared> =>
  truncate(engine, linear.plus(engine, x, 2n ** BigInt(masks.low.length)), masks);

/** Whether each public number is below the secret one with these bits. Neighbouring runs of bits are joined in each round. */
async function areBelow(engine: Engine, numbers: number[], bits: Shared[]): Promise<Shared> {
  const count = numbers.length;
  let runs = bits.map((bit, place) => {
    const unit = 2 ** place;
    const isClear = field.fromIntegers(numbers.map((number) => 1 - (Math.floor(number / unit) % 2)));
    const below = linear.scale(bit, isClear);
    return { below, equal: linear.subtract(linear.add(bit, engine.constant(isClear)), linear.add(below, below)) };
  });
  while (runs.length > 1) {
    const pairs = range(0, runs.length >> 1).map((pair) => ({ lower: runs[2 * pair]!, upper: runs[2 * pair + 1]! }));
    const products = await linear.products(
      engine,
      linear.concat(pairs.flatMap(({ upper }) => [upper.equal, upper.equal])),
      linear.concat(pairs.flatMap(({ lower }) => [lower.below, lower.equal])),
    );
    const product = (index: number): Shared => linear.slice(products, index * count, (index + 1) * count);
    runs = [
      ...pairs.map(({ upper }, pair) => ({
        below: linear.add(upper.below, product(2 * pair)),
        equal: product(2 * pair + 1),
      })),
      ...runs.slice(2 * pairs.length),
    ];
  }
  return runs[0]!.below;
}
