// A supplier that pairs every left ciphertext of a household with every right one.
import { describe, expect, test } from "vitest";
import { decodeLeft, decodeRight, pairingProduct } from "../../../../../gateway/roles/supplier/fhipe/pairings.js";
import { toHex } from "../../../../../shared/util/bytes.js";
import { encryptBid } from "../../../../../shared/crypto/fhipe/bid.js";
import { encryptReading } from "../../../../../shared/crypto/fhipe/reading.js";
import { leftEncrypt, rightEncrypt, setup } from "../../../../../shared/crypto/fhipe/scheme.js";
import {
  bidCodes,
  chunks,
  contextOf,
  equalCodes,
  homeSeed,
  meterSeed,
  readingCodes,
} from "../../../../shared/crypto/fhipe/fixtures.js";

const pairAll = (lefts, rights) => lefts.map((left) => rights.map((right) => pairingProduct(left, right)));
const zerosOf = (products) =>
  products.flatMap((row, left) => row.flatMap((product, right) => (product.isOne() ? [[left, right]] : [])));

const leftsOf = (context, netWh) => chunks(decodeLeft(encryptReading(context, netWh, meterSeed)), 2);
const rightsOf = (context, bidWh) => chunks(decodeRight(encryptBid(context, bidWh, homeSeed)), 2);

describe("against prefixes", () => {
  test("it finds the one intended zero of each slot, and no two products or points alike", () => {
    const bits = 5;
    // The same values twice, the same values the other way round, and equal values.
    const slots = [
      [9, 8],
      [9, 8],
      [8, 9],
      [9, 9],
    ].map(([netWh, bidWh], slot) => ({ context: contextOf(15, slot), netWh, bidWh }));
    const lefts = slots.flatMap(({ context, netWh }) => leftsOf(context, netWh));
    const rights = slots.flatMap(({ context, bidWh }) => rightsOf(context, bidWh));
    const products = pairAll(lefts, rights);

    const found = zerosOf(products).map(([left, right]) => ({
      slots: [Math.floor(left / bits), Math.floor(right / (2 * bits))],
      array: right % (2 * bits) < bits ? "less" : "greater",
      samePosition: left % bits === right % bits,
    }));
    expect(found).toEqual([
      { slots: [0, 0], array: "less", samePosition: true },
      { slots: [1, 1], array: "less", samePosition: true },
      { slots: [2, 2], array: "greater", samePosition: true },
    ]);
    const seen = [...products.flat().filter((product) => !product.isOne()), ...lefts.flat(), ...rights.flat()];
    expect(new Set(seen.map((element) => toHex(element.serialize()))).size).toBe(seen.length);
  });

  // encoding.test.ts shows, over many more slots than pairings allow, that the encoding's position is uniform.
  test("it finds a single zero at full width too, where the encoding put it", () => {
    const context = contextOf(32_767);
    const zeros = zerosOf(pairAll(leftsOf(context, -1200), rightsOf(context, -900)));
    expect(zeros).toHaveLength(1);
    expect(zeros).toEqual(equalCodes(readingCodes(context, -1200), bidCodes(context, -900)));
  });

  test.each([
    ["first", 3, -3],
    ["last", 2, 1],
  ])("it sees the zero at every position when the values part at the %s bit", (_, netWh, bidWh) => {
    const positions = new Set();
    for (let slot = 0; slot < 12; slot++) {
      const rights = rightsOf(contextOf(3, slot), bidWh);
      const lefts = leftsOf(contextOf(3, slot), netWh);
      positions.add(lefts.findIndex((left, index) => pairingProduct(left, rights[index]).isOne()));
    }
    expect(positions).toEqual(new Set([0, 1, 2]));
  });
});

describe("against the paper's bit-by-bit encoding", () => {
  const bits = 6;
  // A number is a sum of terms, each a power of two or 0, and a vector has an element for every possible term.
  const possibleTerms = [...Array.from({ length: bits }, (_, index) => 2 ** (bits - 1 - index)), 0];
  const termsOf = (value) => possibleTerms.slice(0, bits).map((power) => value & power);
  const vectorsOf = (value, isOne) => termsOf(value).map((own) => possibleTerms.map((term) => +isOne(term, own)));

  test.each([
    [45, 20],
    [18, 27],
  ])("the same attempt recovers a reading of %i Wh, with a bid of %i Wh", (readingWh, bidWh) => {
    const key = setup(bits + 1);
    const reading = vectorsOf(readingWh, (term, own) => term === own);
    const less = vectorsOf(bidWh, (term, own) => term <= own);
    const greater = vectorsOf(bidWh, (term, own) => term >= own);
    const zeros = zerosOf(
      pairAll(
        reading.map((vector) => decodeLeft(leftEncrypt(key, vector)).slice(1)),
        [...less, ...greater].map((vector) => decodeRight(rightEncrypt(key, vector)).slice(1)),
      ),
    );

    // Used as meant, the encoding does compare: the first zero at a shared position decides.
    const [, deciding] = zeros.find(([left, right]) => left === right % bits);
    expect(deciding < bits).toBe(bidWh < readingWh);
    // But against the bid's first vector, each result is one bit of the reading.
    const recovered = zeros.reduce((sum, [left, right]) => sum + (right === 0 ? possibleTerms[left] : 0), 0);
    expect(recovered).toBe(readingWh);
  });
});
