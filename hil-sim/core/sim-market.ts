import type { MeterEvent } from "../../device/meter/platform.js";
import type { Authority } from "../../gateway/roles/authority/authority.js";
import { createRole } from "../../gateway/roles/create-role.js";
import type { GridOperator } from "../../gateway/roles/grid/grid.js";
import type { GatewayRole } from "../../gateway/runtime/role.js";
import type { MarketOperator } from "../../gateway/roles/market/market.js";
import type { EngineProvider } from "../../gateway/roles/server/engine/engine.js";
import type { Supplier } from "../../gateway/roles/supplier/supplier.js";
import { sealingPublicKey, type SecretKeys } from "../../shared/crypto/identity.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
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
} from "../../shared/market/address.js";
import type { RoleEvent } from "../../shared/frames/events.js";
import type { Link } from "../../shared/links/link.js";
import { Calendar } from "../../shared/market/calendar.js";
import { foundMarket } from "../../shared/market/found.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { marketSettingsSchema, type MarketSettingsInput } from "../../shared/market/settings.js";
import { naturalOrder } from "../../shared/util/text.js";
import type { OutsideMeter, PartyHooks } from "./hooks.js";
import { SimHousehold, type HouseholdWorld } from "./household.js";
import type { MarketData } from "./market-data.js";
import { Network } from "./network.js";
import { loadSchemes, type Schemes } from "./schemes.js";
import { SimStorage } from "./storage.js";
import { openTransport, type TransportChoice } from "./transports.js";
import { isDevice } from "../../shared/market/address.js";

export interface SimMarketOptions {
  /** By default the data is one billing period. */
  settings?: MarketSettingsInput;
  /** `mqtt` (the default) starts a broker on loopback. */
  transport?: TransportChoice;
  /** A new folder for every party's store. Without it they are in memory. */
  storeFolder?: string;
  outsideMeter?: OutsideMeter;
  /** Without this, a role's failure ends the run. */
  onEvent?(address: Address, event: RoleEvent | MeterEvent): void;
}

/** A whole market of production roles, put together on one network. They share nothing but frames. */
export class SimMarket {
  readonly market: MarketInfo;
  readonly secrets: Record<Address, SecretKeys>;
  readonly calendar: Calendar;
  readonly storage: SimStorage;
  readonly roles = new Map<Address, GatewayRole>();
  readonly engines = new Map<Address, EngineProvider>();
  readonly households: SimHousehold[] = [];
  network!: Network;
  nowMs: number;
  private schemes: Schemes | undefined;
  private readonly down = new Set<Address>();
  private failure: unknown;

  protected constructor(
    readonly data: MarketData,
    private readonly options: SimMarketOptions,
    private readonly hooks: PartyHooks[],
  ) {
    const chosen = marketSettingsSchema.parse({
      period: data.prices.length,
      ...options.settings,
      slotMinutes: data.slotMinutes,
    });
    const settings = hooks.reduce((so, one) => one.adjustSettings?.(so, data.prices.length) ?? so, chosen);
    const suppliers = [...new Set(data.households.map((household) => household.supplier))];
    suppliers.sort(naturalOrder);
    ({ market: this.market, secrets: this.secrets } = foundMarket({ firstSlot: data.firstSlot, settings, suppliers }));
    options.outsideMeter?.adopt(this);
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
    for (const hook of this.hooks) hook.crashed?.(address);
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
      engines: engines && this.hooks.reduce((inner, one) => one.wrapEngines?.(address, inner) ?? inner, engines),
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
    for (const { home } of this.households) home.stop();
    await Promise.all([...this.roles.keys()].map((address) => this.stopRole(address)));
    await this.schemes?.comparer?.close();
    await this.network?.transport.close();
    this.storage.close();
  }

  protected async openNetwork(): Promise<void> {
    const { market, options } = this;
    this.network = new Network(await openTransport(market.id, options.transport));
    this.schemes = await loadSchemes(market, this.secrets);
  }

  /** Starts every role and device, and enrols the households. */
  protected async startParties(): Promise<void> {
    const { market, options } = this;
    for (const address of Object.keys(market.keys)) await this.startRole(address);

    const world: HouseholdWorld = {
      market,
      fhipe: this.schemes!.fhipe,
      clock: () => this.nowMs,
      link: (address) => this.link(address),
      files: (address) =>
        this.hooks.reduce((inner, one) => one.wrapFiles?.(address, inner) ?? inner, this.storage.files(address)),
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
    // Apart, since a household may take over the name of one that has given notice.
    const firstLate = this.households.findIndex(({ data }) => data.firstIndex !== undefined);
    const founders = firstLate < 0 ? this.households.length : firstLate;
    for (const group of [this.households.slice(0, founders), ...this.households.slice(founders).map((one) => [one])])
      this.enrol(group);
    await this.settle();
  }

  private enrol(households: SimHousehold[]): void {
    const { firstSlot, suppliers } = this.market;
    this.authority.enrol(
      households.map(({ data: { name, zone, supplier, meterOnly, firstIndex = 0 }, secretKeys }) => ({
        name,
        zone,
        supplier: suppliers.indexOf(supplier) + 1,
        meterKey: sealingPublicKey(secretKeys.meter),
        homeKey: meterOnly ? null : sealingPublicKey(secretKeys.home),
        firstSlot: firstSlot + firstIndex,
      })),
    );
    for (const { number, data } of households)
      if (data.endIndex !== undefined) this.authority.moveOut(number, firstSlot + data.endIndex);
  }

  private link(address: Address): Link {
    const link = this.hooks.reduce((inner, one) => one.wrapLink?.(address, inner) ?? inner, this.network.link(address));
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
    for (const hook of this.hooks) hook.started?.(address);
  }

  private report(address: Address, event: RoleEvent | MeterEvent): void {
    if (this.isDown(address)) return;
    if (this.options.onEvent) this.options.onEvent(address, event);
    else if ("type" in event && event.type === "failure") this.failure ??= event.error;
    for (const hook of this.hooks) hook.onEvent?.(address, event);
  }
}
