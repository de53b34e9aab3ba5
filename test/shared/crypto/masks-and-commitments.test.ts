import { ristretto255, ristretto255_hasher } from "@noble/curves/ed25519.js";
import { sha512 } from "@noble/hashes/sha2.js";
import fc from "fast-check";
import { expect, test } from "vitest";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { mask, slotPads } from "../../../shared/crypto/pads.js";
import { commit, isCommitment, opens, toScalar } from "../../../shared/crypto/pedersen.js";
import { addWeighted } from "../../../shared/crypto/ristretto/weighted-sum.js";
import { bigintFromBytes, ringFromBytes, signedRing } from "../../../shared/encoding/ring.js";
import { chachaStream } from "../../../shared/crypto/symmetric.js";

const { Point } = ristretto255;
const bytesOf = (length) =>
  fc.oneof(
    fc.uint8Array({ minLength: length, maxLength: length }),
    fc.constantFrom(0, 255).map((byte) => new Uint8Array(length).fill(byte)),
  );
const wh = fc.oneof(fc.constant(0), fc.integer({ min: -(2 ** 24), max: 2 ** 24 }));

test("a mask comes off with its pad", () => {
  fc.assert(
    fc.property(
      wh,
      bytesOf(16),
      (value, pad) => signedRing(ringFromBytes(mask(value, pad)) - ringFromBytes(pad)) === BigInt(value),
    ),
  );
});

test("derived pads are the key stream in order, so no two slots share a byte", () => {
  const book = { firstSlot: 7, endSlot: 12, derived: true, material: new Uint8Array(32).fill(9) };
  const pads = [7, 8, 9, 10, 11].flatMap((slot) => slotPads(nodePrimitives, book, slot));
  expect(Buffer.concat(pads)).toEqual(chachaStream(book.material, 5 * 32));
  for (const slot of [6, 12]) expect(() => slotPads(nodePrimitives, book, slot)).toThrow(/no pads/);
});

test("commitments equal noble's, at zero too", () => {
  const generator = ristretto255_hasher.deriveToCurve(sha512(Buffer.from("hushmeter/1/pedersen value generator")));
  const times = (point, scalar) => point.multiplyUnsafe(Point.Fn.create(scalar));
  const edges = [0, 255, 256, 65_535, 65_536, 2 ** 23 - 1, 2 ** 23].flatMap((value) => [value, -value]);
  fc.assert(
    fc.property(wh, bytesOf(32), (value, blinding) => {
      const expected = times(generator, BigInt(value)).add(times(Point.BASE, bigintFromBytes(blinding)));
      expect(commit(value, blinding)).toEqual(expected.toBytes());
    }),
    { numRuns: 30, examples: edges.map((value) => [value, new Uint8Array(32).fill(7)]) },
  );
});

test("a weighted sum of commitments opens to the weighted sum, and to nothing else", () => {
  const terms = fc.array(fc.tuple(wh, bytesOf(32), fc.bigInt(1n, 2n ** 32n)), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(terms, (all) => {
      const sum = all.reduce(
        (total, [value, blinding, weight]) => addWeighted(total, weight, commit(value, blinding), new Uint8Array(32)),
        undefined,
      );
      const value = all.reduce((total, [each, , weight]) => total + weight * BigInt(each), 0n);
      const blinding = toScalar(all.reduce((total, [, each, weight]) => total + weight * bigintFromBytes(each), 0n));
      expect([opens(sum, value, blinding), opens(sum, value + 1n, blinding)]).toEqual([true, false]);
    }),
    { numRuns: 30 },
  );
});

test("bytes that are no point are no commitment", () => {
  const valid = commit(1, new Uint8Array(32).fill(1));
  expect(
    [valid, valid.with(31, valid[31] | 128), valid.subarray(1), new Uint8Array(32).fill(1)].map(isCommitment),
  ).toEqual([true, false, false, false]);
});
