import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Fr } from "../../../../shared/crypto/fhipe/groups.js";
import { masterKeyOf } from "../../../../shared/crypto/fhipe/master-key.js";
import { decrypt, isZero, leftEncrypt, rightEncrypt, setup } from "../../../../shared/crypto/fhipe/scheme.js";
import { InputError } from "../../../../shared/util/errors.js";

const dot = (x, y) => x.reduce((sum, value, i) => sum + value * y[i], typeof x[0] === "bigint" ? 0n : 0);

describe("the inner product scheme", () => {
  const key = setup(2);
  const left = leftEncrypt(key, [1, 2]);
  const right = rightEncrypt(key, [3, -5]);

  test.each([1, 2, 3, 13])("decrypts products of vectors of %i elements", (length) => {
    const element = fc.integer({ min: -20, max: 20 });
    const vector = fc.array(element, { minLength: length, maxLength: length }).filter((x) => x.some(Boolean));
    const key = setup(length);
    fc.assert(
      fc.property(vector, vector, (x, y) => {
        expect(decrypt(leftEncrypt(key, x), rightEncrypt(key, y), { min: -5200, max: 5200 })).toBe(dot(x, y));
      }),
      { numRuns: 2 },
    );
  });

  test.each([
    [-7, -7, -7],
    [-7, 100, -7],
    [-100, -7, -7],
    [-6, 100, undefined],
    [-12, -8, undefined], // The search's last giant step reaches past the range.
  ])("looks for -7 from %i to %i", (min, max, expected) => {
    expect(decrypt(left, right, { min, max })).toBe(expected);
  });

  test("tests for zero, also with elements of full size", () => {
    const large = 2n ** 250n + 1n;
    const reading = leftEncrypt(key, [1, large]);
    expect(isZero(reading, rightEncrypt(key, [-large, 1]))).toBe(true);
    expect(isZero(reading, rightEncrypt(key, [1n - large, 1]))).toBe(false);
    expect(decrypt(reading, rightEncrypt(key, [-large, 1]), { min: -3, max: 3 })).toBe(0);
  });

  test("is randomised, and gives nothing across keys", () => {
    expect(leftEncrypt(key, [1, 2])).not.toEqual(left);
    expect(rightEncrypt(key, [3, -5])).not.toEqual(right);
    expect(isZero(left, rightEncrypt(setup(2), [2, -1]))).toBe(false);
    expect(decrypt(left, rightEncrypt(setup(2), [3, -5]), { min: -100, max: 100 })).toBeUndefined();
  });

  test("finds the dual of a basis whose rows must be swapped, and refuses a singular one", () => {
    const rows = (...values) => values.map((row) => row.map(BigInt));
    const { basis, dualBasis, determinant } = masterKeyOf(rows([0, 2, 1], [3, 0, 0], [1, 1, 4]));
    expect(determinant).toBe(Fr.create(-21n));
    basis.forEach((row, i) =>
      dualBasis.forEach((dual, j) => expect(Fr.create(dot(row, dual))).toBe(i === j ? determinant : 0n)),
    );
    expect(() => masterKeyOf(rows([1, 2], [2, 4]))).toThrow("singular");
  });

  const identities = Uint8Array.from(right, (_, i) => (i % 96 === 0 ? 0xc0 : 0));
  test.each([
    ["from 1 up", () => setup(0)],
    ["from 1 up", () => setup(1.5)],
    ["vectors of 2 elements", () => leftEncrypt(key, [1])],
    ["element 1", () => rightEncrypt(key, [1, 0.5])],
    ["element 0", () => leftEncrypt(key, [2 ** 53, 1])],
    ["zero vector", () => leftEncrypt(key, [0, Fr.ORDER])],
    ["range", () => decrypt(left, right, { min: 1, max: 0 })],
    ["range", () => decrypt(left, right, { min: 0, max: 2 ** 32 })],
    ["48-byte points", () => isZero(left.subarray(1), right)],
    ["one key", () => isZero(left.subarray(48), right)],
    ["one key", () => isZero(new Uint8Array(0), new Uint8Array(0))],
    ["not in the group", () => isZero(right, left)],
    ["identity", () => isZero(left, identities)],
  ])("refuses bad input, saying '%s' (%#)", (message, call) => {
    expect(call).toThrow(InputError);
    expect(call).toThrow(message);
  });
});
