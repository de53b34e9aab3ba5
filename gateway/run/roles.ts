import type { Fees } from "../../shared/billing/money.js";
import type { Comparer } from "../../shared/crypto/comparison.js";
import { InputError } from "../../shared/util/errors.js";
import { MARKET, roleOf, SERVERS, type Address } from "../../shared/market/address.js";
import type { MqttConnection } from "../../shared/links/mqtt.js";
import { createRole } from "../roles/create-role.js";
import type { GatewayRole } from "../runtime/role.js";
import { hasAuction } from "../../shared/market/settings.js";
import { auctionNeeds } from "../roles/server/auction/auction-computation.js";
import { slotNeeds } from "../roles/server/slot/slot-computation.js";
import type { SpdzOptions, SpdzProvider } from "../roles/server/spdz/provider.js";
import { workerKeyOf } from "../roles/supplier/fhipe/work-channel.js";
import { serveControl } from "../control/control.js";
import { roleKeys } from "../config/keys.js";
import { type PriceSource } from "../config/prices/source.js";
import { openPrices } from "../config/prices/open.js";
import type { RoleState } from "../control/role-state.js";
import { readSettings } from "../config/settings-file.js";
import { runningMarket } from "../config/terms.js";
import { BackupSchedule } from "./backups.js";
import type { Host } from "./host.js";

/** Each role gets its own keys, store and connection, and nothing of the others'. */
export async function hostRoles(host: Host, states: Map<Address, RoleState>): Promise<void> {
  const { site, monitoring, lifetime } = host;
  const roles = [...states.keys()];
  const stores = new Map([...states].map(([role, state]) => [role, state.store]));
  const engines = await startEngines(host, roles);
  const pool = roles.some((role) => roleOf(role) === "supplier") ? await startPool(host) : undefined;
  const running = new Map<Address, GatewayRole>();

  for (const [self, state] of states) {
    const secrets = roleKeys(site, self);
    const prices = self === MARKET ? watchPrices(host, state) : undefined;
    const provider = engines.get(self);
    const connection = host.connect(self);
    const role = createRole({
      market: runningMarket(site),
      self,
      secrets,
      store: state.store,
      link: connection.link(self),
      clock: () => Date.now(),
      report: (event) => monitoring.report(self, event),
      prices: (slot) => prices?.pricesAt(slot),
      fees: () => currentFees(host),
      comparer: pool && roleOf(self) === "supplier" ? await comparerOf(host, self, connection, pool) : undefined,
      engines: provider,
    });
    lifetime.own({ close: () => role.stop() });
    lifetime.own({ close: await serveControl(site.folder.stateFolder(self), { role: () => role, stores }) });
    lifetime.onTick(() => role.tick());
    if (provider) lifetime.onTick(stockKeeper(role, provider));
    monitoring.watch(self, { role, stock: provider && (() => provider.stock()) });
    running.set(self, role);
  }
  scheduleBackups(host, running);
}

function scheduleBackups({ site, log, monitoring, lifetime }: Host, roles: Map<Address, GatewayRole>): void {
  const [speaker] = [...roles.keys()].sort();
  if (!site.settings.backups || !speaker) return;
  const schedule = new BackupSchedule(site, site.settings.backups, roles, {
    alarm: (name, text) => monitoring.alarm(speaker, name, text),
    done: (folder) => log.info({ folder }, "backed up"),
  });
  lifetime.own(schedule);
  lifetime.onTick(() => void schedule.tick());
}

/** Has the stock follow the roster, so that no slot waits while its own is made. */
function stockKeeper({ roster, market }: GatewayRole, provider: SpdzProvider): () => void {
  let stockedFor = 0;
  return () => {
    const households = roster.all().length;
    if (households === stockedFor) return;
    provider.expect(slotNeeds(households, market.settings));
    if (hasAuction(market.settings)) provider.expect(auctionNeeds(households, market.settings));
    stockedFor = households;
  };
}

function watchPrices({ site, monitoring, lifetime }: Host, state: RoleState): PriceSource {
  const source = openPrices(site, state.files, (problem) => monitoring.alarm(MARKET, "price-source", problem));
  lifetime.own(source);
  lifetime.onTick(() => source.tick());
  return source;
}

/** From the file as it now is, so that next period's fees need no restart. */
function currentFees({ site, log }: Host): Map<string, Fees> {
  try {
    site.settings.zones = readSettings(site.folder.settingsFile).zones;
  } catch (err) {
    log.error({ err }, "the settings cannot be read, so this period has the fees that were last read");
  }
  return site.settings.zones;
}

async function startPool({ site, lifetime }: Host): Promise<Comparer | undefined> {
  if (site.market.settings.compare !== "fhipe") return undefined;
  const { createComparerPool } = await import("../roles/supplier/fhipe/pool.js");
  return lifetime.own(createComparerPool(site.settings.fhipe.threads));
}

async function comparerOf(
  host: Host,
  supplier: Address,
  connection: MqttConnection,
  local: Comparer,
): Promise<Comparer> {
  const { site, lifetime } = host;
  if (!site.settings.fhipe.workers) return local;
  const { createSpreadComparer } = await import("../roles/supplier/fhipe/spread.js");
  const channel = { market: site.market.id, supplier, key: workerKeyOf(roleKeys(site, supplier)) };
  return lifetime.own(
    createSpreadComparer(connection.client, channel, { local, localThreads: site.settings.fhipe.threads }),
  );
}

async function startEngines({ site, log, lifetime }: Host, roles: Address[]): Promise<Map<Address, SpdzProvider>> {
  const { folder, market, settings } = site;
  const servers = SERVERS.filter((server) => roles.includes(server));
  const providers = new Map<Address, SpdzProvider>();
  if (market.settings.servers !== "dishonest-majority" || servers.length === 0) return providers;
  if (!settings.serverLinks && servers.length < SERVERS.length) {
    throw new InputError(`${folder.settingsFile}: serverLinks: missing, and servers in separate processes need it.`);
  }

  const { startSpdzProvider } = await import("../roles/server/spdz/provider.js");
  const links = [settings.serverLinks?.["server-1"], settings.serverLinks?.["server-2"]];
  const peers: SpdzOptions["peers"][number][] = links.map((link) => link?.address);
  for (const server of servers) {
    const index = SERVERS.indexOf(server);
    const link = links[index];
    const provider = await startSpdzProvider({
      index,
      keys: roleKeys(site, server),
      market,
      listen: link && (link.listen ?? { host: "127.0.0.1", port: link.address.port }),
      peers,
      storeFile: folder.stockFile(server),
      onFailure: (reason) => log.warn({ role: server, reason }, "preprocessing starts over"),
    });
    providers.set(server, lifetime.own(provider));
    peers[index] ??= provider.address;
  }
  return providers;
}
