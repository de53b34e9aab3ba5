import fc from "fast-check";
import sodium from "libsodium-wrappers-sumo";
import { expect, test } from "vitest";
import { addCommitments, isCommitment, toScalar } from "../../../shared/crypto/pedersen.js";
import { addWeighted } from "../../../shared/crypto/ristretto/weighted-sum.js";
import { bigintToBytes } from "../../../shared/encoding/ring.js";

const P = 2n ** 255n - 19n;
const IDENTITY = new Uint8Array(32);
const bytes = (length) => fc.uint8Array({ minLength: length, maxLength: length });
const hashed = bytes(64).map((hash) => sodium.crypto_core_ristretto255_from_hash(hash));
const point = fc.oneof({ arbitrary: hashed, weight: 9 }, fc.constant(IDENTITY));
const weight = fc.oneof(fc.constantFrom(1n, 2n, 2n ** 31n, 2n ** 31n + 1n, 2n ** 32n), fc.bigInt(1n, 2n ** 32n));
const times = (factor, base) =>
  base.some(Boolean) ? sodium.crypto_scalarmult_ristretto255(toScalar(factor), base) : IDENTITY;

test("weighted sums equal libsodium's", () => {
  const expectSame = (sum, factor, a, b) =>
    void expect(addWeighted(sum, factor, a, b)).toEqual(
      addCommitments(sum ?? IDENTITY, times(factor, addCommitments(a, b))),
    );
  fc.assert(fc.property(fc.option(point, { nil: undefined }), weight, point, point, expectSame), { numRuns: 1000 });
});

test("points that cancel, and points that are equal, need no special case", () => {
  const expectSums = (a, factor) => {
    expect(addWeighted(undefined, factor, a, times(-1n, a))).toEqual(IDENTITY);
    expect(addWeighted(times(-2n * factor, a), factor, a, a)).toEqual(IDENTITY);
  };
  fc.assert(fc.property(hashed, weight, expectSums));
});

test("it takes exactly the encodings that a commitment may have, and gives each back", () => {
  const nearEdges = [0n, 2n ** 29n, 2n ** 232n, 2n ** 254n, P, 2n ** 255n, 2n * P, 2n ** 256n].flatMap((edge) =>
    Array.from({ length: 81 }, (_, i) => bigintToBytes(edge + BigInt(i - 40), 32)),
  );
  const all = [...nearEdges, ...fc.sample(bytes(32), 2000), new Uint8Array(31), new Uint8Array(33)];
  const through = (encoded) => {
    try {
      return addWeighted(undefined, 1n, encoded, IDENTITY);
    } catch (error) {
      return error.message;
    }
  };
  expect(all.filter(isCommitment).length).toBeGreaterThan(100);
  expect(all.map(through)).toEqual(all.map((one) => (isCommitment(one) ? one : "a commitment is not a point")));
  const bad = bigintToBytes(1n, 32);
  expect(() => addWeighted(bad, 1n, IDENTITY, IDENTITY)).toThrow("not a point");
  expect(() => addWeighted(IDENTITY, 1n, IDENTITY, bad)).toThrow("not a point");
});

test.each([0n, 2n ** 32n + 1n])("a weight of %s is refused", (factor) => {
  expect(() => addWeighted(undefined, factor, IDENTITY, IDENTITY)).toThrow("from 1 to 2^32");
});
