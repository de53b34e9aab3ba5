// Clears a screened book, over either engine. The steps are this project's own: see docs/auction.md.
import { FILL_BITS, LEVELS, TOP_LEVEL, WHOLE_FILL, type Clearing } from "../../../../shared/billing/auction.js";
import * as field from "../../../../shared/crypto/field.js";
import type { MarketSettings } from "../../../../shared/market/settings.js";
import { range } from "../../../../shared/util/collections.js";
import { sumsOver } from "../slot/charges.js";
import type { Engine, Shared } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import { areNotNegative, truncate } from "./comparison.js";
import { prepareMasks, type Comparisons } from "./masks.js";
import type { Book } from "./order-screening.js";
import { search, searchComparisons, type Search } from "./search.js";

export type ClearingTerms = Pick<MarketSettings, "limitWh" | "servers">;

const ALL_LEVELS = range(0, LEVELS);
/** Where the curves can cross: at each level, and between it and the next. */
const CROSSINGS = 2 * LEVELS - 1;

/** Rounds cost most under an honest majority, and products under a dishonest one. */
const waysFor = ({ servers }: ClearingTerms): number => (servers === "honest-majority" ? 33 : 4);

export function comparisonPlan(orders: number, terms: ClearingTerms): [curves: Comparisons, fills: Comparisons] {
  const ways = waysFor(terms);
  const bits = (orders * terms.limitWh + 1).toString(2).length;
  return [
    { count: CROSSINGS + 2 * searchComparisons(TOP_LEVEL, ways), bits },
    { count: 2 * searchComparisons(WHOLE_FILL, ways), bits: bits + FILL_BITS + 1 },
  ];
}

/** Null if nothing can be traded. The book must not be empty. */
export async function clear(engine: Engine, book: Book, terms: ClearingTerms): Promise<Clearing | null> {
  const { offered, wanted } = await sumByLevel(engine, book);
  const supply = sumsOver(
    offered,
    ALL_LEVELS.map((level) => range(0, level + 1)),
  );
  const demand = sumsOver(
    wanted,
    ALL_LEVELS.map((level) => range(level, LEVELS)),
  );
  if (!(await curvesMeet(engine, offered, demand))) return null;

  const plan = comparisonPlan(book.passed.length, terms);
  const draw = await prepareMasks(engine, plan);
  const comparer =
    ({ bits }: Comparisons) =>
    (x: Shared): Promise<Shared> =>
      areNotNegative(engine, x, draw({ count: linear.lengthOf(x), bits }));

  const volume = await findVolume(engine, supply, demand, comparer(plan[0]));
  const underVolume = linear.plus(engine, volume, -1);
  const [sellLevel, buyLevel] = (await search(
    engine,
    [
      {
        most: TOP_LEVEL,
        margins: (levels) => {
          const lower = levels.map((level) => level - 1);
          return linear.subtract(repeat(underVolume, 0, levels), linear.gather(supply, lower));
        },
      },
      {
        most: TOP_LEVEL,
        margins: (levels) => linear.subtract(linear.gather(demand, levels), repeat(volume, 0, levels)),
      },
    ],
    waysFor(terms),
    comparer(plan[0]),
  )) as [number, number];

  // The fill is f or more if 1024·filled / at + 1/2 is, so no division is needed.
  const fillAt = (level: number, curve: Shared, byLevel: Shared): Search => ({
    most: WHOLE_FILL,
    margins(fills) {
      const at = repeat(byLevel, level, fills);
      const filled = linear.add(linear.subtract(repeat(volume, 0, fills), repeat(curve, level, fills)), at);
      const thresholds = linear.scale(at, field.fromIntegers(fills.map((fill) => 2 * fill - 1)));
      return linear.subtract(linear.times(filled, 2 * WHOLE_FILL), thresholds);
    },
  });
  const fills = [fillAt(sellLevel, supply, offered), fillAt(buyLevel, demand, wanted)];
  const [sellFill, buyFill] = (await search(engine, fills, waysFor(terms), comparer(plan[1]))) as [number, number];
  return { sellLevel, buyLevel, sellFill, buyFill };
}

/** Each order's accepted bid. Its home's own mask hides it, so this may be run for one clearing only. */
export async function acceptedBids(engine: Engine, book: Book, clearing: Clearing): Promise<Shared> {
  const { sellLevel, buyLevel, sellFill, buyFill } = clearing;
  const fillsOf = (margin: (level: number) => number, fill: number): Shared =>
    linear.weightedSums(
      book.levels,
      ALL_LEVELS.map((level) => (margin(level) > 0 ? WHOLE_FILL : margin(level) === 0 ? fill : 0)),
    );
  const count = book.passed.length;
  const filled = await linear.products(
    engine,
    linear.concat([book.offeredWh, book.wantedWh]),
    linear.concat([fillsOf((level) => sellLevel - level, sellFill), fillsOf((level) => level - buyLevel, buyFill)]),
  );
  const signed = linear.subtract(linear.slice(filled, 0, count), linear.slice(filled, count, 2 * count));
  // Halves round away from zero: a seller adds half before cutting down, and a buyer one less.
  return truncate(engine, linear.plus(engine, linear.add(signed, book.sells), WHOLE_FILL / 2 - 1), book.masks);
}

const repeat = (x: Shared, index: number, like: readonly unknown[]): Shared =>
  linear.gather(
    x,
    like.map(() => index),
  );

async function sumByLevel(engine: Engine, book: Book): Promise<{ offered: Shared; wanted: Shared }> {
  const count = book.passed.length;
  const byLevel: number[] = [];
  for (const level of ALL_LEVELS) for (let order = 0; order < count; order++) byLevel.push(order * LEVELS + level);
  const levels = linear.gather(book.levels, byLevel);
  const sums = await engine.sumsOfProducts(
    linear.concat([levels, levels]),
    linear.concat([book.offeredWh, book.wantedWh].flatMap((side) => ALL_LEVELS.map(() => side))),
    Array<number>(2 * LEVELS).fill(count),
  );
  return { offered: linear.slice(sums, 0, LEVELS), wanted: linear.slice(sums, LEVELS, 2 * LEVELS) };
}

/**
 * Whether V is not 0, which is when something is offered at a level where something is still wanted. The sum stays under
 * 2^80, and times a random secret it is either zero or uniform.
 */
async function curvesMeet(engine: Engine, offered: Shared, demand: Shared): Promise<boolean> {
  const overlap = await engine.sumsOfProducts(offered, demand, [LEVELS]);
  return !field.isZeroAt(await engine.open(await linear.products(engine, overlap, await engine.random(1))), 0);
}

/**
 * Of S(0) ≥ D(0), S(0) ≥ D(1), S(1) ≥ D(1) and so on, each implies the next. If the first that holds is S(k) ≥ D(k), the
 * volume is D(k). If it is S(k) ≥ D(k + 1), the volume is S(k), and if none holds it is S(20).
 */
async function findVolume(
  engine: Engine,
  supply: Shared,
  demand: Shared,
  compare: (x: Shared) => Promise<Shared>,
): Promise<Shared> {
  const pick = (x: Shared, count: number, index: (step: number) => number): Shared =>
    linear.gather(x, range(0, count).map(index));
  const holds = await compare(
    linear.subtract(
      pick(supply, CROSSINGS, (step) => step >> 1),
      pick(demand, CROSSINGS, (step) => (step + 1) >> 1),
    ),
  );
  const [never, always] = [0, 1].map((bit) => engine.constant(field.fromIntegers([bit])));
  const isFirst = linear.subtract(linear.concat([holds, always!]), linear.concat([never!, holds]));
  const volumes = pick(linear.concat([demand, supply]), CROSSINGS + 1, (step) => (step % 2) * LEVELS + (step >> 1));
  return engine.sumsOfProducts(isFirst, volumes, [CROSSINGS + 1]);
}
