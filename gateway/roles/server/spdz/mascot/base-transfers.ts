// 128 random oblivious transfers in one round: Masny and Rindal's endemic OT (ePrint 2019/706) on ristretto255, with
// one sender's key for the batch and the index in every hash (McQuoid, Rosulek and Roy, ePrint 2021/682).
// `context` names the session, the sender and the receiver.
import { createHash } from "node:crypto";
import sodium from "libsodium-wrappers-sumo";
import { concatBytes } from "../../../../../shared/util/bytes.js";
import { range } from "../../../../../shared/util/collections.js";
import { digest, secureRandom } from "../../../../../shared/crypto/symmetric.js";
import { Abort } from "../../engine/engine.js";
import { bitAt, BLOCK_BITS, BLOCK_BYTES, partAt } from "./bits.js";

await sodium.ready;

export const POINT_BYTES = 32;
const TRANSFERS = range(0, BLOCK_BITS);

/** A side's one message, and how it gets its seeds from the other side's. */
export interface BaseSide<Seeds> {
  message: Uint8Array;
  finish(theirs: Uint8Array): Seeds;
}

/** For each transfer, the seed for choice 0 and the seed for choice 1. */
export type SeedPairs = (readonly [Uint8Array, Uint8Array])[];

// libsodium's own random functions ask the system for one byte at a time, which takes longer than the transfers.
const randomScalar = (): Uint8Array => sodium.crypto_core_ristretto255_scalar_reduce(secureRandom(64));
const randomPoint = (): Uint8Array => sodium.crypto_core_ristretto255_from_hash(secureRandom(64));

const hashToPoint = (context: string, index: number, choice: number, point: Uint8Array): Uint8Array =>
  sodium.crypto_core_ristretto255_from_hash(
    createHash("sha512").update(`hushmeter/1/spdz base point ${context} ${index} ${choice} `).update(point).digest(),
  );

const seedFrom = (context: string, index: number, choice: number, ...points: Uint8Array[]): Uint8Array =>
  digest("hushmeter/1/spdz base seed", context, `${index} ${choice}`, ...points).subarray(0, BLOCK_BYTES);

/** libsodium throws on a bad encoding, and on a product that is the identity. */
function withPeersPoint(compute: () => Uint8Array): Uint8Array {
  try {
    return compute();
  } catch {
    throw new Abort("a base transfer holds an invalid point");
  }
}

export function baseSender(context: string): BaseSide<SeedPairs> {
  const secret = randomScalar();
  const message = sodium.crypto_scalarmult_ristretto255_base(secret);
  const seed = (index: number, choice: number, pair: Uint8Array): Uint8Array => {
    const point = partAt(pair, choice, POINT_BYTES);
    const offset = hashToPoint(context, index, choice, partAt(pair, 1 - choice, POINT_BYTES));
    const shared = withPeersPoint(() =>
      sodium.crypto_scalarmult_ristretto255(secret, sodium.crypto_core_ristretto255_add(point, offset)),
    );
    return seedFrom(context, index, choice, message, pair, shared);
  };
  return {
    message,
    finish: (theirs) =>
      TRANSFERS.map((index) => {
        const pair = partAt(theirs, index, 2 * POINT_BYTES);
        return [seed(index, 0, pair), seed(index, 1, pair)];
      }),
  };
}

export function baseReceiver(context: string, choices: Uint8Array): BaseSide<Uint8Array[]> {
  const transfers = TRANSFERS.map((index) => {
    const choice = bitAt(choices, index);
    const secret = randomScalar();
    const decoy = randomPoint();
    const chosen = sodium.crypto_core_ristretto255_sub(
      sodium.crypto_scalarmult_ristretto255_base(secret),
      hashToPoint(context, index, choice, decoy),
    );
    const pair = new Uint8Array(2 * POINT_BYTES);
    pair.set(chosen, choice * POINT_BYTES);
    pair.set(decoy, (1 - choice) * POINT_BYTES);
    return { choice, secret, pair };
  });
  return {
    message: concatBytes(transfers.map(({ pair }) => pair)),
    finish: (theirs) =>
      transfers.map(({ choice, secret, pair }, index) => {
        const shared = withPeersPoint(() => sodium.crypto_scalarmult_ristretto255(secret, theirs));
        return seedFrom(context, index, choice, theirs, pair, shared);
      }),
  };
}
