import { bls12_381 } from "@noble/curves/bls12-381.js";
import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeLeft, decodeRight, pairingProduct } from "../../../../../gateway/roles/supplier/fhipe/pairings.js";
import { Fr, leftGroup, rightGroup } from "../../../../../shared/crypto/fhipe/groups.js";
import { isZero, leftEncrypt, rightEncrypt, setup } from "../../../../../shared/crypto/fhipe/scheme.js";

const scalar = fc.bigInt({ min: 1n, max: Fr.ORDER - 1n });
const numbersOf = (element) => element.getStr(10).split(" ").map(BigInt);
const flatten = (value) => (typeof value === "bigint" ? [value] : Object.values(value).flatMap(flatten));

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
