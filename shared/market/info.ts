import type { PublicKeys } from "../crypto/identity.js";
import type { Address } from "./address.js";
import type { MarketSettings } from "./settings.js";

/** The public facts that every role is started with, and trusts. */
export interface MarketInfo {
  /** Sixteen random hex digits. Binds every frame, key and topic to this market. */
  id: string;
  /** The first billing period starts here. */
  firstSlot: number;
  settings: MarketSettings;
  /** The name of `supplier-1` first. */
  suppliers: string[];
  /** Of the authority, the market, the grid operator, the servers and the suppliers. */
  keys: Record<Address, PublicKeys>;
}
