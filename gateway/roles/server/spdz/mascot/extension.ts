// Oblivious transfer extension after Keller, Orsini and Scholl (ePrint 2015/546), with the check that their revision
// takes from SoftSpokenOT (Roy, ePrint 2022/192): each column of the matrix is hashed and compared on its own.
import { type Cipher, createCipheriv } from "node:crypto";
import { concatBytes, equalBytes } from "../../../../../shared/util/bytes.js";
import { range } from "../../../../../shared/util/collections.js";
import { secureRandom } from "../../../../../shared/crypto/symmetric.js";
import { Abort, peersOf, type Channel } from "../../engine/engine.js";
import { serverName, swap, swapLong, tossSeed } from "../rounds.js";
import { baseReceiver, baseSender, POINT_BYTES } from "./base-transfers.js";
import { bitAt, BLOCK_BITS, BLOCK_BYTES, blockAt, encryptInto, partAt, seedStream } from "./bits.js";
import { Matrix, type Stretch } from "./matrix.js";

/** Random transfers with one peer, in both directions. Each function's pads last until its next call. */
export interface Transfers {
  /** As receiver: the pads of this server's choices. */
  chosen(stretch: Stretch): Uint8Array;
  /** As sender: the pads for choice 0, and those for choice 1. */
  both(stretch: Stretch): [Uint8Array, Uint8Array];
}

interface WithPeer {
  /** As receiver of extended transfers, both streams of each column. */
  pairs: (readonly [Cipher, Cipher])[];
  asReceiver: Matrix;
  /** As their sender, a secret bit for each column and the stream that it chose. */
  delta: Uint8Array;
  chosen: Cipher[];
  asSender: Matrix;
}

/** The state of extension with both peers. A failed check can leak bits of `delta`, so it ends this object's use. */
export class Extension {
  private usable = true;

  private constructor(
    private readonly channel: Channel,
    private readonly peers: Map<number, WithPeer>,
  ) {}

  /** Runs the base transfers, in both directions with both peers. */
  static async start(channel: Channel): Promise<Extension> {
    const sides = new Map(
      peersOf(channel.self).map((peer) => {
        const delta = secureRandom(BLOCK_BYTES);
        const sender = baseSender(`${channel.session} ${channel.self}>${peer}`);
        return [peer, { delta, sender, receiver: baseReceiver(`${channel.session} ${peer}>${channel.self}`, delta) }];
      }),
    );
    const theirs = await swap(channel, (peer) =>
      concatBytes([sides.get(peer)!.sender.message, sides.get(peer)!.receiver.message]),
    );
    const peers = new Map<number, WithPeer>();
    for (const [peer, { delta, sender, receiver }] of sides) {
      const pairs = sender.finish(theirs[peer]!.subarray(POINT_BYTES));
      peers.set(peer, {
        pairs: pairs.map(([zero, one]) => [seedStream(zero), seedStream(one)]),
        asReceiver: new Matrix(),
        delta,
        chosen: receiver.finish(theirs[peer]!.subarray(0, POINT_BYTES)).map((seed) => seedStream(seed)),
        asSender: new Matrix(),
      });
    }
    return new Extension(channel, peers);
  }

  /** One transfer for each bit of `choices`, by peer, in place of the last call's. Every server passes as many. */
  async extend(choices: Uint8Array): Promise<Map<number, Transfers>> {
    if (!this.usable) throw new Abort("these base transfers are in a check, or have failed one");
    this.usable = false;

    // The random block in front hides the choices from the check's hash of them.
    const padded = new Map(
      [...this.peers.keys()].map((peer) => [peer, concatBytes([secureRandom(BLOCK_BYTES), choices])]),
    );
    const columnBytes = BLOCK_BYTES + choices.length;
    await swapLong(this.channel, BLOCK_BITS * columnBytes, {
      write: (peer, corrections) => fillAsReceiver(this.peers.get(peer)!, padded.get(peer)!, corrections),
      read: (peer, corrections) => fillAsSender(this.peers.get(peer)!, corrections),
    });

    const challenge = await tossSeed(this.channel);
    const hash = (column: Uint8Array): Uint8Array => hashColumn(blockAt(challenge, 0), column);
    const hashes = (matrix: Matrix): Uint8Array[] => range(0, BLOCK_BITS).map((i) => hash(matrix.column(i)));
    const proofs = await swap(this.channel, (peer) =>
      concatBytes([...hashes(this.peers.get(peer)!.asReceiver), hash(padded.get(peer)!)]),
    );

    const permutation = createCipheriv("aes-128-ecb", blockAt(challenge, 1), null);
    const transfers = new Map<number, Transfers>();
    for (const [peer, { asReceiver, delta, asSender }] of this.peers) {
      if (!isConsistent(hashes(asSender), proofs[peer]!, hash(new Uint8Array(columnBytes)), delta))
        throw new Abort(`${serverName(peer)} failed the check of the transfer extension`);
      transfers.set(peer, {
        chosen: (stretch) => asReceiver.pads(permutation, stretch),
        both: (stretch) => asSender.padPairs(permutation, stretch, delta),
      });
    }
    this.usable = true;
    return transfers;
  }
}

/** Each column is its second stream plus the choices, and its correction is that plus its first stream. */
function fillAsReceiver({ pairs, asReceiver }: WithPeer, choices: Uint8Array, corrections: Uint8Array): void {
  asReceiver.resize(choices.length);
  pairs.forEach(([zero, one], i) => {
    encryptInto(asReceiver.column(i), one, choices);
    encryptInto(partAt(corrections, i, choices.length), zero, asReceiver.column(i));
  });
}

/** Column i is the peer's own column i, plus its choices where bit i of delta is set. */
function fillAsSender({ delta, chosen, asSender }: WithPeer, corrections: Uint8Array): void {
  const columnBytes = corrections.length / BLOCK_BITS;
  asSender.resize(columnBytes);
  chosen.forEach((stream, i) => {
    const correction = asSender.timesBit(partAt(corrections, i, columnBytes), 1 - bitAt(delta, i));
    encryptInto(asSender.column(i), stream, correction);
  });
}

/** GMAC as a universal hash: for one key and length it is linear over bits, plus the constant that zeros hash to. */
function hashColumn(key: Uint8Array, column: Uint8Array): Uint8Array {
  const gmac = createCipheriv("aes-128-gcm", key, new Uint8Array(12)).setAAD(column);
  gmac.final();
  return gmac.getAuthTag();
}

function isConsistent(hashes: Uint8Array[], proof: Uint8Array, hashOfZeros: Uint8Array, delta: Uint8Array): boolean {
  const ofChoices = blockAt(proof, BLOCK_BITS).map((byte, at) => byte ^ hashOfZeros[at]!);
  const expected = hashes.map((hash, i) => hash.map((byte, at) => byte ^ (ofChoices[at]! & -bitAt(delta, i))));
  return equalBytes(concatBytes(expected), proof.subarray(0, BLOCK_BITS * BLOCK_BYTES));
}
