// This project's own, after no published protocol: a random combination of the usual test x·(x - 1) = 0.
// docs/servers.md has the argument.
import { range } from "../../../../shared/util/collections.js";
import * as field from "../../../../shared/crypto/field.js";
import { FIRST_MAGNITUDE_BIT, inputWidth, magnitudeWeights } from "../../../../shared/sharing/deviation.js";
import { OVER, PRODUCER, UNDER } from "../../../../shared/sharing/deviation.js";
import type { Engine, Shared } from "../engine/engine.js";
import * as linear from "../engine/linear.js";

/** The homes that passed, and one secret for each of them in every vector. */
export interface Screened {
  /** Indices into the shares. Those neither here nor `missing` were rejected. */
  passed: number[];
  missing: number[];
  producer: Shared;
  over: Shared;
  under: Shared;
  deviation: Shared;
}

/** For each run of as many elements as there are coins, Σ coin·x·(x - 1), which is zero only if they are all bits. */
export async function notBits(engine: Engine, x: Shared, coins: field.FieldVector): Promise<Shared> {
  const scaled = linear.scale(x, coins);
  const sizes = Array<number>(linear.lengthOf(x) / field.lengthOf(coins)).fill(field.lengthOf(coins));
  return linear.subtract(await engine.sumsOfProducts(scaled, x, sizes), linear.sumGroups(scaled, sizes));
}

/**
 * Checks that every element of a home's input is a bit, and that over + under is one too. The deviation is then built
 * from those bits, so it is in range and has the sign that they claim.
 */
export async function screen(
  engine: Engine,
  shares: readonly (Uint8Array | undefined)[],
  limitWh: number,
): Promise<Screened> {
  const width = inputWidth(limitWh);
  const { accepted, missing, values } = await engine.input(shares, width);
  const homes = range(0, accepted.length);
  const each = (size: number): number[] => homes.map(() => size);
  const column = (position: number): Shared =>
    linear.gather(
      values,
      homes.map((home) => home * width + position),
    );
  const [producer, over, under] = [column(PRODUCER), column(OVER), column(UNDER)];

  const coins = await engine.coins(width + 1);
  const faults = linear.add(
    await notBits(engine, values, field.slice(coins, 0, width)),
    await notBits(engine, linear.add(over, under), field.slice(coins, width, width + 1)),
  );

  const weights = field.fromIntegers([...Array<number>(FIRST_MAGNITUDE_BIT).fill(0), ...magnitudeWeights(limitWh)]);
  const magnitude = linear.dotGroups(values, weights, each(width));
  const sign = linear.subtract(over, under);
  const deviation = linear.add(sign, await engine.sumsOfProducts(sign, magnitude, each(1)));

  const opened = await engine.open(faults);
  const clean = homes.filter((home) => field.isZeroAt(opened, home));
  return {
    passed: clean.map((home) => accepted[home]!),
    missing,
    producer: linear.gather(producer, clean),
    over: linear.gather(over, clean),
    under: linear.gather(under, clean),
    deviation: linear.gather(deviation, clean),
  };
}
