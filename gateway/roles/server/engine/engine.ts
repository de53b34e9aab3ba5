import type { FieldVector } from "../../../../shared/crypto/field.js";

/**
 * One server's share of a vector of secrets: an engine's own list of equally long vectors, such as values and their
 * MACs. It is linear, so applying one linear map to each of them applies it to the secrets (see `linear.ts`).
 */
export type Shared = readonly FieldVector[];

/** A server broke the protocol. The attempt ends and nothing from it is published. */
export class Abort extends Error {
  override name = "Abort";
}

export const peersOf = (self: number): number[] => [0, 1, 2].filter((server) => server !== self);

/** Private, authenticated rounds between the three servers, for one attempt at one job. */
export interface Channel {
  /** This server, 0 to 2. */
  readonly self: number;
  /** The same at all three servers, and never used for another attempt or job. */
  readonly session: string;
  /** Fires when the attempt is over, for an engine that waits on something other than a round. */
  readonly ended: AbortSignal;
  /**
   * One round: sends `message(peer)` to both peers and gives what they sent, indexed by server (empty at `self`).
   * Rejects with `Abort` once the attempt is over, or if a peer's `agree` history differs from ours.
   */
  exchange(message: (peer: number) => Uint8Array): Promise<Uint8Array[]>;
  /** Notes something that all servers must see alike. The next `exchange` aborts if they do not. */
  agree(view: Uint8Array): void;
}

/** One value that a server keeps for its engine, across attempts, jobs and restarts. */
export interface Memo {
  get(): Uint8Array | undefined;
  /** Saves the value, unless there is one already. */
  add(value: Uint8Array): void;
}

export interface Inputs {
  /** Indices of the inputs that every server holds and that agree, in order. The same at all honest servers. */
  accepted: number[];
  /** Indices of the inputs that some server lacks. The rest of those not accepted are malformed or disagree. */
  missing: number[];
  /** `width` secrets for each accepted input, one input after another. */
  values: Shared;
}

/**
 * Actively secure computation for one attempt at one job. All servers make the same calls in the same order, one at a
 * time. Any call may reject with `Abort`. Vectors may be empty.
 */
export interface Engine {
  /** Takes in homes' shares from `SharingScheme.split`; undefined where this server got none. */
  input(shares: readonly (Uint8Array | undefined)[], width: number): Promise<Inputs>;
  /** Public random elements that no server could know before everything so far was fixed. */
  coins(count: number): Promise<FieldVector>;
  /** Public values as secrets. It takes no round. */
  constant(values: FieldVector): Shared;
  /** Random secrets that no server knows. */
  random(count: number): Promise<Shared>;
  /** Each the sum of at most three random integers of so many bits, one of which no cheat knows. Not in every engine. */
  randomIntegers?(count: number, bits: number): Promise<Shared>;
  /** Random secret bits, in an engine that has a faster way to them than by square roots. */
  randomBits?(count: number): Promise<Shared>;
  /** Multiplies element by element, then sums each run of consecutive products. */
  sumsOfProducts(x: Shared, y: Shared, groupSizes: readonly number[]): Promise<Shared>;
  /** Checks everything so far, then shows the secrets to the servers. */
  open(x: Shared): Promise<FieldVector>;
  /** Checks everything so far, then gives this server's share of each vector for `SharingScheme.combine`. */
  output(vectors: readonly Shared[]): Promise<Uint8Array[]>;
  /**
   * Each vector in a form to store until the period closes. It must outlive restarts and aborted attempts.
   * Vectors that will be summed must be saved with the same `memo`, or a fault shows only when they are restored.
   */
  save(vectors: readonly Shared[], memo?: Memo): Promise<Uint8Array[]>;
  /** Saved vectors again, fit for linear maps, `open` and `output`. */
  restore(saved: readonly Uint8Array[]): Promise<Shared[]>;
}

/** Upper bounds on what one attempt will ask for, in field elements, for an engine that prepares ahead. */
export interface Needs {
  /** Calls of `input` take shares from this many homes, and this many secrets in all. */
  dealers: number;
  inputs: number;
  randoms?: number;
  products: number;
  outputs: number;
  saved: number;
  restored: number;
}

/** One server's source of engines. Attempts at different jobs may be under way at once. */
export interface EngineProvider {
  /** Runs `compute` on a fresh engine. May wait for preprocessing first. */
  run<Result>(channel: Channel, needs: Needs, compute: (engine: Engine) => Promise<Result>): Promise<Result>;
  close(): Promise<void>;
}
