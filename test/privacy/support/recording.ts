import type { Address } from "../../../shared/market/address.js";
import type { SealedFrame } from "../../../shared/frames/envelope.js";
import type { MarketInfo } from "../../../shared/market/info.js";
import type { MarketData } from "../../../hil-sim/core/market-data.js";

/** Stands where an address would, for someone who reads every topic of the broker and has no key. */
export const LISTENER = "listener";

/** One row, file, frame, log line or key that a party had at some time. */
export interface Item {
  place: string;
  value: unknown;
}

export interface OpenedFrame extends SealedFrame {
  body: unknown;
}

/** All of one run, with the truth that no party has whole. */
export interface Recording {
  market: MarketInfo;
  data: MarketData;
  /** By party, and for `LISTENER`. */
  items: Map<Address, Item[]>;
  frames: OpenedFrame[];
  /** For sealing. */
  keys: Map<Address, { secretKey: Uint8Array; publicKey: Uint8Array }>;
}
