import type { FieldVector } from "../crypto/field.js";

/** The side of secret sharing that runs outside the servers. Shares are indexed by server, 0 to 2. */
export interface SharingScheme {
  /** A home's input, one share for each server. A share's length depends only on the number of values. */
  split(values: FieldVector, random: (length: number) => Uint8Array): Uint8Array[];
  /**
   * The `count` values that the servers gave one recipient through `Engine.output`, from the shares that have come.
   * Undefined while the shares do not prove a result.
   */
  combine(shares: readonly (Uint8Array | undefined)[], count: number): FieldVector | undefined;
}
