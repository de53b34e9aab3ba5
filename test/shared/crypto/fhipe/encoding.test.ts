import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { toHex } from "../../../../shared/util/bytes.js";
import { encodeReading, positionCount } from "../../../../shared/crypto/fhipe/encoding.js";
import { nodePrimitives } from "../../../../shared/crypto/node-primitives.js";
import { MAX_LIMIT_WH } from "../../../../shared/market/settings.js";
import { bidCodes, contextOf, equalCodes, meterSeed, readingCodes } from "./fixtures.js";

/** The sign of reading - bid, after checking that there is at most one zero and that it is at one position. */
function signFrom(reading, bid) {
  const zeros = equalCodes(reading, bid);
  if (zeros.length === 0) return 0;
  const [[left, right]] = zeros;
  expect([zeros.length, right % reading.length]).toEqual([1, left]);
  return right < reading.length ? 1 : -1;
}

function expectAllPairs(limitWh, values) {
  const context = contextOf(limitWh);
  const bids = values.map((value) => bidCodes(context, value));
  for (const netWh of values) {
    const reading = readingCodes(context, netWh);
    expect(bids.map((bid) => signFrom(reading, bid))).toEqual(values.map((bidWh) => Math.sign(netWh - bidWh)));
  }
}

describe("the prefix encoding", () => {
  test("is as wide as the range needs", () => {
    expect([1, 2, 3, 4, 32_767, 32_768, MAX_LIMIT_WH].map(positionCount)).toEqual([2, 3, 3, 4, 16, 17, 24]);
  });

  test.each([1, 2, 20, 31, 32])("orders every pair up to %i Wh", (limitWh) => {
    const values = Array.from({ length: 2 * limitWh + 1 }, (_, i) => i - limitWh);
    expectAllPairs(limitWh, values);
  });

  test.each([32_767, 32_768, MAX_LIMIT_WH])("orders the ends, zero and every carry at a limit of %i Wh", (limitWh) => {
    const carries = Array.from({ length: positionCount(limitWh) }, (_, bit) => 2 ** bit - limitWh);
    expectAllPairs(limitWh, [-1, 0, 1, limitWh - 1, limitWh, ...carries.flatMap((value) => [value - 1, value])]);
  });

  test("orders any pair at any limit and slot", () => {
    const cases = fc.integer({ min: 1, max: MAX_LIMIT_WH }).chain((limitWh) => {
      const value = fc.integer({ min: -limitWh, max: limitWh });
      return fc.tuple(fc.constant(limitWh), fc.nat(), value, value);
    });
    fc.assert(
      fc.property(cases, ([limitWh, slot, netWh, bidWh]) => {
        const context = contextOf(limitWh, slot);
        expect(signFrom(readingCodes(context, netWh), bidCodes(context, bidWh))).toBe(Math.sign(netWh - bidWh));
      }),
    );
  });

  test.each([101, -101, 0.5, NaN, Infinity])("refuses %d Wh at a limit of 100, without naming the value", (value) => {
    const message = /^fhipe compares whole numbers of Wh from -100 to 100$/;
    expect(() => readingCodes(contextOf(100), value)).toThrow(message);
    expect(() => bidCodes(contextOf(100), value)).toThrow(message);
  });

  test("shares no code between slots or households", () => {
    const contexts = [contextOf(32_767, 1), contextOf(32_767, 2), { ...contextOf(32_767, 1), key: new Uint8Array(32) }];
    const codes = contexts.flatMap((context) => readingCodes(context, 5));
    expect(new Set(codes).size).toBe(3 * 16);
  });

  test("shares no randomness between two values, even from one seed", () => {
    const scales = [4, 5].flatMap((netWh) =>
      encodeReading(nodePrimitives, contextOf(32_767), netWh, meterSeed).entries.map(({ scale }) => toHex(scale)),
    );
    expect(new Set(scales).size).toBe(2 * 16);
  });

  test.each([
    ["first", 32_767, -32_767],
    ["middle", 129, 1],
    ["last", 2, 1],
  ])("puts the zero at a uniform position when the values part at the %s bit", (_, netWh, bidWh) => {
    const perPosition = 30;
    const counts = Array.from({ length: 16 }, () => 0);
    for (let slot = 0; slot < 16 * perPosition; slot++) {
      const context = contextOf(32_767, slot);
      counts[equalCodes(readingCodes(context, netWh), bidCodes(context, bidWh))[0][0]]++;
    }
    const chiSquared = counts.reduce((sum, count) => sum + (count - perPosition) ** 2 / perPosition, 0);
    expect(chiSquared).toBeLessThan(37.7); // The 99.9th percentile at 15 degrees of freedom.
  });
});
