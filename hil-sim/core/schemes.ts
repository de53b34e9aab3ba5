import type { EngineProvider } from "../../gateway/roles/server/engine/engine.js";
import { replicatedEngines } from "../../gateway/roles/server/engine/replicated.js";
import type { Comparer } from "../../shared/crypto/comparison.js";
import type { SecretKeys } from "../../shared/crypto/identity.js";
import { SERVERS, type Address } from "../../shared/market/address.js";
import type { MarketInfo } from "../../shared/market/info.js";
import type { HouseholdWorld } from "./household.js";

export interface Schemes {
  /** Servers count from 0. */
  startEngines(server: number): Promise<EngineProvider>;
  comparer?: Comparer;
  fhipe?: HouseholdWorld["fhipe"];
}

/** Some start threads and take time to load, so only a market that uses them pays for them. */
export async function loadSchemes(market: MarketInfo, secrets: Record<Address, SecretKeys>): Promise<Schemes> {
  const schemes: Schemes = { startEngines: async () => replicatedEngines };
  if (market.settings.servers === "dishonest-majority") {
    const { localSpdzProviders } = await import("../../gateway/roles/server/spdz/local.js");
    const keys = SERVERS.map((server) => secrets[server]!);
    schemes.startEngines = localSpdzProviders(market, keys, () => ({ attemptsAhead: 0 }));
  }
  if (market.settings.compare === "fhipe") {
    schemes.comparer = (await import("../../gateway/roles/supplier/fhipe/pool.js")).createComparerPool();
    schemes.fhipe = {
      ...(await import("../../shared/crypto/fhipe/reading.js")),
      ...(await import("../../shared/crypto/fhipe/bid.js")),
    };
  }
  return schemes;
}
