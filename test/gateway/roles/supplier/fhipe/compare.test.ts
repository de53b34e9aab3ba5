import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { compareCiphertexts } from "../../../../../gateway/roles/supplier/fhipe/compare.js";
import { pairingProduct } from "../../../../../gateway/roles/supplier/fhipe/pairings.js";
import { encryptBid } from "../../../../../shared/crypto/fhipe/bid.js";
import { encryptReading } from "../../../../../shared/crypto/fhipe/reading.js";
import { MAX_LIMIT_WH } from "../../../../../shared/market/settings.js";
import { contextOf, homeSeed, meterSeed } from "../../../../shared/crypto/fhipe/fixtures.js";
import { badPoints } from "./bad-points.js";

vi.mock("../../../../../gateway/roles/supplier/fhipe/pairings.js", { spy: true });

function taskOf(limitWh, netWh, bidWh) {
  const context = contextOf(limitWh);
  const reading = encryptReading(context, netWh, meterSeed);
  return { reading, bid: encryptBid(context, bidWh, homeSeed), limitWh, direction: 1 };
}

function expectOrdered(limitWh, netWh, bidWh) {
  const task = taskOf(limitWh, netWh, bidWh);
  expect([1, -1].map((direction) => compareCiphertexts({ ...task, direction }))).toEqual(
    [netWh > bidWh, netWh < bidWh].map((holds) => (holds ? "yes" : "no")),
  );
}

function replaced(bytes, index, point) {
  const copy = new Uint8Array(bytes);
  copy.set(point, index * point.length);
  return copy;
}

test("orders every pair of ciphertexts at a small width", () => {
  for (let netWh = -2; netWh <= 2; netWh++) for (let bidWh = -2; bidWh <= 2; bidWh++) expectOrdered(2, netWh, bidWh);
});

test.each([
  [32_767, 0, 0],
  [32_767, 0, 1],
  [32_767, 32_767, 32_766],
  [32_767, -32_767, 32_767],
  [MAX_LIMIT_WH, MAX_LIMIT_WH, -MAX_LIMIT_WH],
  [MAX_LIMIT_WH, -MAX_LIMIT_WH, 1 - MAX_LIMIT_WH],
])("at a limit of %i, orders %i and %i", expectOrdered);

test("stops at the match, unless it is to do the same work for yes and no", () => {
  const task = taskOf(127, 5, 4);
  const run = (changes) => {
    pairingProduct.mockClear();
    return [compareCiphertexts({ ...task, ...changes }), pairingProduct.mock.calls.length];
  };
  expect(run({})[1]).toBeLessThan(8);
  expect(run({ fixedWork: true })).toEqual(["yes", 8]);
  expect(run({ fixedWork: true, direction: -1 })).toEqual(["no", 8]);
});

describe("a malformed ciphertext", () => {
  const task = taskOf(3, 2, -1);
  const [badLeft, badRight] = [badPoints(48), badPoints(96)];

  test.each(Object.keys(badLeft))("is blamed on its sender wherever it holds %s, before or after the match", (name) => {
    for (let index = 0; index < 6; index++) {
      const reading = replaced(task.reading, index, badLeft[name]);
      expect(compareCiphertexts({ ...task, reading })).toBe("malformed-reading");
      expect(compareCiphertexts({ ...task, bid: replaced(task.bid, index, badRight[name]) })).toBe("malformed-bid");
      const bid = replaced(task.bid, 6 + index, badRight[name]);
      expect(compareCiphertexts({ ...task, bid, direction: -1 })).toBe("malformed-bid");
    }
    expect(compareCiphertexts(task)).toBe("yes");
  });

  test.each([
    ["reading", "malformed-reading"],
    ["bid", "malformed-bid"],
  ])("is any %s of another length, or of random bytes", (field, verdict) => {
    const { length } = task[field];
    const sizes = [0, length - 1, length + 1, length - 96, 2 * length];
    const resized = sizes.map((size) => Buffer.concat([task[field], task[field]], size));
    for (const bytes of [...resized, ...fc.sample(fc.uint8Array({ minLength: length, maxLength: length }), 50)])
      expect(compareCiphertexts({ ...task, [field]: bytes })).toBe(verdict);
  });

  test("is blamed on the meter when both are", () => {
    expect(compareCiphertexts({ ...task, reading: task.bid, bid: task.reading })).toBe("malformed-reading");
  });
});
