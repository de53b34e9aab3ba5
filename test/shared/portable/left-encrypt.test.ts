import fc from "fast-check";
import { expect, test } from "vitest";
import { leftEncryptTables } from "../../../device/firmware/tables.js";
import { toHex } from "../../../shared/util/bytes.js";
import { encryptReading } from "../../../shared/crypto/fhipe/reading.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { encryptReadingInSteps } from "../../../shared/portable/left-encrypt.js";
import { finish } from "../../../shared/portable/steps.js";
import { bytes } from "./arbitraries.js";

const tables = leftEncryptTables();

function expectSame(context, netWh, seed) {
  const portable = finish((then) => encryptReadingInSteps(tables, nodePrimitives, context, netWh, seed, then));
  expect(toHex(portable)).toBe(toHex(encryptReading(context, netWh, seed)));
}

test("equals the reference for any key, slot, reading and seed", () => {
  const inputs = [bytes(32), fc.nat(), fc.integer({ min: -7, max: 7 }), bytes(32)];
  fc.assert(
    fc.property(...inputs, (key, slot, netWh, seed) => expectSame({ key, slot, limitWh: 7 }, netWh, seed)),
    { numRuns: 10 },
  );
});

test.each([
  [1, 0],
  [32_767, -32_767],
  [32_767, 32_767],
  [2 ** 23 - 1, 2 ** 23 - 1],
])("equals the reference with a limit of %i Wh at %i Wh", (limitWh, netWh) => {
  expectSame({ key: new Uint8Array(32), slot: 990_000, limitWh }, netWh, new Uint8Array(32).fill(255));
});
