import type { MeterEvent } from "../../device/meter/platform.js";
import type { EngineProvider } from "../../gateway/roles/server/engine/engine.js";
import type { SecretKeys } from "../../shared/crypto/identity.js";
import type { Address } from "../../shared/market/address.js";
import type { RoleEvent } from "../../shared/frames/events.js";
import type { Link } from "../../shared/links/link.js";
import type { MarketInfo } from "../../shared/market/info.js";
import type { MarketSettings } from "../../shared/market/settings.js";
import type { StateFiles } from "../../shared/util/state-files.js";

/**
 * Gets at the parties of a simulated market from outside. The `wrap` methods are called each time a
 * party starts. Of several, the first is nearest to the network and the last to the party.
 */
export interface PartyHooks {
  /** Before the market is founded, where a run needs other terms. */
  adjustSettings?(settings: MarketSettings, slots: number): MarketSettings;
  wrapLink?(address: Address, link: Link): Link;
  wrapFiles?(address: Address, files: StateFiles): StateFiles;
  wrapEngines?(address: Address, engines: EngineProvider): EngineProvider;
  onEvent?(address: Address, event: RoleEvent | MeterEvent): void;
  /** The party has been made, for the first time or after a crash, and has not yet acted. */
  started?(address: Address): void;
  crashed?(address: Address): void;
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
