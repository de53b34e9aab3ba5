// What homes send to, and recipients get from, the SPDZ servers. Both are this project's own, after no published
// protocol: docs/dishonest-majority.md has the argument.
import { concatBytes, equalBytes } from "../util/bytes.js";
import * as field from "../crypto/field.js";
import type { FieldVector } from "../crypto/field.js";
import { digest } from "../crypto/symmetric.js";
import type { SharingScheme } from "./scheme.js";

export const SEED_BYTES = 32;
export const COMMITMENT_BYTES = 32;
const PROOF_BYTES = 3 * COMMITMENT_BYTES + SEED_BYTES + field.ELEMENT_BYTES;

/** The other two servers' shares of an input are expanded from seeds, which keeps their frames short. */
const SERVER_WITH_REMAINDER = 2;
const inputLength = (width: number): number => 2 * (width + 1) + 1;

/** One server's additive share of a home's input. */
export interface InputShare {
  /** The secrets and then a random pad, which makes the outcome of the tag check independent of them. */
  padded: FieldVector;
  /** `key` times each element of `padded`. */
  tags: FieldVector;
  /** One random element, which is never opened. */
  key: FieldVector;
}

/** Undefined if the share is malformed. */
export function readInputShare(sent: Uint8Array, server: number, width: number): InputShare | undefined {
  const length = inputLength(width);
  let share: FieldVector | undefined;
  if (server === SERVER_WITH_REMAINDER) share = field.fromBytes(sent, length);
  else if (sent.length === SEED_BYTES) share = field.elementStream(sent)(length);
  return (
    share && {
      padded: field.slice(share, 0, width + 1),
      tags: field.slice(share, width + 1, length - 1),
      key: field.slice(share, length - 1, length),
    }
  );
}

/** What all three servers tell a recipient alike. One honest server is enough to vouch for it. */
export interface OutputProof {
  /** Each server's `outputCommitment`. */
  commitments: Uint8Array[];
  /** Tossed after the commitments; expands to `outputWeights`. */
  seed: Uint8Array;
  /** The weighted sum of the padded output, opened under the MAC. */
  checksum: FieldVector;
}

export const outputCommitment = (server: number, salt: Uint8Array, paddedShare: FieldVector): Uint8Array =>
  digest("hushmeter/1/spdz output", String(server), salt, field.toBytes(paddedShare));

/** Random weights for `count` values, then 1 for the pad that hides their sum from the servers. */
export const outputWeights = (seed: Uint8Array, count: number): FieldVector =>
  field.concat([field.elementStream(seed)(count), field.fromIntegers([1])]);

export const writeOutputShare = (proof: OutputProof, salt: Uint8Array, paddedShare: FieldVector): Uint8Array =>
  concatBytes([...proof.commitments, proof.seed, field.toBytes(proof.checksum), salt, field.toBytes(paddedShare)]);

function committedShare(sent: Uint8Array, server: number, count: number): FieldVector | undefined {
  const salt = sent.subarray(PROOF_BYTES, PROOF_BYTES + SEED_BYTES);
  const share = field.fromBytes(sent.subarray(PROOF_BYTES + SEED_BYTES), count + 1);
  const commitment = sent.subarray(server * COMMITMENT_BYTES, (server + 1) * COMMITMENT_BYTES);
  return share && equalBytes(commitment, outputCommitment(server, salt, share)) ? share : undefined;
}

export const spdzSharing: SharingScheme = {
  split(values, random) {
    const randomElement = (): FieldVector => field.fromUniformBytes(random(field.ELEMENT_BYTES));
    const key = randomElement();
    const padded = field.concat([values, randomElement()]);
    const whole = field.concat([padded, field.multiply(padded, key), key]);
    const seeds = [random(SEED_BYTES), random(SEED_BYTES)];
    const remainder = seeds
      .map((seed) => field.elementStream(seed)(field.lengthOf(whole)))
      .reduce((rest, share) => field.subtract(rest, share), whole);
    return [...seeds, field.toBytes(remainder)];
  },

  combine(received, count) {
    const all = [0, 1, 2].map((server) => received[server]);
    if (!all.every((sent) => sent !== undefined)) return undefined;
    if (count === 0) return all.every((sent) => sent.length === 0) ? field.zeros(0) : undefined;

    const proof = all[0]!.subarray(0, PROOF_BYTES);
    if (!all.every((sent) => equalBytes(sent.subarray(0, PROOF_BYTES), proof))) return undefined;
    const shares = all.map((sent, server) => committedShare(sent, server, count));
    if (!shares.every((share) => share !== undefined)) return undefined;

    const padded = shares.reduce((sum, share) => field.add(sum, share));
    const seed = proof.subarray(3 * COMMITMENT_BYTES, -field.ELEMENT_BYTES);
    const checksum = field.toBytes(field.dot(padded, outputWeights(seed, count)));
    return equalBytes(checksum, proof.subarray(-field.ELEMENT_BYTES)) ? field.slice(padded, 0, count) : undefined;
  },
};
