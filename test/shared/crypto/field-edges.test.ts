import { expect, test } from "vitest";
import * as field from "../../../shared/crypto/field.js";

const TOP = 2 ** 32 - 1;
const words = [0, 1, TOP - 17, TOP - 16, TOP];
const triples = words.flatMap((low) => words.flatMap((middle) => words.map((high) => [low, middle, high])));
const valueOf = ([low, middle, high]) => BigInt(low) + (BigInt(middle) << 32n) + (BigInt(high) << 64n);

test("exactly the numbers below the prime are read, and any others are reduced", () => {
  for (const triple of triples) {
    const [bytes, reduced] = [field.toBytes(Uint32Array.from(triple)), field.fromIntegers([valueOf(triple)])];
    expect(field.fromBytes(bytes, 1)).toEqual(valueOf(triple) < field.MODULUS ? reduced : undefined);
    expect(field.fromUniformBytes(bytes)).toEqual(reduced);
  }
});

test("results are reduced even if the operands are not", () => {
  const pairs = triples.flatMap((a) => [TOP - 16, TOP].map((low) => [a, [low, TOP, TOP]]));
  const [a, b] = [0, 1].map((side) => Uint32Array.from(pairs.flatMap((pair) => pair[side])));
  const expected = (operation) => field.fromIntegers(pairs.map((pair) => operation(...pair.map(valueOf))));
  expect(field.add(a, b)).toEqual(expected((x, y) => x + y));
  expect(field.subtract(a, b)).toEqual(expected((x, y) => x - y));
  expect(field.multiply(a, b)).toEqual(expected((x, y) => x * y));
});

test("vectors that do not fit are refused", () => {
  for (const operation of [field.add, field.subtract, field.multiply, field.dot])
    for (const length of [0, 2, 4])
      expect(() => operation(field.zeros(3), field.zeros(length))).toThrow("differ in length");
});
