// Follows the authentication of MASCOT (Keller, Orsini and Scholl, ePrint 2016/505). Departures are in
// docs/dishonest-majority.md.
import * as field from "../../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../../shared/crypto/field.js";
import { secureRandom } from "../../../../../shared/crypto/symmetric.js";
import { peersOf, type Channel, type Shared } from "../../engine/engine.js";
import * as linear from "../../engine/linear.js";
import type { Openings } from "../openings.js";
import { tossElements, tossSeed } from "../rounds.js";
import { bitAt, BLOCK_BYTES, blockAt, encryptInto, seedStream } from "./bits.js";
import type { Extension } from "./extension.js";
import { crossProducts, FACTOR_BITS } from "./products.js";

/**
 * One server's share of a MAC key, with the transfers that bind it to that share: for each peer, in the order of
 * `peersOf`, one block for each bit of the key share. Every batch under the key uses the same ones.
 */
export interface MacKey {
  share: FieldVector;
  seeds: { chosen: Uint8Array; zero: Uint8Array; one: Uint8Array }[];
}

export const randomElements = (count: number): FieldVector =>
  field.fromUniformBytes(secureRandom(count * field.ELEMENT_BYTES));

export async function newMacKey(extension: Extension): Promise<MacKey> {
  const share = randomElements(1);
  const transfers = await extension.extend(field.toBytes(share));
  const stretch = { first: 0, count: FACTOR_BITS, padBytes: BLOCK_BYTES };
  const seeds = [...transfers.values()].map((withPeer) => {
    const [zero, one] = withPeer.both(stretch);
    return { chosen: withPeer.chosen(stretch).slice(), zero: zero.slice(), one: one.slice() };
  });
  return { share, seeds };
}

/** Gives additive shares their MACs, by MASCOT's correlated oblivious product evaluation and its check. */
export async function authenticate(
  channel: Channel,
  key: MacKey,
  openings: Openings,
  shares: FieldVector,
): Promise<Shared> {
  const count = field.lengthOf(shares);
  const padded = field.concat([shares, randomElements(1)]);

  // A tossed start, rather than a stored counter, so that no crash can make a stream repeat.
  const start = blockAt(await tossSeed(channel), 0);
  const zeros = new Uint8Array(padded.byteLength);
  const expand = (into: Uint8Array, seeds: Uint8Array, bit: number): void =>
    encryptInto(into, seedStream(blockAt(seeds, bit), start), zeros);

  const withPeers = await crossProducts(channel, padded, (peer) => {
    const seeds = key.seeds[peersOf(channel.self).indexOf(peer)]!;
    return {
      offered(bit, zero, one) {
        expand(zero, seeds.zero, bit);
        expand(one, seeds.one, bit);
      },
      chosen(bit, choices, pads) {
        choices.fill(-bitAt(field.toBytes(key.share), bit));
        expand(pads, seeds.chosen, bit);
      },
    };
  });
  const macs = field.add(field.multiply(padded, key.share), withPeers);

  // A peer that used different values for different bits, or with different servers, fails here.
  const weights = await tossElements(channel, count + 1);
  await openings.open([padded, macs].map((vector) => field.dot(vector, weights)));
  return linear.slice([padded, macs], 0, count);
}
