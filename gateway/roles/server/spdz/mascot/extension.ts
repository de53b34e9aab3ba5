// Oblivious transfer extension after Keller, Orsini and Scholl (ePrint 2015/546), with the check that their revision
// takes from SoftSpokenOT (Roy, ePrint 2022/192): each column of the matrix is hashed and compared on its own.
import { type Cipher, createCipheriv } from "node:crypto";
import { concatBytes, equalBytes } from "../../../../../shared/util/bytes.js";
import { secureRandom } from "../../../../../shared/crypto/symmetric.js";
import { Abort, type Channel } from "../../engine/engine.js";
import { peersOf, serverName, swap, tossSeed } from "../rounds.js";
import { baseReceiver, baseSender, POINT_BYTES } from "./base-transfers.js";
import {
  bitAt,
  BLOCK_BITS,
  BLOCK_BYTES,
  BLOCK_WORDS,
  blockAt,
  bytesOf,
  seedStream,
  transpose,
  wordsOf,
} from "./bits.js";

/** Random transfers with one peer, in both directions. Each pad is a block. Ranges are in words of 32 transfers. */
export interface Transfers {
  /** As receiver: the pads of this server's choices. */
  chosen(firstWord: number, words: number): Int32Array;
  /** As sender: the pads for choice 0, and those for choice 1. */
  both(firstWord: number, words: number): [Int32Array, Int32Array];
}

interface PeerSeeds {
  /** As receiver of extended transfers, both streams of each column. */
  pairs: (readonly [Cipher, Cipher])[];
  /** As their sender, a secret bit for each column and the stream that it chose. */
  delta: Uint8Array;
  chosen: Cipher[];
}

/** The state of extension with both peers. A failed check can leak bits of `delta`, so it ends this object's use. */
export class Extension {
  private usable = true;

  private constructor(
    private readonly channel: Channel,
    private readonly seeds: Map<number, PeerSeeds>,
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
    const seeds = new Map<number, PeerSeeds>();
    for (const [peer, { delta, sender, receiver }] of sides) {
      const pairs = sender.finish(theirs[peer]!.subarray(POINT_BYTES));
      seeds.set(peer, {
        pairs: pairs.map(([zero, one]) => [seedStream(zero), seedStream(one)]),
        delta,
        chosen: receiver.finish(theirs[peer]!.subarray(0, POINT_BYTES)).map((seed) => seedStream(seed)),
      });
    }
    return new Extension(channel, seeds);
  }

  /** One transfer for each bit of `choices` (whole words), by peer. Every server passes as many choices. */
  async extend(choices: Uint8Array): Promise<Map<number, Transfers>> {
    if (!this.usable) throw new Abort("these base transfers are in a check, or have failed one");
    this.usable = false;

    // The random block in front hides the choices from the check's hash of them.
    const padded = new Map<number, Uint8Array>();
    const own = new Map<number, Uint8Array[]>();
    const corrections = await swap(this.channel, (peer) => {
      const { pairs } = this.seeds.get(peer)!;
      padded.set(peer, concatBytes([secureRandom(BLOCK_BYTES), choices]));
      const columns = pairs.map(([, one]) => one.update(padded.get(peer)!));
      own.set(peer, columns);
      return Buffer.concat(pairs.map(([zero], column) => zero.update(columns[column]!)));
    });

    const challenge = await tossSeed(this.channel);
    const hash = (column: Uint8Array): Uint8Array => hashColumn(blockAt(challenge, 0), column);
    const proofs = await swap(this.channel, (peer) => concatBytes([...own.get(peer)!, padded.get(peer)!].map(hash)));

    const permutation = createCipheriv("aes-128-ecb", blockAt(challenge, 1), null);
    const zeros = new Uint8Array(BLOCK_BYTES + choices.length);
    const transfers = new Map<number, Transfers>();
    for (const [peer, { delta, chosen }] of this.seeds) {
      // Column i is the peer's own column i, plus its choices where bit i of delta is set.
      const columns = chosen.map((stream, i) =>
        stream.update(bitAt(delta, i) ? zeros : corrections[peer]!.subarray(i * zeros.length, (i + 1) * zeros.length)),
      );
      if (!isConsistent(columns.map(hash), proofs[peer]!, hash(zeros), delta))
        throw new Abort(`${serverName(peer)} failed the check of the transfer extension`);
      transfers.set(peer, transfersFrom(own.get(peer)!, columns, delta, permutation));
    }
    this.usable = true;
    return transfers;
  }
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

function transfersFrom(own: Uint8Array[], theirs: Uint8Array[], delta: Uint8Array, permutation: Cipher): Transfers {
  const withoutPad = (column: Uint8Array): Int32Array => wordsOf(column.subarray(BLOCK_BYTES));
  const [asReceiver, asSender, deltaWords] = [own.map(withoutPad), theirs.map(withoutPad), wordsOf(delta)];
  return {
    chosen: (firstWord, words) => hashRows(permutation, transpose(asReceiver, firstWord, words), firstWord * 32),
    both(firstWord, words) {
      const rows = transpose(asSender, firstWord, words);
      const forZero = hashRows(permutation, rows, firstWord * 32);
      addToEachRow(rows, deltaWords);
      return [forZero, hashRows(permutation, rows, firstWord * 32)];
    },
  };
}

function addToEachRow(rows: Int32Array, block: Int32Array): void {
  for (let word = 0; word < BLOCK_WORDS; word++) {
    const bits = block[word]!;
    for (let at = word; at < rows.length; at += BLOCK_WORDS) rows[at] = rows[at]! ^ bits;
  }
}

/**
 * π(π(row) ⊕ index) ⊕ π(row), the tweakable correlation-robust hash of Guo, Katz, Wang and Yu (ePrint 2019/074).
 * Without the index, a receiver that makes two rows equal would get equal pads.
 */
export function hashRows(permutation: Cipher, rows: Int32Array, firstIndex: number): Int32Array {
  const once = wordsOf(permutation.update(bytesOf(rows)));
  for (let at = 0, index = firstIndex; at < once.length; at += BLOCK_WORDS) once[at] = once[at]! ^ index++;
  const pads = wordsOf(permutation.update(bytesOf(once)));
  for (let at = 0, index = firstIndex; at < once.length; at += BLOCK_WORDS) {
    pads[at] = pads[at]! ^ once[at]! ^ index++;
    pads[at + 1] = pads[at + 1]! ^ once[at + 1]!;
    pads[at + 2] = pads[at + 2]! ^ once[at + 2]!;
    pads[at + 3] = pads[at + 3]! ^ once[at + 3]!;
  }
  return pads;
}
