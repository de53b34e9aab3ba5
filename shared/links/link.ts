// Portable.
import type { Address } from "../market/address.js";

/** One party's source and sink of frames. It may lose, repeat or reorder them; receipts make up for that. */
export interface Link {
  /** Never throws and never blocks. A link that is down drops the frame. */
  send(to: Address, frame: Uint8Array): void;
  /** Replaces any earlier listener. */
  listen(listener: LinkListener): void;
}

export interface LinkListener {
  frame(bytes: Uint8Array): void;
  /** The link has come up, so whatever is unacknowledged is worth sending again. */
  connected(): void;
}

/** Milliseconds since 1970, UTC. */
export type Clock = () => number;
