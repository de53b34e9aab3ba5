// The inner loops of preprocessing, held against bit-by-bit and bigint arithmetic.
import { execFileSync } from "node:child_process";
import { createCipheriv } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { bitAt, bitsByPlace, partAt } from "../../../../../gateway/roles/server/spdz/mascot/bits.js";
import { Matrix, MAX_STRETCH } from "../../../../../gateway/roles/server/spdz/mascot/matrix.js";
import { offerProducts, takeProducts } from "../../../../../gateway/roles/server/spdz/mascot/products.js";
import * as field from "../../../../../shared/crypto/field.js";
import { chachaStream, digest } from "../../../../../shared/crypto/symmetric.js";
import { toHex } from "../../../../../shared/util/bytes.js";
import { range } from "../../../../../shared/util/collections.js";
import { packageFile } from "../../../../../shared/util/package-file.js";

const seeded = (seed, length) => chachaStream(digest(seed), length);

test("the bits of elements are sorted by their place", () => {
  const vector = field.concat([field.fromUniformBytes(seeded("a", 22 * 12)), field.fromIntegers([0, -1])]);
  const sorted = bitsByPlace(vector);
  const places = range(0, 96 * 24);
  expect(places.map((at) => bitAt(sorted, at))).toEqual(
    places.map((at) => bitAt(field.toBytes(vector), 96 * (at % 24) + Math.floor(at / 24))),
  );
});

describe("the extension's matrix", () => {
  const permutation = createCipheriv("aes-128-ecb", seeded("key", 16), null);
  const delta = seeded("delta", 16);
  const xor = (a, b) => a.map((byte, at) => byte ^ b[at]);

  function plainRow(columns, index) {
    const row = new Uint8Array(16);
    columns.forEach((column, at) => (row[at >> 3] |= bitAt(column, 128 + index) << (at & 7)));
    return row;
  }

  function plainPad(row, index, padBytes) {
    const tweak = Buffer.alloc(16);
    tweak.writeUInt32LE(index);
    const once = permutation.update(row);
    return xor(permutation.update(xor(once, tweak)), once).subarray(0, padBytes);
  }

  // One for all tests, so that each finds what the last has left in its memory.
  const matrix = new Matrix();
  function fill(columns) {
    matrix.resize(columns[0].length);
    columns.forEach((column, at) => matrix.column(at).set(column));
  }

  const random = (at, length) => seeded(`column ${at}`, length);
  test.each([
    ["random bits, in a key's stretch", random, { first: 0, count: 96, padBytes: 16 }],
    ["random bits, in the longest stretch", random, { first: 96, count: MAX_STRETCH, padBytes: 12 }],
    ["random bits, far down and across squares", random, { first: 294_616, count: 296, padBytes: 12 }],
    ["ones", (_, length) => new Uint8Array(length).fill(255), { first: 8, count: 136, padBytes: 12 }],
    ["zeros", (_, length) => new Uint8Array(length), { first: 0, count: 8, padBytes: 16 }],
  ])("hashes the rows of %s", (_, columnAt, stretch) => {
    const { first, count, padBytes } = stretch;
    const columns = range(0, 128).map((at) => columnAt(at, 16 + (first + count) / 8));
    const rows = range(first, first + count).map((index) => plainRow(columns, index));
    const expected = [new Uint8Array(16), delta].map((offset) =>
      rows.map((row, at) => toHex(plainPad(xor(row, offset), first + at, padBytes))).join(""),
    );
    fill(columns);
    expect(matrix.padPairs(permutation, stretch, delta).map(toHex)).toEqual(expected);
    expect(toHex(matrix.pads(permutation, stretch))).toBe(expected[0]);
    expect(columns.every((column, at) => Buffer.compare(column, matrix.column(at)) === 0)).toBe(true);
  });

  test("gives equal rows different pads, by their index", () => {
    fill(Array(128).fill(new Uint8Array(24)));
    const pads = matrix.pads(permutation, { first: 0, count: 64, padBytes: 16 });
    expect(new Set(range(0, 64).map((at) => toHex(partAt(pads, at, 16)))).size).toBe(64);
  });

  test.each([
    [4, 8],
    [0, MAX_STRETCH + 8],
    [8000, 8],
  ])("has no stretch from %i of %i transfers", (first, count) => {
    matrix.resize(16 + 1000);
    expect(() => matrix.pads(permutation, { first, count, padBytes: 12 })).toThrow("no such stretch");
  });

  test("multiplies every byte of a column by a bit", () => {
    const column = new Uint8Array(28).fill(255);
    matrix.resize(column.length);
    expect(matrix.timesBit(column, 1)).toEqual(column);
    expect(matrix.timesBit(column, 0)).toEqual(new Uint8Array(28));
  });
});

describe("Gilboa's products", () => {
  const P = field.MODULUS;
  const [MIN, MAX] = [-(2 ** 31), 2 ** 31 - 1];
  const numberOf = ([low, middle, high]) => BigInt(low) + (BigInt(middle) << 32n) + (BigInt(high) << 64n);
  const LEAST = numberOf([MIN, MIN, MIN]);
  const bytesOf = (numbers) => new Uint8Array(Int32Array.from(numbers.flat()).buffer);

  /** The one way to write a number from LEAST to LEAST + 2^96 - 1, after whole turns of the prime have put it there. */
  function plainDigits(number) {
    while (number < LEAST) number += P;
    while (number >= LEAST + 2n ** 96n) number -= P;
    return [0n, 32n, 64n].map((shift) => Number(BigInt.asUintN(32, (number - LEAST) >> shift)) + MIN);
  }

  /** Each of `cases` has a value, a factor, and pairs of pads that its bits take in turn. */
  function check(cases) {
    const padOf = ({ pads }, bit, choice) => pads[bit % pads.length][choice];
    const choiceOf = ({ factor }, bit) => Number((factor >> BigInt(bit)) & 1n);
    const message = new Uint8Array(96 * 12 * cases.length).fill(0xaa);
    const offered = offerProducts(message, field.fromIntegers(cases.map(({ value }) => value)), (bit, zero, one) => {
      zero.set(bytesOf(cases.map((each) => padOf(each, bit, 0))));
      one.set(bytesOf(cases.map((each) => padOf(each, bit, 1))));
    });
    const taken = takeProducts(message, (bit, choices, pads) => {
      choices.fill(0);
      cases.forEach((each, at) => (choices[at >> 3] |= choiceOf(each, bit) << (at & 7)));
      pads.set(bytesOf(cases.map((each) => padOf(each, bit, choiceOf(each, bit)))));
    });

    const bits = range(0, 96);
    const sent = (each, bit) => each.value + numberOf(padOf(each, bit, 0)) - numberOf(padOf(each, bit, 1));
    const ownShare = (each) => bits.reduce((sum, bit) => sum - (numberOf(padOf(each, bit, 0)) << BigInt(bit)), 0n);
    expect(toHex(message)).toBe(
      toHex(bytesOf(bits.flatMap((bit) => cases.map((each) => plainDigits(sent(each, bit)))))),
    );
    expect(offered).toEqual(field.fromIntegers(cases.map(ownShare)));
    expect(field.add(offered, taken)).toEqual(field.fromIntegers(cases.map(({ value, factor }) => value * factor)));
  }

  test("the message is fully carried and the shares sum to the product, also at the ends of every digit", () => {
    const ends = [0n, 1n, 2n ** 31n, 2n ** 32n - 1n, 2n ** 64n - 1n, 2n ** 64n, 2n ** 95n, P - 1n];
    const element = fc.oneof(fc.constantFrom(...ends), fc.bigInt(0n, P - 1n));
    const digit = fc.oneof(fc.constantFrom(0, -1, MAX, MIN), fc.integer());
    const pad = fc.tuple(digit, digit, digit);
    const pads = fc.array(fc.tuple(pad, pad), { minLength: 1, maxLength: 3 });
    const cases = fc.array(fc.record({ value: element, factor: element, pads }), { minLength: 1, maxLength: 11 });
    fc.assert(fc.property(cases, check), { numRuns: 150, seed: 20 });
  });

  test("carries go all the way round, once and twice, in both directions", () => {
    const [least, most] = [MIN, MAX].map((digit) => [digit, digit, digit]);
    // With these pads, values near these put the message at each end of its range, or a whole turn past it.
    const edges = [
      [[most, least], -LEAST - 1n],
      [[most, least], LEAST + 2n ** 96n],
      [[least, most], LEAST + 2n ** 96n],
      [[most, most], LEAST + 2n ** 96n],
      [[least, least], P - 41n],
    ];
    for (const [pair, near] of edges)
      check(range(-40, 41).map((step) => ({ value: near + BigInt(step), factor: P - 1n, pads: [pair] })));
  });

  test("any bytes are a message, and the largest overflow no sum", () => {
    for (const digit of [MIN, MAX, -1]) {
      const taken = takeProducts(bytesOf(Array(96 * 3).fill(digit)), (_, choices, pads) => {
        choices.fill(255);
        pads.set(bytesOf([digit, digit, digit]));
      });
      expect(taken).toEqual(field.fromIntegers([2n * numberOf([digit, digit, digit]) * (2n ** 96n - 1n)]));
    }
  });
});

test.runIf(process.arch === "x64")("a server on a processor without SIMD says so as it starts", () => {
  const provider = packageFile("dist/gateway/roles/server/spdz/provider.js");
  const script = `import(${JSON.stringify(provider)})
    .then(({ startSpdzProvider }) => startSpdzProvider({ index: 0, keys: { seal: "" }, market: { id: "" }, peers: [] }))
    .catch((error) => console.log(error.message))`;
  const flags = ["--no-enable-sse4-1", "--eval", script];
  expect(execFileSync(process.execPath, flags, { encoding: "utf8" })).toMatch(/need a processor with WebAssembly SIMD/);
});
