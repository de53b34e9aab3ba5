// The zone totals and comparisons of PBP-LEM (Alqahtani and Mustafa, arXiv:2404.15886, approach 2), over either engine.
// Departures are in docs/servers.md.
import { isLiable, marketTotals, type MarketTotals } from "../../../shared/billing/totals.js";
import { groupBy, range } from "../../../shared/util/collections.js";
import * as field from "../../../shared/crypto/field.js";
import { encodeCbor } from "../../../shared/encoding/cbor.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { MarketSettings } from "../../../shared/market/settings.js";
import { inputWidth } from "../../../shared/sharing/deviation.js";
import { crowdsOf, type Bidder, type Exclusions } from "./crowds.js";
import type { Engine, Memo, Needs, Shared } from "./engine/engine.js";
import * as linear from "./engine/linear.js";
import { screen, type Screened } from "./screening.js";

export interface SlotResult {
  totals: MarketTotals & { present: IdSet; rejected: IdSet };
  suppliers: {
    supplier: number;
    /** Its customers that are present. */
    households: IdSet;
    /** Their deviations, then their flags, for the check when the period closes. */
    saved: Uint8Array;
    /** Under `mpc`, this server's share of their flags. */
    flags: Uint8Array | undefined;
  }[];
}

export type FixAcrossAttempts = (what: "homes" | "totals", view: Uint8Array, exclusions?: Exclusions) => Promise<void>;

type Settings = Pick<MarketSettings, "limitWh" | "minCrowd" | "compare">;

export function slotNeeds(bidders: number, settings: Settings): Needs {
  const width = inputWidth(settings.limitWh);
  const outputs = settings.compare === "mpc" ? bidders : 0;
  return {
    dealers: bidders,
    inputs: bidders * width,
    products: bidders * (width + 3),
    outputs,
    saved: 2 * bidders,
    restored: 0,
  };
}

/**
 * Screens the bidders' inputs (given in order of household), totals the zones and finds the flags.
 * `fixAcrossAttempts` may veto the homes present before totals are opened over them, and the totals before anything follows from them.
 */
export async function computeSlot(
  engine: Engine,
  bidders: readonly Bidder[],
  settings: Settings,
  fixAcrossAttempts: FixAcrossAttempts,
  memo?: Memo,
): Promise<SlotResult> {
  const screened = await screen(
    engine,
    bidders.map((bidder) => bidder.share),
    settings.limitWh,
  );
  const { present, zones, exclusions } = crowdsOf(bidders, screened, settings.minCrowd);
  await fixAcrossAttempts("homes", encodeCbor(present.bounds), exclusions);

  const homes = screened.passed.map((i) => bidders[i]!);
  const positions = range(0, homes.length);
  const { totals, flags } = await aggregate(engine, screened, zones, fixAcrossAttempts);

  const customers = [...groupBy(positions, (i) => homes[i]!.supplier)];
  const theirFlags = customers.map(([, indices]) => linear.gather(flags, indices));
  const shares = settings.compare === "mpc" ? await engine.output(theirFlags) : [];
  const saved = await engine.save(
    customers.map(([, indices], i) => linear.concat([linear.gather(screened.deviation, indices), theirFlags[i]!])),
    memo,
  );
  return {
    totals: { ...totals, present, rejected: exclusions.rejected },
    suppliers: customers.map(([supplier, indices], i) => ({
      supplier,
      households: IdSet.of(indices.map((home) => homes[home]!.household)),
      saved: saved[i]!,
      flags: shares[i],
    })),
  };
}

async function aggregate(
  engine: Engine,
  homes: Screened,
  zones: [zone: string, homes: number[]][],
  fixAcrossAttempts: FixAcrossAttempts,
): Promise<{ totals: MarketTotals; flags: Shared }> {
  const sizesOf = (some: typeof zones): number[] => some.map(([, members]) => members.length);
  const within = (x: Shared, some: typeof zones): Shared =>
    linear.gather(
      x,
      some.flatMap(([, members]) => members),
    );
  const sums = (x: Shared, some: typeof zones): Shared => linear.sumGroups(within(x, some), sizesOf(some));

  const opened = await engine.open(linear.concat([sums(homes.deviation, zones), sums(homes.producer, zones)]));
  await fixAcrossAttempts("totals", field.toBytes(opened));
  const figures = field.toIntegers(opened);
  const totals = marketTotals(
    zones.map(([zone, members], i) => {
      const producers = Number(figures[zones.length + i]);
      return { zone, deviationWh: figures[i]!, producers, consumers: members.length - producers, charged: 0 };
    }),
  );

  const liableTotals = totals.zones.filter((zone) => isLiable(zone.deviationWh, totals.deviationWh));
  const liable = zones.filter((_, i) => liableTotals.includes(totals.zones[i]!));
  const strayed = totals.deviationWh > 0n ? homes.over : homes.under;
  const producers = await engine.sumsOfProducts(
    within(strayed, liable),
    within(homes.producer, liable),
    sizesOf(liable),
  );
  const charged = totals.deviationWh > 0n ? producers : linear.subtract(sums(strayed, liable), producers);
  field.toIntegers(await engine.open(charged)).forEach((count, i) => (liableTotals[i]!.charged = Number(count)));

  const inLiableZone = homes.passed.map(() => 0);
  for (const [, members] of liable) for (const home of members) inLiableZone[home] = 1;
  return { totals, flags: linear.scale(strayed, field.fromIntegers(inLiableZone)) };
}
