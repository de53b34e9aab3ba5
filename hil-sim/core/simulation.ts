import { hasAuction } from "../../shared/market/settings.js";
import { scheduleOrders } from "./auction-clock.js";
import type { Extension } from "./extension.js";
import { Invariants } from "./invariants.js";
import type { MarketData } from "./market-data.js";
import { SimMarket, type SimMarketOptions } from "./sim-market.js";
import { Timeline } from "./timeline.js";

/** Its own `wrapLink` and `wrapEngines` act as those of a last extension. */
export interface SimulationOptions extends SimMarketOptions, Pick<Extension, "wrapLink" | "wrapEngines"> {
  extensions?: Extension[];
}

export const SHORTEST_STEP_MS = 5000;
const LONGEST_CLOSE_MS = 7 * 86_400_000;
const LAST_FRAMES_MS = 3_600_000;

/** Drives a simulated market's virtual clock through its data, slot by slot. */
export class Simulation extends SimMarket {
  readonly timeline = new Timeline();
  /** How many of the data's slots have been played. */
  played = 0;
  private readonly extensions: Extension[];

  /** Returns with the households enrolled, their first bids placed and the first slot begun. */
  static async start(data: MarketData, options: SimulationOptions = {}): Promise<Simulation> {
    const simulation = new Simulation(data, options, new Invariants());
    try {
      await simulation.setUp();
    } catch (error) {
      await simulation.close();
      throw error;
    }
    return simulation;
  }

  private constructor(
    data: MarketData,
    { extensions = [], wrapLink, wrapEngines, ...options }: SimulationOptions,
    readonly invariants: Invariants,
  ) {
    const all = [...extensions, { wrapLink, wrapEngines }, invariants];
    super(data, options, all);
    this.extensions = all;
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
    await this.passTime(halfOverMs, () => this.operator.bulletins.has([slot]) && this.allDelivered());
  }

  /** Moves the clock in growing steps, letting everyone act, until `done` or `untilMs`. */
  async passTime(untilMs: number, done: () => boolean = () => false): Promise<void> {
    for (const fromMs = this.nowMs; this.nowMs < untilMs && (this.timeline.awaiting || !done());) {
      const steps = Math.max(1, Math.round((this.nowMs - fromMs) / 8 / SHORTEST_STEP_MS));
      await this.stepTo(Math.min(untilMs, this.nowMs + steps * SHORTEST_STEP_MS, this.timeline.nextMs));
    }
  }

  override async close(): Promise<void> {
    for (const extension of this.extensions) await extension.close?.();
    await super.close();
  }

  private async setUp(): Promise<void> {
    await this.openNetwork();
    for (const extension of this.extensions) await extension.attach?.(this);
    await this.startParties();
    await this.passTime(this.nowMs + 1_800_000, () => this.allDelivered());
    if (hasAuction(this.market.settings)) scheduleOrders(this);
    await this.beginSlot(0);
  }

  private async beginSlot(index: number): Promise<void> {
    const startMs = this.calendar.startMs(this.market.firstSlot + index);
    const eveMs = startMs - SHORTEST_STEP_MS;
    if (!hasAuction(this.market.settings)) for (const household of this.households) household.bid(index);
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
}
