import fc from "fast-check";
import { expect, test } from "vitest";
import * as field from "../../../shared/crypto/field.js";

const P = field.MODULUS;
const edges = [
  0n,
  1n,
  16n,
  17n,
  P - 1n,
  P - 17n,
  P / 2n,
  P / 2n + 1n,
  ...[24n, 32n, 48n, 64n, 72n, 95n].flatMap((bits) => [2n ** bits, 2n ** bits - 1n]),
];
const element = fc.oneof(fc.constantFrom(...edges), fc.bigInt(0n, P - 1n));

function expectArithmetic(pairs) {
  const [a, b] = [0, 1].map((side) => field.fromIntegers(pairs.map((pair) => pair[side])));
  expect(field.add(a, b)).toEqual(field.fromIntegers(pairs.map(([x, y]) => x + y)));
  expect(field.subtract(a, b)).toEqual(field.fromIntegers(pairs.map(([x, y]) => x - y)));
  expect(field.multiply(a, b)).toEqual(field.fromIntegers(pairs.map(([x, y]) => x * y)));
  expect(field.dot(a, b)).toEqual(field.fromIntegers([pairs.reduce((sum, [x, y]) => sum + x * y, 0n)]));
}

test("limb arithmetic equals BigInt's", () => {
  expectArithmetic(edges.flatMap((a) => edges.map((b) => [a, b])));
  fc.assert(fc.property(fc.array(fc.tuple(element, element), { maxLength: 30 }), expectArithmetic));
});

test("sums of products equal BigInt's over groups of any size, with every limb at its largest too", () => {
  for (const edge of edges) expectArithmetic(Array(50).fill([edge, P - 1n]));
  const groups = fc.array(fc.array(element, { maxLength: 20 }), { maxLength: 5 });
  const expectSums = (runs, factor) =>
    void expect(
      field.dotGroups(
        field.fromIntegers(runs.flat()),
        field.fromIntegers([factor]),
        runs.map((run) => run.length),
      ),
    ).toEqual(field.fromIntegers(runs.map((run) => run.reduce((sum, x) => sum + x * factor, 0n))));
  fc.assert(fc.property(groups, element, expectSums));
  for (const sizes of [[2], [2, 2], 2])
    expect(() => field.dotGroups(field.zeros(3), field.zeros(1), sizes)).toThrow("do not cover");
});

test("signed integers come back", () => {
  fc.assert(
    fc.property(fc.bigInt(-P / 2n, P / 2n), (value) => field.toIntegers(field.fromIntegers([value]))[0] === value),
  );
});

test("bytes of the wrong length or beyond the prime are refused", () => {
  const prime = Uint8Array.of(256 - 17, ...Array(11).fill(255));
  expect(field.fromBytes(prime, 1)).toBeUndefined();
  expect(field.fromUniformBytes(prime)).toEqual(field.zeros(1));
  expect(field.fromBytes(new Uint8Array(13), 1)).toBeUndefined();
});
