// This project's own, after no published protocol: which zones may be totalled. docs/servers.md has the argument.
import { groupBy, range } from "../../../../shared/util/collections.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import type { Screened } from "./screening.js";

export interface Bidder {
  household: number;
  zone: string;
  supplier: number;
  /** This server's share of the home's input. */
  share: Uint8Array | undefined;
}

/** The bidders that a slot's totals leave out, by household. */
export interface Exclusions {
  missing: IdSet;
  rejected: IdSet;
  /** Those of either kind whose share did reach this server, so that a peer may be the cause. */
  delivered: IdSet;
  /** Zones that are withheld for their losses, with a delivered home among them. */
  shrunkZones: { zone: string; bidders: number; present: number }[];
}

export interface Crowds {
  present: IdSet;
  /** The zones to total, each with its homes' positions among those that passed. */
  zones: [zone: string, homes: number[]][];
  exclusions: Exclusions;
}

/**
 * Any server can get a home left out, and could so keep one home among others that it knows. A zone is totalled only
 * over most of its bidders. One that is withheld stays out of the market's total too, which would give it away.
 */
export function crowdsOf(
  bidders: readonly Bidder[],
  screened: Pick<Screened, "passed" | "missing">,
  minCrowd: number,
): Crowds {
  const householdsOf = (some: readonly Bidder[]): IdSet => IdSet.of(some.map(({ household }) => household));
  const homes = screened.passed.map((i) => bidders[i]!);
  const present = householdsOf(homes);
  const missing = householdsOf(screened.missing.map((i) => bidders[i]!));
  const delivered = householdsOf(bidders.filter(({ share }) => share)).without(present);

  const kept = groupBy(range(0, homes.length), (i) => homes[i]!.zone);
  const all = groupBy(bidders, ({ zone }) => zone);
  const presentIn = (zone: string): number => kept.get(zone)?.length ?? 0;
  const hasLostHalf = (zone: string): boolean => 2 * presentIn(zone) <= all.get(zone)!.length;
  return {
    present,
    zones: [...kept].filter(([zone]) => presentIn(zone) >= minCrowd && !hasLostHalf(zone)),
    exclusions: {
      missing,
      rejected: householdsOf(bidders).without(present).without(missing),
      delivered,
      shrunkZones: [...all]
        .filter(([zone, members]) => hasLostHalf(zone) && delivered.overlaps(householdsOf(members)))
        .map(([zone, members]) => ({ zone, bidders: members.length, present: presentIn(zone) })),
    },
  };
}
