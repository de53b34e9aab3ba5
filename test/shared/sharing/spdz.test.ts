import fc from "fast-check";
import { expect, test } from "vitest";
import * as field from "../../../shared/crypto/field.js";
import { secureRandom } from "../../../shared/crypto/symmetric.js";
import {
  outputCommitment,
  outputWeights,
  readInputShare,
  spdzSharing,
  writeOutputShare,
} from "../../../shared/sharing/spdz.js";

const total = (vectors) => vectors.reduce((sum, vector) => field.add(sum, vector));

test("the parts of an input sum to its values, a pad, their tags and the key, at a length set by the count", () => {
  fc.assert(
    fc.property(fc.array(fc.bigInt(), { maxLength: 30 }), (integers) => {
      const values = field.fromIntegers(integers);
      const parts = spdzSharing.split(values, secureRandom);
      expect(parts.map((part) => part.length)).toEqual([32, 32, 12 * (2 * integers.length + 3)]);
      const shares = parts.map((part, server) => readInputShare(part, server, integers.length));
      const [padded, tags, key] = ["padded", "tags", "key"].map((name) => total(shares.map((share) => share[name])));
      expect(field.slice(padded, 0, integers.length)).toEqual(values);
      expect(tags).toEqual(field.multiply(padded, key));
    }),
  );
});

test("a part of the wrong length is malformed", () => {
  const parts = spdzSharing.split(field.zeros(2), secureRandom);
  expect(readInputShare(parts[2], 2, 3)).toBeUndefined();
  expect(readInputShare(parts[2], 0, 2)).toBeUndefined();
  expect(readInputShare(parts[0], 2, 2)).toBeUndefined();
});

/** The parts for the output [5, 7], from servers that commit to their true shares plus `errors`. */
function outputParts(errors = [0, 0, 0]) {
  const shares = [
    [1, 2, 90],
    [3, 4, 91],
    [1, 1, 92],
  ].map((share) => field.fromIntegers(share));
  const claimed = shares.map((share, server) => field.add(share, field.fromIntegers([errors[server], 0, 0])));
  const [salt, seed] = [secureRandom(32), secureRandom(32)];
  const commitments = claimed.map((share, server) => outputCommitment(server, salt, share));
  const checksum = field.dot(total(shares), outputWeights(seed, 2));
  return claimed.map((share) => writeOutputShare({ commitments, seed, checksum }, salt, share));
}

test("an output needs all three parts, in order, and the right count", () => {
  const parts = outputParts();
  expect(spdzSharing.combine(parts, 2)).toEqual(field.fromIntegers([5, 7]));
  for (const count of [0, 1, 3]) expect(spdzSharing.combine(parts, count)).toBeUndefined();
  for (const bad of [
    [],
    parts.slice(0, 2),
    parts.with(1, undefined),
    parts.toReversed(),
    parts.with(0, new Uint8Array(0)),
  ]) {
    expect(spdzSharing.combine(bad, 2)).toBeUndefined();
  }
});

test.each([[[0, 1, 0]], [[1, 0, 1]]])("servers that commit to false shares (%j) fail the checksum", (errors) => {
  expect(spdzSharing.combine(outputParts(errors), 2)).toBeUndefined();
});
