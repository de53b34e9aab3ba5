import { IdSet } from "../util/id-set.js";
import type { MarketInfo } from "../market/info.js";
import { getOrCreate } from "../util/collections.js";
import type { MarketSettings } from "../market/settings.js";
import { SERVERS, type Address } from "../market/address.js";
import { readPublication } from "./publications.js";

/** One more than may cheat, so that an honest server is among those that sign. */
export const waiversNeeded = ({ servers }: MarketSettings): number => (servers === "honest-majority" ? 2 : 3);

/** The slots for which enough servers have signed that this supplier cannot have its flags. */
export function provenWaivers(market: MarketInfo, supplier: number, frames: readonly Uint8Array[]): IdSet {
  const signers = new Map<number, Set<Address>>();
  for (const frame of frames) {
    for (const server of SERVERS) {
      const waiver = readPublication(market, server, "waiver", frame);
      if (waiver?.body.supplier === supplier) getOrCreate(signers, waiver.slot, () => new Set<Address>()).add(server);
    }
  }
  return IdSet.of([...signers].flatMap(([slot, { size }]) => (size >= waiversNeeded(market.settings) ? slot : [])));
}
