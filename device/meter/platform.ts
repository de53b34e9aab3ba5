// Portable. What the meter core is given, and what it tells.
import type { ComparisonContext } from "../../shared/crypto/comparison.js";
import type { Primitives } from "../../shared/crypto/primitives.js";
import type { Clock, Link } from "../../shared/links/link.js";
import type { StateFiles } from "../../shared/util/state-files.js";

export interface MeterConfig {
  market: string;
  household: number;
  slotMinutes: number;
  limitWh: number;
  compare: "open" | "mpc" | "fhipe";
  secretKey: Uint8Array;
  authorityKey: Uint8Array;
  /** `checked` (the default) wants a second opinion on the telegrams' time; `telegram` takes it alone. */
  time?: "checked" | "telegram";
  /** How many frames may await one recipient's receipt. Default 8. */
  window?: number;
  /** The wait before a frame is first sent again; it doubles up to five minutes. Default 2,000. */
  retryMs?: number;
  /** Default 40. */
  outboxDays?: number;
  /** Default 256. */
  maxGrants?: number;
}

export type Done = (result: Uint8Array) => void;

/**
 * `commit` and `encryptReading` return their result, or return nothing and call `done` later.
 * Only one deferred computation runs at a time.
 */
export interface MeterPlatform {
  primitives: Primitives;
  files: StateFiles;
  link: Link;
  /** The host's time, which may be wrong and may step. */
  clock: Clock;
  /** Milliseconds from any origin, never stepping. Without it `clock` must not step. */
  steadyClock?: Clock;
  report(event: MeterEvent): void;
  /** Called when there is no state, and throws if there should be. Time requests count on from the number it returns. */
  firstStart?(): number;
  /** Replaces `primitives.agree`, and always calls `done` later. Its results are stored, so each is computed once. */
  agree?: (secretKey: Uint8Array, publicKey: Uint8Array, done: (shared: Uint8Array | undefined) => void) => void;
  /** Replaces `primitives.commit`. */
  commit?(value: number, blinding: Uint8Array, done: Done): Uint8Array | void;
  /** Needed under `fhipe`. */
  encryptReading?(context: ComparisonContext, netWh: number, seed: Uint8Array, done: Done): Uint8Array | void;
}

export type MeterEventKind =
  | "slot-booked"
  | "slot-estimated"
  | "slot-delivered"
  /** The supplier was restored from a backup, and gets the slots from this one on again. */
  | "slots-resent"
  | "grant-stored"
  /** Malformed, or there are too many. The authority will send it again. */
  | "grant-refused"
  /** Not a frame for this meter, or not authentic. */
  | "frame-dropped"
  /** It claims to be of a later release. */
  | "frame-newer"
  /** No trusted time yet, so nothing is booked. */
  | "time-unknown"
  /** The authority's time has corrected ours. */
  | "time-set"
  /** A telegram's time is not believed. */
  | "time-doubted"
  /** A register fell or leapt, and is ignored unless it keeps to its new value. */
  | "register-doubted"
  /** It did keep to it, and counting goes on from there. */
  | "register-rebased"
  | "register-wrapped"
  | "meter-replaced"
  /** Slots stay open, and their energy is held, until the supplier takes the oldest. */
  | "outbox-full"
  /** The home's copy of a delivered reading has made way for a new slot. */
  | "home-skipped";

/** Never holds an amount of energy. */
export interface MeterEvent {
  kind: MeterEventKind;
  slot?: number;
}

export type Report = (kind: MeterEventKind, slot?: number) => void;

export interface MeterStatus {
  /** The slot being measured; null before the first reading with a trusted time. */
  openSlot: number | null;
  /** Granted slots whose reading the supplier has not acknowledged. */
  unacknowledged: number;
  unacknowledgedByHome: number;
  /** Finished slots that wait for their grant. */
  awaitingGrant: number;
  /** Summed over all finished slots. */
  bookedImportWh: number;
  bookedExportWh: number;
  /** Measured, but not yet in a finished slot. */
  unbookedImportWh: number;
  unbookedExportWh: number;
  /** The last registers believed. */
  importRegisterWh: number | null;
  exportRegisterWh: number | null;
}
