import { Home } from "../../device/home/home.js";
import { Meter } from "../../device/meter/meter.js";
import type { MeterEvent } from "../../device/meter/platform.js";
import type { EncryptBid, EncryptReading } from "../../shared/crypto/comparison.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { AUTHORITY, homeAddress, meterAddress, type Address } from "../../shared/market/address.js";
import type { RoleEvent } from "../../shared/frames/events.js";
import type { Clock, Link } from "../../shared/links/link.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { hasAuction } from "../../shared/market/settings.js";
import type { StateFiles } from "../../shared/util/state-files.js";
import type { OutsideMeter } from "./hooks.js";
import type { HouseholdData } from "./market-data.js";

/** What the simulator lends a household's devices. */
export interface HouseholdWorld {
  market: MarketInfo;
  clock: Clock;
  link(address: Address): Link;
  files(address: Address): StateFiles;
  report(address: Address, event: RoleEvent | MeterEvent): void;
  isDown(address: Address): boolean;
  started(address: Address): void;
  fhipe?: { encryptReading: EncryptReading; encryptBid: EncryptBid };
}

/** Thrown by a meter's storage when the power fails during a write. It ends whatever the meter was doing. */
export class PowerCut extends Error {}

function untilPowerCut(work: () => void): void {
  try {
    work();
  } catch (error) {
    if (!(error instanceof PowerCut)) throw error;
  }
}

/** The production meter and home of one household, and the electricity meter that the former reads. */
export class SimHousehold {
  /** Undefined if it runs outside the simulator. */
  meter: Meter | undefined;
  home!: Home;
  readonly registers = { importWh: 0, exportWh: 0 };
  /** The registers when the meter last read them. */
  shown = { ...this.registers };
  private usedIndex = -1;
  private bidIndex = -1;

  constructor(
    readonly number: number,
    readonly data: HouseholdData,
    readonly secretKeys: { meter: Uint8Array; home: Uint8Array },
    private readonly world: HouseholdWorld,
    outside?: OutsideMeter,
  ) {
    if (outside) outside.connect(world.link(meterAddress(number)));
    else this.startMeter();
    this.startHome();
  }

  /** Also after a power cut: the new device knows only what the last one saved. */
  startMeter(): void {
    const { market, clock, fhipe } = this.world;
    const { slotMinutes, limitWh, compare } = market.settings;
    const address = meterAddress(this.number);
    const keys = { secretKey: this.secretKeys.meter, authorityKey: market.keys[AUTHORITY]!.seal };
    const platform = this.platform(address);
    const link: Link = {
      send: (to, frame) => platform.link.send(to, frame),
      listen: (listener) =>
        platform.link.listen({
          frame: (bytes) => untilPowerCut(() => listener.frame(bytes)),
          connected: () => untilPowerCut(() => listener.connected()),
        }),
    };
    this.meter = new Meter(
      { market: market.id, household: this.number, slotMinutes, limitWh, compare, ...keys },
      { ...platform, link, primitives: nodePrimitives, clock, encryptReading: fhipe?.encryptReading },
    );
  }

  startHome(): void {
    const { market, clock, fhipe } = this.world;
    this.home?.stop();
    const own = { household: this.number, secretKey: this.secretKeys.home, encryptBid: fhipe?.encryptBid };
    this.home = new Home({ ...this.platform(homeAddress(this.number)), market, clock, ...own });
  }

  /** Starts either device again, and gives it what it would find: the next telegram, or the bid that is due. */
  resume(address: Address): void {
    const isMeter = address === meterAddress(this.number);
    if (isMeter) this.startMeter();
    else this.startHome();
    this.world.started(address);
    if (isMeter) this.showRegisters();
    else this.bid(this.bidIndex);
  }

  tick(): void {
    if (this.meterIsUp) untilPowerCut(() => this.meter?.tick());
    this.home.tick();
  }

  /** Bids or, under the auction, orders. A slot without a reading gets neither, so the home is absent from it. */
  bid(index: number): void {
    const slot = this.data.slots[index];
    this.bidIndex = index;
    if (!slot || this.world.isDown(homeAddress(this.number))) return;
    const { firstSlot, settings } = this.world.market;
    if (hasAuction(settings)) this.home.order(firstSlot + index, slot.order ?? { quantityWh: 0 });
    else this.home.bid(firstSlot + index, slot.bidWh);
  }

  /** Runs the registers through one slot, once. */
  use(index: number): void {
    if (index === this.usedIndex) return;
    this.usedIndex = index;
    this.registers.importWh += this.data.slots[index]?.importWh ?? 0;
    this.registers.exportWh += this.data.slots[index]?.exportWh ?? 0;
  }

  showRegisters(): void {
    if (!this.meterIsUp) return;
    const { importWh, exportWh } = (this.shown = { ...this.registers });
    const [imported, exported] = [importWh, exportWh].map((wh) => ({ wh, microWh: 0, wrapWh: null }));
    const reading = {
      imported: imported!,
      exported: exported!,
      timeMs: this.world.clock(),
      meterId: null,
      checked: true,
    };
    untilPowerCut(() => this.meter?.observe(reading));
  }

  /** Whether either device still has a frame to deliver, or a bid to come. */
  get sending(): boolean {
    const { unacknowledged = 0, unacknowledgedByHome = 0 } = this.meter?.status() ?? {};
    return unacknowledged + unacknowledgedByHome + this.home.endpoint.outbox.size > 0 || this.home.awaitsAuction;
  }

  private get meterIsUp(): boolean {
    return !this.world.isDown(meterAddress(this.number));
  }

  private platform(address: Address): { link: Link; files: StateFiles; report(event: RoleEvent | MeterEvent): void } {
    const { world } = this;
    return { link: world.link(address), files: world.files(address), report: (event) => world.report(address, event) };
  }
}
