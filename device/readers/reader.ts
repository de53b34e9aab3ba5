// Portable. What every port reader gives the meter core.

export const MICRO_WH_PER_WH = 1000000;

/** A cumulative energy register, exactly `wh + microWh / 1,000,000`. Both are safe, non-negative integers. */
export interface Register {
  /** May exceed 32 bits, so bit operators do not work on it. */
  wh: number;
  /** 0 to 999,999. */
  microWh: number;
  /**
   * The register (each tariff of it, if it is a sum of tariffs) starts again from 0 on reaching this, so one
   * wrap-around lowers it by exactly this much. Null if the port does not tell.
   */
  wrapWh: number | null;
}

export interface Reading {
  /** Null if the meter does not send this direction, which is not the same as 0. */
  imported: Register | null;
  exported: Register | null;
  /** Milliseconds since 1970, UTC. Null for no clock or an unset one; a clock that is set may still be wrong. */
  timeMs: number | null;
  /** Printable ASCII, at most 96 characters. */
  meterId: string | null;
  /** Whether a checksum vouched for the telegram. If not, only its format did, and a digit may be wrong. */
  checked: boolean;
}

/** Why a telegram gave no reading. */
export type ReaderFault =
  /** The checksum does not match. */
  | "bad-checksum"
  /** No checksum, from a meter that is known to send one. */
  | "missing-checksum"
  /** The next header came before the end. */
  | "cut-off"
  | "too-long"
  | "malformed"
  /** An energy register in a unit or scale that cannot be turned into Wh. */
  | "bad-unit"
  /** A telegram without a checksum whose registers differ in number or width from the one before. */
  | "changed-layout"
  /** The same clock and registers as the message before. */
  | "repeated"
  /** An encrypted telegram that the keys do not open. */
  | "bad-key";

export interface ReaderListener {
  /** Once for each valid telegram, even one with neither register. */
  reading(reading: Reading): void;
  fault(fault: ReaderFault): void;
}

/** Takes a port's bytes in any chunking, in bounded memory, and never throws. It keeps no reference to `bytes`. */
export interface Reader {
  push(bytes: Uint8Array): void;
}
