import type { MeterEvent } from "../../device/meter/platform.js";
import type { EngineProvider } from "../../gateway/roles/server/engine/engine.js";
import { InputError } from "../../shared/util/errors.js";
import type { Address } from "../../shared/market/address.js";
import type { RoleEvent } from "../../shared/frames/events.js";
import type { Link } from "../../shared/links/link.js";
import type { MarketSettings } from "../../shared/market/settings.js";
import type { Extension } from "../core/extension.js";
import type { Simulation } from "../core/simulation.js";
import { whyNotUnder } from "./applicable.js";
import { auctionCheats } from "./auctions.js";
import type { Cheat } from "./cheat.js";
import { Findings } from "./findings.js";
import { homeCheats } from "./homes.js";
import { PERIODS_NEEDED, type CheatKind } from "./kinds.js";
import { marketCheats } from "./markets.js";
import { outsiderCheats } from "./outsiders.js";
import { serverCheats } from "./servers.js";
import { Stage } from "./stage.js";
import { gapCheats } from "./supplier-gaps.js";
import { supplierCheats } from "./suppliers.js";
import { judge, type CheatResult } from "./verdict.js";

const CHEATS = {
  ...homeCheats,
  ...supplierCheats,
  ...gapCheats,
  ...marketCheats,
  ...serverCheats,
  ...auctionCheats,
  ...outsiderCheats,
};

/** Plays one cheat from a run's first billing period, and says what the other parties made of it. */
export class Cheating implements Extension {
  private readonly findings = new Findings();
  private simulation!: Simulation;
  private cheat!: Cheat;

  constructor(private readonly kind: CheatKind) {}

  /** Cuts a run into as many periods as the cheat needs, each with slots to spare for a bill. */
  adjustSettings(settings: MarketSettings, slots: number): MarketSettings {
    const periods = PERIODS_NEEDED[this.kind];
    if (!periods || whyNotUnder(settings, this.kind)) return settings;
    const period = Math.min(Math.floor(slots / periods), settings.period === "month" ? Infinity : settings.period);
    if (period < 2) throw new InputError(`The cheat ${this.kind} needs ${periods} periods of two slots. Add slots.`);
    return { ...settings, period, minSlots: Math.min(settings.minSlots, Math.floor(period / 2)) };
  }

  /** Throws an `InputError` if the cheat does not apply to this market. */
  async attach(simulation: Simulation): Promise<void> {
    this.simulation = simulation;
    const stage = new Stage(simulation, this.kind);
    const reason = whyNotUnder(stage.settings, this.kind);
    if (reason) stage.refuse(reason);
    await stage.rehearse();
    this.cheat = await CHEATS[this.kind](stage);
  }

  started(address: Address): void {
    this.cheat.started?.(address);
  }

  wrapLink(address: Address, link: Link): Link {
    return this.cheat.wrapLink?.(address, link) ?? link;
  }

  wrapEngines(address: Address, engines: EngineProvider): EngineProvider {
    return this.cheat.wrapEngines?.(address, engines) ?? engines;
  }

  async beforeSlot(index: number): Promise<void> {
    await this.cheat.beforeSlot?.(index);
  }

  onEvent(address: Address, event: RoleEvent | MeterEvent): void {
    this.findings.onEvent(address, event);
  }

  /** For when the run is over. */
  result(): CheatResult {
    return judge(this.kind, this.cheat, this.findings.list(this.simulation));
  }
}
