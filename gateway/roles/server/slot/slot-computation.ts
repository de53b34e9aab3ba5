// The zone totals and comparisons of PBP-LEM (Alqahtani and Mustafa, arXiv:2404.15886, approach 2), over either engine.
// Departures are in docs/servers.md.
import type { RuleTerms } from "../../../../shared/billing/rule.js";
import { ruleFor } from "../../../../shared/billing/rules/select.js";
import { isLiable, marketTotals, type MarketTotals } from "../../../../shared/billing/totals.js";
import { groupBy, range } from "../../../../shared/util/collections.js";
import * as field from "../../../../shared/crypto/field.js";
import { encodeCbor } from "../../../../shared/encoding/cbor.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import type { MarketSettings } from "../../../../shared/market/settings.js";
import { inputWidth } from "../../../../shared/sharing/deviation.js";
import { countCharged, sumFlagged, sumsOver, type TotalledSlot } from "./charges.js";
import { crowdsOf, type Bidder, type Exclusions } from "./crowds.js";
import type { Engine, Memo, Needs } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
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
    /** Under the proportional split, what their deviations traded, saved for the audit. */
    traded?: Uint8Array;
  }[];
}

export type FixAcrossAttempts = (what: "homes" | "totals", view: Uint8Array, exclusions?: Exclusions) => Promise<void>;

type Settings = RuleTerms & Pick<MarketSettings, "limitWh" | "minCrowd" | "compare">;

export function slotNeeds(bidders: number, settings: Settings): Needs {
  const width = inputWidth(settings.limitWh);
  const outputs = settings.compare === "mpc" ? bidders : 0;
  return {
    dealers: bidders,
    inputs: bidders * width,
    products: bidders * (width + 3),
    outputs,
    saved: (ruleFor(settings).usesSides ? 2 : 3) * bidders,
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
  const customers = [...groupBy(range(0, homes.length), (i) => homes[i]!.supplier)];
  const groups = customers.map(([, indices]) => indices);
  const { usesSides } = ruleFor(settings);
  const slot = await totalZones(engine, screened, zones, usesSides, fixAcrossAttempts);
  if (usesSides) await countCharged(slot);
  const traded = usesSides ? undefined : await sumFlagged(slot, groups, settings.minCrowd);

  const mayBeFlagged = homes.map(() => 0);
  if (usesSides || traded)
    for (const zone of slot.zones) for (const home of zone.homes) mayBeFlagged[home] = Number(zone.liable);
  const flags = linear.scale(slot.strayed, field.fromIntegers(mayBeFlagged));
  const theirFlags = groups.map((indices) => linear.gather(flags, indices));
  const shares = settings.compare === "mpc" ? await engine.output(theirFlags) : [];
  const forCheck = groups.map((indices, i) =>
    linear.concat([linear.gather(screened.deviation, indices), theirFlags[i]!]),
  );
  const forAudit = traded ? groups.map((_, i) => linear.slice(traded, i, i + 1)) : [];
  const saved = await engine.save([...forCheck, ...forAudit], memo);
  return {
    totals: { ...slot.totals, present, rejected: exclusions.rejected },
    suppliers: customers.map(([supplier, indices], i) => ({
      supplier,
      households: IdSet.of(indices.map((home) => homes[home]!.household)),
      saved: saved[i]!,
      flags: shares[i],
      traded: saved[groups.length + i],
    })),
  };
}

/** Where sides do not matter, they are not opened, and every home counts as a consumer. */
async function totalZones(
  engine: Engine,
  homes: Screened,
  zones: [zone: string, homes: number[]][],
  usesSides: boolean,
  fixAcrossAttempts: FixAcrossAttempts,
): Promise<TotalledSlot> {
  const groups = zones.map(([, members]) => members);
  const summed = usesSides ? [homes.deviation, homes.producer] : [homes.deviation];
  const opened = await engine.open(linear.concat(summed.map((x) => sumsOver(x, groups))));
  await fixAcrossAttempts("totals", field.toBytes(opened));
  const figures = field.toIntegers(opened);
  const totals = marketTotals(
    zones.map(([zone, members], i) => {
      const producers = Number(figures[zones.length + i] ?? 0n);
      return { zone, deviationWh: figures[i]!, producers, consumers: members.length - producers, charged: 0 };
    }),
  );
  return {
    engine,
    homes,
    totals,
    zones: totals.zones.map((own, i) => ({
      homes: groups[i]!,
      totals: own,
      liable: isLiable(own.deviationWh, totals.deviationWh),
    })),
    strayed: totals.deviationWh > 0n ? homes.over : homes.under,
  };
}
