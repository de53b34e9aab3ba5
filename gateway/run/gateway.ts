import { setFlagsFromString } from "node:v8";
import { existsSync } from "node:fs";
import { InputError } from "../../shared/util/errors.js";
import type { Address } from "../../shared/market/address.js";
import { MqttConnection, type MqttOptions } from "../../shared/links/mqtt.js";
import { gatewayAddresses } from "../../shared/market/parties.js";
import { Lifetime } from "../../shared/node/lifetime.js";
import type { BrokerOptions } from "../broker/broker.js";
import { createLog } from "../monitoring/log.js";
import { startMonitoring } from "../monitoring/monitoring.js";
import { BRIDGE, supplierOfWorker, MONITOR } from "../broker/access.js";
import { brokerUrl, brokerWarnings, loginOf, readerAmong } from "../config/connect.js";
import { checkRoles } from "../config/flags.js";
import { roleKeys } from "../config/keys.js";
import { RoleState } from "../control/role-state.js";
import { fingerprint, openSite, type Site } from "../config/site.js";
import { changedDeadlines, runningMarket } from "../config/terms.js";
import { hostBroker } from "./broker.js";
import { exposures } from "./exposure.js";
import type { Host } from "./host.js";
import { hostRoles } from "./roles.js";
import { hostWorker } from "./worker.js";
import { GATEWAY_V8_FLAGS } from "./v8-flags.js";

const BROKER = "broker";

export interface GatewayFlags {
  dir: string;
  role?: string[];
  broker?: string;
  httpPort?: number;
}

/** Runs until SIGINT or SIGTERM. */
export async function runGateway(flags: GatewayFlags): Promise<void> {
  for (const flag of GATEWAY_V8_FLAGS) setFlagsFromString(flag);
  const site = openSite(flags.dir);
  const worker = flags.role?.find(supplierOfWorker);
  if (worker && flags.role!.length > 1) throw new InputError(`Run ${worker} in a process of its own.`);
  const lifetime = new Lifetime();
  try {
    if (worker) await hostWorker(site, worker, brokerUrl(site, flags.broker), lifetime);
    else await start(site, chooseServices(site, flags), flags, lifetime);
    await lifetime.run();
  } finally {
    await lifetime.close();
  }
}

function chooseServices({ folder, settings, market }: Site, flags: GatewayFlags): string[] {
  const roles = gatewayAddresses(market);
  const [hasBroker, hasBridge] = [settings.broker.embedded && !flags.broker, settings.serialPorts.length > 0];
  if (!flags.role) {
    // A role that has run here and lost its secrets must be missed, not left out.
    const own = roles.filter((role) => [folder.secretFile(role), folder.storeFile(role)].some(existsSync));
    if (own.length === 0)
      throw new InputError(`${folder.at("secrets")} has no role's keys. Run \`hushmeter init\`, or give --role.`);
    const runsHere = (file: string): boolean => own.length === roles.length || existsSync(file);
    const broker = hasBroker && runsHere(folder.passwordFile) ? BROKER : [];
    return [own, broker, hasBridge && runsHere(folder.secretFile(BRIDGE)) ? BRIDGE : []].flat();
  }
  const services = checkRoles(flags.role, [...roles, BROKER, BRIDGE]);
  if (services.includes(BRIDGE) && !hasBridge)
    throw new InputError("The bridge has no ports. List them in serialPorts.");
  if (services.includes(BROKER) && !hasBroker)
    throw new InputError("--role broker is the embedded broker. Set broker.embedded, and leave out --broker.");
  return services;
}

async function start(site: Site, services: string[], flags: GatewayFlags, lifetime: Lifetime): Promise<void> {
  const { folder, market, settings } = site;
  const log = createLog(settings.monitoring.logLevel);
  const parties = services.filter((service) => service !== BROKER);
  const roles: Address[] = parties.filter((party) => party in market.keys);
  const logins = new Map(parties.map((party) => [party, loginOf(site, party)]));
  logins.set(MONITOR, loginOf(site, readerAmong(site, parties)));
  let url = brokerUrl(site, flags.broker);
  for (const role of roles) roleKeys(site, role);

  // First, so that a second gateway on this folder is told so, and not that a port is taken.
  const states = new Map(roles.map((role) => [role, lifetime.own(new RoleState(folder, role))]));
  for (const warning of [...exposures(market, roles), ...brokerWarnings(settings.broker, url)]) log.warn(warning);
  const deadlines = changedDeadlines(site);
  if (deadlines.length > 0)
    log.info({ deadlines }, "deadlines differ from market.json; every host should have the same");
  let reportRefusal: Required<BrokerOptions>["onRefusal"] = () => {};
  if (services.includes(BROKER)) url = await hostBroker(site, lifetime, log, (...refusal) => reportRefusal(...refusal));

  const connect = (party: string, options: MqttOptions = {}): MqttConnection =>
    new MqttConnection(url, market.id, { ...options, client: { ...logins.get(party), ...options.client } });
  const { port, tokenFile } = settings.monitoring;
  const monitoring = await startMonitoring({
    market: runningMarket(site),
    settings: { ...settings.monitoring, port: flags.httpPort ?? port, tokenFile: tokenFile && folder.at(tokenFile) },
    log,
    connect,
  });
  lifetime.ownFirst(monitoring);
  reportRefusal = (reason, from) => monitoring.report(parties[0] ?? BROKER, { type: "dropped", reason, from });

  const host: Host = { site, log, monitoring, lifetime, connect: (party) => lifetime.own(connect(party)) };
  await hostRoles(host, states);
  if (services.includes(BRIDGE)) await hostBridge(host);
  const started = { market: market.id, fingerprint: fingerprint(market), roles: services, dashboard: monitoring.url };
  log.info(started, "gateway started");
}

async function hostBridge({ site, monitoring, lifetime, connect }: Host): Promise<void> {
  const { SerialBridge } = await import("../bridge/bridge.js");
  const connection = connect(BRIDGE);
  const ports = site.settings.serialPorts;
  const bridge = lifetime.own(
    new SerialBridge({ market: site.market.id, ports, linkFor: (meter) => connection.link(meter) }),
  );
  monitoring.watch(BRIDGE, { ports: () => bridge.status() });
}
