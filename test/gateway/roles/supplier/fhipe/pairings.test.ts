import { bls12_381 } from "@noble/curves/bls12-381.js";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { decodeLeft, decodeRight, pairingProduct } from "../../../../../gateway/roles/supplier/fhipe/pairings.js";
import { Fr, leftGroup, rightGroup } from "../../../../../shared/crypto/fhipe/groups.js";
import { isZero, leftEncrypt, rightEncrypt, setup } from "../../../../../shared/crypto/fhipe/scheme.js";
import { badPoints } from "./bad-points.js";

const scalar = fc.bigInt({ min: 1n, max: Fr.ORDER - 1n });
const numbersOf = (element) => element.getStr(10).split(" ").map(BigInt);
const flatten = (value) => (typeof value === "bigint" ? [value] : Object.values(value).flatMap(flatten));

describe.each([
  ["G1", 48, leftGroup, decodeLeft, bls12_381.G1],
  ["G2", 96, rightGroup, decodeRight, bls12_381.G2],
])("noble and mcl-wasm in %s", (_, size, group, decode, { Point }) => {
  test("agree on the coordinates of a point", () => {
    fc.assert(
      fc.property(scalar, (factor) => {
        const { x, y } = Point.BASE.multiply(factor).toAffine();
        expect(numbersOf(decode(group.encodeMultiples([factor]))[0])).toEqual([1n, ...flatten(x), ...flatten(y)]);
      }),
      { numRuns: 20 },
    );
  });

  test.each(Object.entries(badPoints(size)))("both refuse %s", (_, bytes) => {
    expect(decode(bytes)).toBeUndefined();
    expect(() => group.decode(bytes)).toThrow(/not in the group|identity/);
  });

  test("agree on which changes to a point leave it valid: only the sign's", () => {
    const valid = group.encodeMultiples([12_345n]);
    for (const bit of [0, 1, 2, 3, 4, 7, 8 * size - 384, 8 * size - 382, 8 * size - 1]) {
      const changed = valid.with(bit >> 3, valid[bit >> 3] ^ (0x80 >> (bit & 7)));
      expect(decode(changed) !== undefined).toBe(bit === 2);
      if (bit === 2) expect(group.decode(changed)).toHaveLength(1);
      else expect(() => group.decode(changed)).toThrow("point 0");
    }
  });
});

test("noble and mcl-wasm agree on a product of pairings, in all twelve coordinates", () => {
  fc.assert(
    fc.property(fc.tuple(scalar, scalar), fc.tuple(scalar, scalar), (x, y) => {
      const [left, right] = [leftGroup.encodeMultiples(x), rightGroup.encodeMultiples(y)];
      const rights = rightGroup.decode(right);
      const expected = bls12_381.pairingBatch(leftGroup.decode(left).map((g1, i) => ({ g1, g2: rights[i] })));
      expect(numbersOf(pairingProduct(decodeLeft(left), decodeRight(right)))).toEqual(flatten(expected));
    }),
    { numRuns: 4 },
  );
});

test.each([
  [[3, 0, -1], true],
  [[3, 1, -1], false],
])("noble and mcl-wasm agree on the zero test of (1, 2, 3) and %j", (vector, zero) => {
  const key = setup(3);
  const [left, right] = [leftEncrypt(key, [1, 2, 3]), rightEncrypt(key, vector)];
  expect(isZero(left, right)).toBe(zero);
  expect(pairingProduct(decodeLeft(left).slice(1), decodeRight(right).slice(1)).isOne()).toBe(zero);
});
