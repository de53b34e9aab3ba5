// This project's own, after no published protocol: SPDZ shares that outlive their MAC key.
// docs/dishonest-majority.md has the argument.
import { concatBytes } from "../../../../shared/util/bytes.js";
import * as field from "../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../shared/crypto/field.js";
import type { SecretKeys } from "../../../../shared/crypto/identity.js";
import { digest } from "../../../../shared/crypto/symmetric.js";
import { Abort, type Channel, type Memo, type Shared } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import { enterArchiveKey } from "./archive-key.js";
import type { Arithmetic } from "./arithmetic.js";

const VERSION = 1;
const ATTEMPT_BYTES = 8;
const HEADER_BYTES = 1 + ATTEMPT_BYTES;

/** This server's share of the key that tags saved vectors. It lasts as long as the server's own keys. */
export const archiveKeyShare = (keys: SecretKeys, marketId: string): FieldVector =>
  field.elementStream(digest("hushmeter/1/spdz archive key", marketId, keys.seal))(1);

/** A restored vector is [values, tags, values]: the third vector only marks it, through any linear map, as such. */
const isRestored = (x: Shared): boolean => x.length === 3;

/**
 * Saves vectors past the end of their attempt's MAC key, as shares with tags under the archive key. That key is never
 * in a MAC check: tags are checked inside the computation, which tells a cheater nothing about it.
 */
export class Archive {
  /** The sum of the pads of all restored vectors, and its tag. */
  private padAndTag = field.zeros(2);

  constructor(
    private readonly channel: Channel,
    private readonly arithmetic: Arithmetic,
    private readonly keyShare: FieldVector,
  ) {}

  async save(vectors: readonly Shared[], memo: Memo | undefined): Promise<Uint8Array[]> {
    const padded = linear.concat([this.arithmetic.random(1), ...vectors]);
    const key = await enterArchiveKey(this.channel, this.arithmetic, this.keyShare, memo);
    const keys = linear.gather(
      key,
      Array.from({ length: linear.lengthOf(padded) }, () => 0),
    );
    const tags = await this.arithmetic.multiply(padded, keys);
    await this.arithmetic.openings.check();

    const header = Uint8Array.of(VERSION, ...digest(this.channel.session).subarray(0, ATTEMPT_BYTES));
    const valuesAndTags = (start: number, end: number): Uint8Array[] =>
      [padded, tags].map((x) => field.toBytes(field.slice(x[0]!, start, end)));
    let end = 1;
    return vectors.map((vector) => {
      const start = end;
      end += linear.lengthOf(vector);
      return concatBytes([header, ...valuesAndTags(0, 1), ...valuesAndTags(start, end)]);
    });
  }

  /** Costs no round and no preprocessing. The tags are checked on what is made of the vector, in `underMac`. */
  restore(saved: Uint8Array): Shared {
    if (saved[0] !== VERSION)
      throw new Abort(`a saved vector has version ${saved[0]}, and this release reads version ${VERSION}`);
    const count = Math.floor((saved.length - HEADER_BYTES) / (2 * field.ELEMENT_BYTES)) - 1;
    const elements = count >= 0 && field.fromBytes(saved.subarray(HEADER_BYTES), 2 + 2 * count);
    if (!elements) throw new Abort("a saved vector is damaged");
    this.channel.agree(digest(saved.subarray(0, HEADER_BYTES), String(count)));
    this.padAndTag = field.add(this.padAndTag, field.slice(elements, 0, 2));
    const values = field.slice(elements, 2, 2 + count);
    return [values, field.slice(elements, 2 + count, 2 + 2 * count), values];
  }

  /** The same vectors, with the restored ones among them checked and put under this attempt's MAC key. */
  async underMac(vectors: readonly Shared[]): Promise<readonly Shared[]> {
    const restored = vectors.filter(isRestored);
    if (restored.length === 0) return vectors;
    const withPad = (which: number): FieldVector =>
      field.concat([...restored.map((x) => x[which]!), field.slice(this.padAndTag, which, which + 1)]);
    const tagged = { padded: withPad(0), tags: withPad(1), keys: this.keyShare };
    const { padded, intact } = await this.arithmetic.admit(tagged, field.lengthOf(tagged.padded));
    if (!intact[0]) throw new Abort("a saved vector was altered");
    let end = 0;
    return vectors.map((x) => (isRestored(x) ? linear.slice(padded, end, (end += linear.lengthOf(x))) : x));
  }
}
