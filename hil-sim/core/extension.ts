import type { PartyHooks } from "./hooks.js";
import type { SimMarket } from "./sim-market.js";

/** Takes part in a run from outside the roles: faults, a cheat, a monitor. */
export interface Extension extends PartyHooks {
  /** The network is up, and no party has started. It is handed the whole `Simulation`, which it may declare instead. */
  attach?(simulation: SimMarket): void | Promise<void>;
  /** The bids for the data's slot `index` are placed, and it begins in a few seconds. The last call is for the end. */
  beforeSlot?(index: number): void | Promise<void>;
  /** That slot has begun. The meters have read, and their frames are under way. */
  slotBegun?(index: number): void | Promise<void>;
  /** Before the parties stop. */
  close?(): void | Promise<void>;
}
