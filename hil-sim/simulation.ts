import type { MeterEvent } from "../device/meter/platform.js";
import type { Authority } from "../gateway/authority/authority.js";
import { createRole } from "../gateway/create-role.js";
import type { GridOperator } from "../gateway/grid/grid.js";
import type { GatewayRole } from "../gateway/host/role.js";
import type { MarketOperator } from "../gateway/market/market.js";
import type { EngineProvider } from "../gateway/server/engine/engine.js";
import type { Supplier } from "../gateway/supplier/supplier.js";
import { sealingPublicKey, type SecretKeys } from "../shared/crypto/identity.js";
import { secureRandom } from "../shared/crypto/symmetric.js";
import {
  AUTHORITY,
  GRID,
  homeAddress,
  MARKET,
  meterAddress,
  numberOf,
  roleOf,
  SERVERS,
  supplierAddress,
  type Address,
} from "../shared/frames/address.js";
import type { RoleEvent } from "../shared/frames/events.js";
import type { Link } from "../shared/links/link.js";
import { Calendar } from "../shared/market/calendar.js";
import { foundMarket } from "../shared/market/found.js";
import type { MarketInfo } from "../shared/market/info.js";
import { marketSettingsSchema, type MarketSettingsInput } from "../shared/market/settings.js";
import { naturalOrder } from "../shared/tables/text.js";
import type { Extension, OutsideMeter } from "./extension.js";
import { SimHousehold, type HouseholdWorld } from "./household.js";
import { Invariants } from "./invariants.js";
import type { MarketData } from "./market-data.js";
import { Network } from "./network.js";
import { loadSchemes, type Schemes } from "./schemes.js";
import { SimStorage } from "./storage.js";
import { Timeline } from "./timeline.js";
import { isDevice, openTransport, type TransportChoice } from "./transports.js";

/** Its own `wrapLink` and `wrapEngines` act as those of a last extension. */
export interface SimulationOptions extends Pick<Extension, "wrapLink" | "wrapEngines"> {
  /** By default the data is one billing period. */
  settings?: MarketSettingsInput;
  /** `mqtt` (the default) starts a broker on loopback. */
  transport?: TransportChoice;
  /** A new folder for every party's store. Without it they are in memory. */
  storeFolder?: string;
  extensions?: Extension[];
  outsideMeter?: OutsideMeter;
  /** Without this, a role's failure ends the run. */
  onEvent?(address: Address, event: RoleEvent | MeterEvent): void;
}

export const SHORTEST_STEP_MS = 5000;
const LONGEST_CLOSE_MS = 7 * 86_400_000;
const LAST_FRAMES_MS = 3_600_000;

/** A whole market of production roles, on a virtual clock. They share nothing but frames. */
export class Simulation {
  readonly market: MarketInfo;
  readonly secrets: Record<Address, SecretKeys>;
  readonly calendar: Calendar;
  readonly storage: SimStorage;
  readonly roles = new Map<Address, GatewayRole>();
  readonly engines = new Map<Address, EngineProvider>();
  readonly households: SimHousehold[] = [];
  readonly timeline = new Timeline();
  readonly invariants = new Invariants();
  network!: Network;
  nowMs: number;
  /** How many of the data's slots have been played. */
  played = 0;
  private schemes: Schemes | undefined;
  private readonly extensions: Extension[];
  private readonly down = new Set<Address>();
  private failure: unknown;

  /** Returns with the households enrolled, their first bids placed and the first slot begun. */
  static async start(data: MarketData, options: SimulationOptions = {}): Promise<Simulation> {
    const simulation = new Simulation(data, options);
    try {
      await simulation.setUp();
    } catch (error) {
      await simulation.close();
      throw error;
    }
    return simulation;
  }

  private constructor(
    readonly data: MarketData,
    private readonly options: SimulationOptions,
  ) {
    const { extensions = [], wrapLink, wrapEngines } = options;
    const chosen = marketSettingsSchema.parse({
      period: data.prices.length,
      ...options.settings,
      slotMinutes: data.slotMinutes,
    });
    const settings = extensions.reduce((so, one) => one.adjustSettings?.(so, data.prices.length) ?? so, chosen);
    const suppliers = [...new Set(data.households.map((household) => household.supplier))];
    suppliers.sort(naturalOrder);
    ({ market: this.market, secrets: this.secrets } = foundMarket({ firstSlot: data.firstSlot, settings, suppliers }));
    options.outsideMeter?.adopt(this);
    this.extensions = [...extensions, { wrapLink, wrapEngines }, this.invariants];
    this.calendar = new Calendar(this.market);
    this.storage = new SimStorage(options.storeFolder);
    this.nowMs = this.calendar.startMs(data.firstSlot) - 3_600_000;
  }

  get authority(): Authority {
    return this.roles.get(AUTHORITY) as Authority;
  }

  get operator(): MarketOperator {
    return this.roles.get(MARKET) as MarketOperator;
  }

  get grid(): GridOperator {
    return this.roles.get(GRID) as GridOperator;
  }

  /** In the order of `market.suppliers`. */
  get suppliers(): Supplier[] {
    return this.market.suppliers.map((_, index) => this.roles.get(supplierAddress(index + 1)) as Supplier);
  }

  /** Plays the remaining slots, and waits until the periods that they complete are settled. */
  async run(onSlot?: (played: number) => void): Promise<void> {
    while (this.played < this.data.prices.length) {
      await this.playSlot();
      onSlot?.(this.played);
    }
    const endSlot = this.calendar.periodOf(this.market.firstSlot + this.played).firstSlot;
    const settled = (): boolean => (this.grid.settlements().at(-1)?.endSlot ?? this.market.firstSlot) >= endSlot;
    await this.passTime(this.nowMs + LONGEST_CLOSE_MS, settled);
    // A home that is just back from an outage may have nothing to send while it waits to ask for a bulletin again.
    const answered = (): boolean =>
      this.households.every(({ home }) => home.bills().every(({ accepted }) => accepted !== null));
    await this.passTime(this.nowMs + LAST_FRAMES_MS, () => this.allDelivered() && answered());
  }

  /**
   * Homes bid for the slot after the one under way, the clock goes to that slot's start, and meters read. Returns when
   * the slot that ended has its bulletin, or with the next one half over.
   */
  async playSlot(): Promise<void> {
    const index = this.played++;
    const slot = this.market.firstSlot + index;
    await this.beginSlot(index + 1);
    const halfOverMs = this.calendar.startMs(slot + 1.5);
    await this.passTime(halfOverMs, () => this.operator.facts.has([slot]) && this.allDelivered());
  }

  /** Moves the clock in growing steps, letting everyone act, until `done` or `untilMs`. */
  async passTime(untilMs: number, done: () => boolean = () => false): Promise<void> {
    for (const fromMs = this.nowMs; this.nowMs < untilMs && (this.timeline.awaiting || !done());) {
      const steps = Math.max(1, Math.round((this.nowMs - fromMs) / 8 / SHORTEST_STEP_MS));
      await this.stepTo(Math.min(untilMs, this.nowMs + steps * SHORTEST_STEP_MS, this.timeline.nextMs));
    }
  }

  /** Waits for every frame under way, and all that follows from it, without moving the clock. */
  async settle(): Promise<void> {
    const busy = (): boolean =>
      [...this.roles.values()].some((role) => role.busy) || this.households.some(({ home }) => home.busy);
    await this.network.quiet(() => !this.failure && busy());
    if (this.failure) throw this.failure;
  }

  allDelivered(): boolean {
    const gatewayDone = [...this.roles.values()].every((role) => role.endpoint.outbox.size === 0);
    return gatewayDone && !this.households.some((household) => household.sending);
  }

  isDown(address: Address): boolean {
    return this.down.has(address);
  }

  /** Ends any party at once, even in the middle of a step: nothing more that it does is heard of, until `restart`. */
  crash(address: Address): void {
    this.down.add(address);
    if (roleOf(address) === "home") this.households[numberOf(address) - 1]!.home.stop();
    this.roles.get(address)?.stop();
    for (const extension of this.extensions) extension.crashed?.(address);
  }

  /** Starts any party again on what it had stored. */
  async restart(address: Address): Promise<void> {
    if (!isDevice(address)) return this.startRole(address);
    this.down.delete(address);
    this.households[numberOf(address) - 1]!.resume(address);
  }

  /** Starts a gateway role on its store, stopping the one that ran there: a crash, as far as the role can tell. */
  async startRole(address: Address): Promise<void> {
    await this.stopRole(address);
    const { startEngines, comparer } = this.schemes!;
    const engines = SERVERS.includes(address) ? await startEngines(SERVERS.indexOf(address)) : undefined;
    if (engines) this.engines.set(address, engines);
    this.down.delete(address);
    const role = createRole({
      market: this.market,
      self: address,
      secrets: this.secrets[address]!,
      store: this.storage.store(address),
      link: this.link(address),
      clock: () => this.nowMs,
      report: (event) => this.report(address, event),
      prices: (slot) => this.data.prices[slot - this.market.firstSlot],
      fees: () => this.data.fees,
      comparer,
      engines: engines && this.extensions.reduce((inner, one) => one.wrapEngines?.(address, inner) ?? inner, engines),
    });
    this.roles.set(address, role);
    this.started(address);
  }

  async stopRole(address: Address): Promise<void> {
    this.roles.get(address)?.stop();
    await this.engines.get(address)?.close();
    this.engines.delete(address);
  }

  async close(): Promise<void> {
    for (const extension of this.extensions) await extension.close?.();
    for (const { home } of this.households) home.stop();
    await Promise.all([...this.roles.keys()].map((address) => this.stopRole(address)));
    await this.schemes?.comparer?.close();
    await this.network?.transport.close();
    this.storage.close();
  }

  private async setUp(): Promise<void> {
    const { market, options } = this;
    this.network = new Network(await openTransport(market.id, options.transport));
    this.schemes = await loadSchemes(market, this.secrets);
    for (const extension of this.extensions) await extension.attach?.(this);
    for (const address of Object.keys(market.keys)) await this.startRole(address);

    const world: HouseholdWorld = {
      market,
      fhipe: this.schemes.fhipe,
      clock: () => this.nowMs,
      link: (address) => this.link(address),
      files: (address) =>
        this.extensions.reduce((inner, one) => one.wrapFiles?.(address, inner) ?? inner, this.storage.files(address)),
      isDown: (address) => this.isDown(address),
      started: (address) => this.started(address),
      report: (address, event) => this.report(address, event),
    };
    this.data.households.forEach((data, index) => {
      const outside = options.outsideMeter?.household === index + 1 ? options.outsideMeter : undefined;
      const secretKeys = outside?.secretKeys ?? { meter: secureRandom(32), home: secureRandom(32) };
      this.households.push(new SimHousehold(index + 1, data, secretKeys, world, outside));
    });
    for (const { number } of this.households) [meterAddress(number), homeAddress(number)].forEach(world.started);
    await this.network.transport.ready();
    this.authority.enrol(
      this.households.map(({ data: { name, zone, supplier }, secretKeys }) => ({
        name,
        zone,
        supplier: market.suppliers.indexOf(supplier) + 1,
        meterKey: sealingPublicKey(secretKeys.meter),
        homeKey: sealingPublicKey(secretKeys.home),
      })),
    );
    await this.settle();
    await this.passTime(this.nowMs + 1_800_000, () => this.allDelivered());
    await this.beginSlot(0);
  }

  private async beginSlot(index: number): Promise<void> {
    const startMs = this.calendar.startMs(this.market.firstSlot + index);
    const eveMs = startMs - SHORTEST_STEP_MS;
    for (const household of this.households) household.bid(index);
    await this.settle();
    await this.passTime(eveMs, () => this.allDelivered());
    while (this.timeline.nextMs < startMs) {
      await this.stepTo(this.timeline.nextMs);
      await this.passTime(eveMs, () => this.allDelivered());
    }
    this.nowMs = Math.max(this.nowMs, eveMs);
    for (const extension of this.extensions) await extension.beforeSlot?.(index);

    this.nowMs = startMs;
    await this.tickGateway();
    for (const household of this.households) {
      household.use(index - 1);
      household.showRegisters();
    }
    for (const extension of this.extensions) await extension.slotBegun?.(index);
    await this.timeline.runDue(startMs);
    await this.settle();
  }

  private async stepTo(timeMs: number): Promise<void> {
    this.nowMs = Math.max(this.nowMs, timeMs);
    await this.timeline.runDue(this.nowMs);
    for (const household of this.households) household.tick();
    await this.tickGateway();
  }

  private async tickGateway(): Promise<void> {
    for (const role of this.roles.values()) role.tick();
    await this.settle();
  }

  private link(address: Address): Link {
    const link = this.extensions.reduce(
      (inner, one) => one.wrapLink?.(address, inner) ?? inner,
      this.network.link(address),
    );
    return {
      send: (to, frame) => !this.isDown(address) && link.send(to, frame),
      listen: (listener) =>
        link.listen({
          frame: (bytes) => !this.isDown(address) && listener.frame(bytes),
          connected: () => !this.isDown(address) && listener.connected(),
        }),
    };
  }

  private started(address: Address): void {
    for (const extension of this.extensions) extension.started?.(address);
  }

  private report(address: Address, event: RoleEvent | MeterEvent): void {
    if (this.isDown(address)) return;
    if (this.options.onEvent) this.options.onEvent(address, event);
    else if ("type" in event && event.type === "failure") this.failure ??= event.error;
    for (const extension of this.extensions) extension.onEvent?.(address, event);
  }
}
