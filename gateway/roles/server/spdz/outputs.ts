// This project's own, after no published protocol: outputs to a recipient that takes no part in the rounds.
// docs/dishonest-majority.md has the argument.
import { concatBytes } from "../../../../shared/util/bytes.js";
import * as field from "../../../../shared/crypto/field.js";
import { secureRandom } from "../../../../shared/crypto/symmetric.js";
import {
  COMMITMENT_BYTES,
  outputCommitment,
  outputWeights,
  SEED_BYTES,
  writeOutputShare,
} from "../../../../shared/sharing/spdz.js";
import type { Channel, Shared } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import type { Arithmetic } from "./arithmetic.js";
import { broadcast, tossSeed } from "./rounds.js";

/**
 * This server's share of each vector. The servers commit to their shares and only then open a padded random sum of the
 * vector under the MAC, so shares that match both the commitments and that sum are the true ones.
 */
export async function makeOutputShares(
  channel: Channel,
  arithmetic: Arithmetic,
  vectors: readonly Shared[],
): Promise<Uint8Array[]> {
  const shares: Uint8Array[] = vectors.map(() => new Uint8Array(0));
  const outputs = [...vectors.entries()]
    .filter(([, vector]) => linear.lengthOf(vector) > 0)
    .map(([index, vector]) => ({
      index,
      padded: linear.concat([vector, arithmetic.random(1)]),
      salt: secureRandom(SEED_BYTES),
    }));
  if (outputs.length === 0) return arithmetic.openings.check().then(() => shares);

  const commitments = await broadcast(
    channel,
    concatBytes(outputs.map(({ salt, padded }) => outputCommitment(channel.self, salt, padded[0]!))),
  );
  const seed = await tossSeed(channel);
  const lengths = outputs.map(({ padded }) => linear.lengthOf(padded));
  const weights = field.concat(lengths.map((length) => outputWeights(seed, length - 1)));
  const weighted = linear.scale(linear.concat(outputs.map(({ padded }) => padded)), weights);
  const checksums = await arithmetic.openings.open(linear.sumGroups(weighted, lengths));

  outputs.forEach(({ index, salt, padded }, at) => {
    const proof = {
      commitments: commitments.map((all) => all.subarray(at * COMMITMENT_BYTES, (at + 1) * COMMITMENT_BYTES)),
      seed,
      checksum: field.slice(checksums, at, at + 1),
    };
    shares[index] = writeOutputShare(proof, salt, padded[0]!);
  });
  return shares;
}
