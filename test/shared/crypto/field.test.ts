import fc from "fast-check";
import { expect, test } from "vitest";
import * as field from "../../../shared/crypto/field.js";
import { BLOCK } from "../../../shared/crypto/field-blocks.js";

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
  expect([field.addTo(a.slice(), b), field.subtractFrom(a.slice(), b)]).toEqual([
    field.add(a, b),
    field.subtract(a, b),
  ]);
  expect(field.multiply(a, b)).toEqual(field.fromIntegers(pairs.map(([x, y]) => x * y)));
  expect(field.dot(a, b)).toEqual(field.fromIntegers([pairs.reduce((sum, [x, y]) => sum + x * y, 0n)]));
}

test("the WebAssembly's arithmetic equals BigInt's", () => {
  expectArithmetic(edges.flatMap((a) => edges.map((b) => [a, b])));
  fc.assert(fc.property(fc.array(fc.tuple(element, element), { maxLength: 30 }), expectArithmetic));
});

test("sums of products equal BigInt's over groups of any size, with every word at its largest too", () => {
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

test("vectors, groups and repeating factors may end anywhere in a block", () => {
  const draw = field.elementStream(new Uint8Array(32));
  const nearBlocks = fc.constantFrom(0, 1, 19, BLOCK - 1, BLOCK, BLOCK + 1, 2 * BLOCK + 7);
  const expectSums = (factors, repeats, wanted) => {
    const [a, b] = [draw(factors * repeats), draw(factors)];
    const [xs, ys] = [a, b].map(field.toIntegers);
    const products = xs.map((x, i) => x * ys[i % factors]);
    expect(field.toIntegers(field.multiply(a, b))).toEqual(field.toIntegers(field.fromIntegers(products)));
    for (const size of [factors, repeats]) {
      const sizes = Array(xs.length / size).fill(size);
      expect(field.dotGroups(a, b, size)).toEqual(field.dotGroups(a, b, sizes));
    }
    const groups = [...wanted, Infinity, 0].map((size) => products.splice(0, size));
    const sizes = groups.map((group) => group.length);
    expect(field.sumGroups(field.multiply(a, b), sizes)).toEqual(field.dotGroups(a, b, sizes));
    const sums = groups.map((group) => group.reduce((sum, x) => sum + x, 0n));
    expect(
      field.dotGroups(
        a,
        b,
        groups.map((group) => group.length),
      ),
    ).toEqual(field.fromIntegers(sums));
  };
  fc.assert(fc.property(nearBlocks.filter(Boolean), fc.integer({ min: 1, max: 3 }), fc.array(nearBlocks), expectSums), {
    numRuns: 25,
  });
  expectSums(19, 300, [...Array(BLOCK + 5).fill(0), 5000]);
  expectArithmetic(Array.from({ length: 2 * BLOCK + 1 }, (_, i) => [P - 1n - BigInt(i), P - 1n]));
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
  expect(field.fromUniformBytes(new Uint8Array(12).fill(255))).toEqual(field.fromIntegers([16]));
  expect(field.fromBytes(new Uint8Array(13), 1)).toBeUndefined();
});
