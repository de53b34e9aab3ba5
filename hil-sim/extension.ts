import type { MeterEvent } from "../device/meter/platform.js";
import type { EngineProvider } from "../gateway/server/engine/engine.js";
import type { SecretKeys } from "../shared/crypto/identity.js";
import type { Address } from "../shared/frames/address.js";
import type { RoleEvent } from "../shared/frames/events.js";
import type { Link } from "../shared/links/link.js";
import type { MarketInfo } from "../shared/market/info.js";
import type { MarketSettings } from "../shared/market/settings.js";
import type { StateFiles } from "../shared/state-files.js";
import type { Simulation } from "./simulation.js";

/**
 * Takes part in a run from outside the roles: faults, a cheat, a monitor. The `wrap` methods are called each time a
 * party starts. Of several extensions, the first is nearest to the network and the last to the party.
 */
export interface Extension {
  /** Before the market is founded, for an extension that needs other terms. */
  adjustSettings?(settings: MarketSettings, slots: number): MarketSettings;
  /** The network is up, and no party has started. */
  attach?(simulation: Simulation): void | Promise<void>;
  wrapLink?(address: Address, link: Link): Link;
  wrapFiles?(address: Address, files: StateFiles): StateFiles;
  wrapEngines?(address: Address, engines: EngineProvider): EngineProvider;
  onEvent?(address: Address, event: RoleEvent | MeterEvent): void;
  /** The party has been made, for the first time or after a crash, and has not yet acted. */
  started?(address: Address): void;
  crashed?(address: Address): void;
  /** The bids for the data's slot `index` are placed, and it begins in a few seconds. The last call is for the end. */
  beforeSlot?(index: number): void | Promise<void>;
  /** That slot has begun. The meters have read, and their frames are under way. */
  slotBegun?(index: number): void | Promise<void>;
  /** Before the parties stop. */
  close?(): void | Promise<void>;
}

export interface Founding {
  market: MarketInfo;
  secrets: Record<Address, SecretKeys>;
}

/** Stands in for one household's meter, which runs outside the simulator. */
export interface OutsideMeter {
  household: number;
  secretKeys: { meter: Uint8Array; home: Uint8Array };
  /** Puts into a new market the id and the keys that the meter already knows. */
  adopt(founding: Founding): void;
  connect(link: Link): void;
}
