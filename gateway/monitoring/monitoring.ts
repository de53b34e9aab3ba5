import type { Logger } from "pino";
import { getOrCreate } from "../../shared/util/collections.js";
import type { Clock } from "../../shared/links/link.js";
import type { MqttConnection } from "../../shared/links/mqtt.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { folderRoutes, jsonReply, type Reply } from "../../shared/web/routes.js";
import { startWebServer, type WebServer } from "../../shared/web/server.js";
import type { AlarmName } from "./alarms.js";
import { attentionList } from "./attention.js";
import { dashboardData } from "./dashboard.js";
import { createMetrics, type Local } from "./metrics.js";
import { Picture, pictureFilters, readStatus, type MarketView } from "./picture.js";
import type { Connect } from "./publisher.js";
import { Reporter, type Sources } from "./reporter.js";
import type { MonitoringSettings } from "../config/monitoring-settings.js";
import { Tally, type HostEvent } from "./status/tally.js";

export interface MonitoringOptions {
  market: MarketInfo;
  settings: MonitoringSettings;
  log: Logger;
  /** Called for each watched address, and for "monitor", which only reads. `options` holds the last will. */
  connect: Connect;
  /** The roles' clock. */
  clock?: Clock;
  /** Where a simulation's data ends. Slots from here on are not shown as open, and need no price. */
  endSlot?: number;
}

const REFRESH_MS = 1000;
/** What makes this process unable to work, as against what is wrong in the market. */
const UNHEALTHY: AlarmName[] = ["disk-full", "store-failing", "role-failing"];

/** Topics, alarms, logs, metrics and the dashboard for the roles of one process. */
export async function startMonitoring(options: MonitoringOptions): Promise<Monitoring> {
  const monitoring = new Monitoring(options);
  try {
    await monitoring.serving;
  } catch (error) {
    await monitoring.close();
    throw error;
  }
  return monitoring;
}

export class Monitoring {
  readonly serving: Promise<void>;
  private readonly clock: Clock;
  private readonly tallies = new Map<string, Tally>();
  private readonly reporters = new Map<string, Reporter>();
  private readonly picture: Picture;
  private readonly reader: MqttConnection;
  private readonly timer: NodeJS.Timeout;
  private readonly offline = new Set<string>();
  private web: WebServer | undefined;

  constructor(private readonly options: MonitoringOptions) {
    this.clock = options.clock ?? Date.now;
    this.picture = new Picture(options.market.id);
    this.reader = options.connect("monitor", {});
    this.reader.client.on("connect", () => this.reader.client.subscribe(pictureFilters(options.market.id), () => {}));
    this.reader.client.on("message", (topic, payload) => this.read(topic, payload));
    this.timer = setInterval(() => this.refresh(), REFRESH_MS);
    this.serving = this.serve();
  }

  /** Of the dashboard, if it is served. */
  get url(): string | undefined {
    return this.web?.url;
  }

  /** Publishes under `address` from now on. Call it again with the new role after a restart. */
  watch(address: string, sources: Sources): void {
    const { market, connect, settings, endSlot = Infinity } = this.options;
    const context = { market, connect, endSlot, clock: this.clock, minFreeMegabytes: settings.minFreeMegabytes };
    getOrCreate(this.reporters, address, () => new Reporter(address, this.tallyOf(address), context)).watch(sources);
  }

  /** The address shows as offline until it is watched again. */
  async unwatch(address: string): Promise<void> {
    const reporter = this.reporters.get(address);
    this.reporters.delete(address);
    await reporter?.publisher.close();
  }

  /** Counted and logged even for an address that is not watched. */
  report(address: string, event: HostEvent): void {
    this.tallyOf(address).add(event);
    if (event.type === "stored") this.reporters.get(address)?.stored(event.header);
  }

  /** Raises an alarm that only the host can know of; without a text, clears it. */
  alarm(address: string, alarm: AlarmName, text: string | undefined): void {
    this.tallyOf(address).alarms.set(alarm, text);
  }

  /** Runs every second by itself. A simulation, whose clock is faster, can call it as well. */
  refresh(): void {
    for (const [address, tally] of this.tallies) (this.reporters.get(address) ?? tally).refresh();
  }

  view(): MarketView {
    return this.picture.view(this.reader.client.connected);
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    await this.reader.close();
    await Promise.all([...this.reporters.keys()].map((address) => this.unwatch(address)));
    await this.web?.close();
    for (const tally of this.tallies.values()) tally.quietLog.flush(true);
  }

  private tallyOf(role: string): Tally {
    return getOrCreate(this.tallies, role, () => new Tally(this.options.log.child({ role }), this.clock));
  }

  private read(topic: string, payload: Buffer): void {
    const message = readStatus(topic, payload);
    if (!message) return;
    this.picture.take(message);
    const { role, path, data } = message;
    if (path !== "state" || this.reporters.has(role)) return;
    // A role cannot log its own death, so the other hosts do.
    const alarm: AlarmName = "role-offline";
    if ((data as { state?: unknown } | null)?.state !== "offline") {
      if (this.offline.delete(role)) this.options.log.info({ role, event: "alarm-cleared", alarm }, `${role} is back`);
    } else if (!this.offline.has(role)) {
      this.offline.add(role);
      this.options.log.error({ role, event: "alarm", alarm, severity: "critical" }, `${role} is offline`);
    }
  }

  private async serve(): Promise<void> {
    const { settings, log } = this.options;
    if (settings.port === null) return;
    const locals = (): Local[] =>
      [...this.tallies].map(([role, tally]) => ({ role, tally, ...this.reporters.get(role)?.publisher.documents }));
    const metrics = createMetrics(locals, () => {
      const { roles, connected } = this.view();
      return roles.map(({ role, state }) => [role, connected && state === "online"]);
    });
    this.web = await startWebServer({
      host: settings.host,
      port: settings.port,
      tokenFile: settings.tokenFile,
      openPaths: ["/healthz"],
      onError: (err) => log.error({ event: "failure", err }, "A web request failed"),
      routes: {
        ...folderRoutes("gateway/monitoring/assets"),
        "/dashboard.json": () => this.dashboard(),
        "/healthz": () => this.health(),
        "/metrics": async () => ({ type: metrics.contentType, body: await metrics.metrics() }),
      },
    });
  }

  private dashboard(): Reply {
    const view = this.view();
    const nameOf = (household: number): string | undefined =>
      [...this.reporters.values()].map((reporter) => reporter.nameOf(household)).find(Boolean);
    return jsonReply({ ...dashboardData(view), attention: attentionList(view, nameOf) });
  }

  private health(): Reply {
    const problems = [...this.reporters].flatMap(([role, { publisher }]) => {
      const raised = this.tallyOf(role).alarms.list();
      const alarms = raised.map(({ alarm }) => alarm).filter((alarm) => UNHEALTHY.includes(alarm));
      if (!publisher.connected) alarms.unshift("broker-unreachable");
      return alarms.map((alarm) => ({ role, alarm }));
    });
    return jsonReply({ healthy: problems.length === 0, problems }, problems.length === 0 ? 200 : 503);
  }
}
