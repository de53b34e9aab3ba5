// Three servers' engines in one process.
import { replicatedEngines } from "../../../../gateway/roles/server/engine/replicated.js";
import { localSpdzProviders } from "../../../../gateway/roles/server/spdz/local.js";
import { SERVERS } from "../../../../shared/market/address.js";
import { foundMarket } from "../../../../shared/market/found.js";
import { marketSettingsSchema } from "../../../../shared/market/settings.js";

export { runServers } from "../../../../hil-sim/bench/three-servers.js";

export async function startProviders(servers) {
  if (servers === "honest-majority") return SERVERS.map(() => replicatedEngines);
  const { market, secrets } = foundMarket({
    firstSlot: 0,
    settings: marketSettingsSchema.parse({ servers }),
    suppliers: [],
  });
  const keys = SERVERS.map((server) => secrets[server]);
  const start = localSpdzProviders(market, keys, () => ({ attemptsAhead: 0 }));
  return Promise.all(SERVERS.map((_, index) => start(index)));
}
