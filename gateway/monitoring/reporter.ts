import { statfsSync } from "node:fs";
import { roleOf } from "../../shared/market/address.js";
import type { Header } from "../../shared/frames/envelope.js";
import { isoTime } from "../../shared/util/iso-time.js";
import type { Clock } from "../../shared/links/link.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { hasBids } from "../../shared/market/settings.js";
import { manifest } from "../../shared/util/package-file.js";
import type { Authority } from "../roles/authority/authority.js";
import type { PortStatus } from "../bridge/bridge.js";
import type { GridOperator } from "../roles/grid/grid.js";
import type { GatewayRole } from "../runtime/role.js";
import type { MarketOperator } from "../roles/market/market.js";
import type { Stock } from "../roles/server/spdz/provider.js";
import type { Supplier } from "../roles/supplier/supplier.js";
import { Publisher, type Connect } from "./publisher.js";
import { heldKeysProbe } from "./status/authority.js";
import { ChecksProbe } from "./status/checks.js";
import { EnergyProbe } from "./status/energy.js";
import { portsProbe, stockProbe } from "./status/equipment.js";
import { unansweredProbe } from "./status/homes.js";
import { MarketProbe } from "./status/market.js";
import { MetersProbe } from "./status/meters.js";
import type { Outlet, Probe } from "./status/probe.js";
import { SettlementProbe } from "./status/settlement.js";
import type { Tally } from "./status/tally.js";
import { STATUS_VERSION } from "./topics.js";

/** What there is to see under one name. */
export interface Sources {
  role?: GatewayRole;
  stock?(): Stock;
  ports?(): PortStatus[];
}

export interface ReporterContext {
  market: MarketInfo;
  clock: Clock;
  connect: Connect;
  minFreeMegabytes: number;
  endSlot: number;
}

const HEALTH_EVERY_MS = 5000;

/** Publishes what one role, or one bridge, knows of itself. */
export class Reporter {
  readonly publisher: Publisher;
  private role: GatewayRole | undefined;
  private probes: Probe[] = [];
  private healthMs = -Infinity;

  constructor(
    address: string,
    private readonly tally: Tally,
    private readonly context: ReporterContext,
  ) {
    this.publisher = new Publisher(context.market.id, address, context.connect, (problem) =>
      tally.alarms.set("broker-unreachable", problem && `No connection to the broker: ${problem}`),
    );
  }

  watch({ role, stock, ports }: Sources): void {
    const { market, clock, endSlot } = this.context;
    const { slotMinutes, timeZone, compare, servers, matching = "given", split, opening = "exact" } = market.settings;
    const outlet = { publisher: this.publisher, alarms: this.tally.alarms };
    this.role = role;
    this.probes = role ? probesOf(role, outlet, endSlot) : [];
    if (stock) this.probes.push(stockProbe(stock, outlet));
    if (ports) this.probes.push(portsProbe(ports, outlet));
    this.publisher.set("info", {
      version: STATUS_VERSION,
      release: manifest.version,
      started: isoTime(clock()),
      roles: Object.keys(market.keys),
      suppliers: market.suppliers,
      slotMinutes,
      timeZone,
      compare,
      servers,
      matching,
      split: hasBids(market.settings) ? split : null,
      opening,
    });
    this.refresh();
  }

  /** Only the authority and a household's own suppliers have it. It must go into no topic, metric or log. */
  nameOf(household: number): string | undefined {
    return (this.role && !this.role.endpoint.stopped && this.role.roster.get(household)?.name) || undefined;
  }

  stored(header: Header): void {
    for (const probe of this.probes) probe.stored?.(header);
  }

  refresh(): void {
    // A stopped role's store may be closed.
    for (const probe of this.role?.endpoint.stopped ? [] : this.probes) this.attempt(() => probe.refresh());
    if (performance.now() - this.healthMs >= HEALTH_EVERY_MS) this.publishHealth();
    this.tally.refresh();
    this.publisher.set("alarms", { alarms: this.tally.alarms.list() });
    this.publisher.flush();
  }

  private publishHealth(): void {
    this.healthMs = performance.now();
    const path = this.role?.store.path ?? ":memory:";
    const disk = path === ":memory:" ? undefined : this.attempt(() => statfsSync(path));
    const freeMegabytes = disk ? Math.floor((disk.bavail * disk.bsize) / 1e6) : null;
    this.tally.alarms.set(
      "disk-low",
      freeMegabytes !== null &&
        freeMegabytes < this.context.minFreeMegabytes &&
        `The store's disk has less than ${this.context.minFreeMegabytes} MB free.`,
    );
    this.publisher.set("health", {
      time: isoTime(this.context.clock()),
      ...structuredClone(this.tally.counts),
      outbox: this.role?.endpoint.outbox.size ?? null,
      freeMegabytes,
    });
  }

  /** A store that cannot be read must raise an alarm, not end the process. */
  private attempt<Result>(work: () => Result): Result | undefined {
    try {
      return work();
    } catch (error) {
      this.tally.add({ type: "failure", error });
      return undefined;
    }
  }
}

function probesOf(role: GatewayRole, outlet: Outlet, endSlot: number): Probe[] {
  switch (roleOf(role.self)) {
    case "authority":
      return [
        heldKeysProbe(role as Authority, outlet),
        ...(hasBids(role.market.settings) ? [] : [unansweredProbe(role, outlet)]),
      ];
    case "market":
      return [
        new MarketProbe(role as MarketOperator, outlet, endSlot),
        new EnergyProbe(role as MarketOperator, outlet),
      ];
    case "supplier":
      return [new MetersProbe(role, outlet), new ChecksProbe(role as Supplier, outlet)];
    case "grid":
      return [new SettlementProbe(role as GridOperator, outlet)];
    default:
      return [];
  }
}
