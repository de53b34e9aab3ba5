// What a rule needs of the flagged homes once the zones are totalled. This project's own, after PBP-LEM's count of them.
import { sharePermille } from "../../../../shared/billing/rules/proportional.js";
import type { MarketTotals, ZoneTotals } from "../../../../shared/billing/totals.js";
import * as field from "../../../../shared/crypto/field.js";
import type { Engine, Shared } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import type { Screened } from "./screening.js";
import { flatten } from "../../../../shared/util/collections.js";

/** Homes are named by their position among those that passed screening. */
export interface TotalledSlot {
  engine: Engine;
  homes: Screened;
  totals: MarketTotals;
  zones: { homes: number[]; totals: ZoneTotals; liable: boolean }[];
  /** For each home, whether it strayed the way the market did. */
  strayed: Shared;
}

export const sumsOver = (x: Shared, groups: number[][]): Shared =>
  linear.sumGroups(
    linear.gather(x, flatten(groups)),
    groups.map(({ length }) => length),
  );

const productsOver = (engine: Engine, x: Shared, y: Shared, groups: number[][]): Promise<Shared> =>
  engine.sumsOfProducts(
    linear.gather(x, flatten(groups)),
    linear.gather(y, flatten(groups)),
    groups.map(({ length }) => length),
  );

/** For a split by heads: fills in how many of each liable zone's flagged homes are on the market's side. */
export async function countCharged({ engine, homes, totals, zones, strayed }: TotalledSlot): Promise<void> {
  const liable = zones.filter((zone) => zone.liable);
  const groups = liable.map((zone) => zone.homes);
  const producers = await productsOver(engine, strayed, homes.producer, groups);
  const charged = totals.deviationWh > 0n ? producers : linear.subtract(sumsOver(strayed, groups), producers);
  field.toIntegers(await engine.open(charged)).forEach((count, i) => (liable[i]!.totals.charged = Number(count)));
}

/**
 * For the proportional split: fills in how many are flagged and, only if they are a crowd, their deviation F. Gives for
 * each group of customers Σ (v - share) in mWh, which is never opened for a single slot.
 */
export async function sumFlagged(
  { engine, homes, totals, zones, strayed }: TotalledSlot,
  customers: number[][],
  minCrowd: number,
): Promise<Shared | undefined> {
  const homesOf = (some: typeof zones): Set<number> => new Set(some.flatMap((zone) => zone.homes));
  const [inside, liable] = [homesOf(zones), homesOf(zones.filter((zone) => zone.liable))];
  const among = (some: Set<number>): number[][] => customers.map((group) => group.filter((home) => some.has(home)));
  const openOne = async (x: Shared): Promise<bigint> => field.toIntegers(await engine.open(x))[0]!;

  const count = Number(await openOne(sumsOver(strayed, [[...liable]])));
  totals.flagged = { homes: count, deviationWh: null };
  if (totals.deviationWh !== 0n && count < minCrowd) return undefined;
  const flaggedWh = await productsOver(engine, strayed, homes.deviation, among(liable));
  totals.flagged.deviationWh = await openOne(linear.sumGroups(flaggedWh, [customers.length]));
  return linear.subtract(
    linear.times(sumsOver(homes.deviation, among(inside)), 1000n),
    linear.times(flaggedWh, sharePermille(totals)),
  );
}
