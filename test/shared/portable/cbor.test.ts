import { Encoder } from "cbor-x";
import fc from "fast-check";
import { expect, test } from "vitest";
import { MAX_CBOR_DEPTH } from "../../../shared/encoding/limits.js";
import * as node from "../../../shared/encoding/cbor.js";
import * as portable from "../../../shared/portable/cbor.js";
import { cborValue, someBytes } from "./arbitraries.js";

const library = new Encoder({ useRecords: false, tagUint8Array: false, variableMapSize: true, mapsAsObjects: true });
const value = cborValue(fc.oneof(fc.string(), fc.string({ unit: "binary", maxLength: 90, size: "max" })));

/** Byte arrays as hex, so that a Buffer equals any other. */
function plain(item) {
  if (item instanceof Uint8Array) return ["bytes", hex(item)];
  if (Array.isArray(item)) return item.map(plain);
  if (typeof item !== "object" || item === null) return item;
  return Object.fromEntries(Object.entries(item).map(([key, field]) => [key, plain(field)]));
}

const hex = (bytes) => Buffer.from(bytes).toString("hex");

function expectSameReading(bytes) {
  const result = plain(portable.decodeCbor(bytes));
  expect(result, hex(bytes)).toEqual(plain(node.decodeCbor(bytes)));
  if (result !== undefined) expect(result, hex(bytes)).toEqual(plain(library.decode(Buffer.from(bytes))));
  return result;
}

test("both encode as cbor-x does, and decode that again", () => {
  const sizes = [23, 24, 255, 256, 65_535, 65_536];
  const examples = sizes.flatMap((size) => [["a".repeat(size)], [new Uint8Array(size)], [Array(size % 1000).fill(0)]]);
  fc.assert(
    fc.property(value, (item) => {
      const bytes = portable.encodeCbor(item);
      expect([node.encodeCbor(item), library.encode(item)].map(hex)).toEqual([hex(bytes), hex(bytes)]);
      expect(expectSameReading(bytes)).toEqual(plain(item));
    }),
    { examples, numRuns: 200 },
  );
});

test("reads damaged and arbitrary bytes as Node does", () => {
  const damaged = fc.tuple(value, fc.nat(), fc.nat(255)).map(([item, place, byte]) => {
    const bytes = node.encodeCbor(item);
    bytes[place % bytes.length] = byte;
    return bytes;
  });
  fc.assert(
    fc.property(fc.oneof(damaged, someBytes(6)), (bytes) => void expectSameReading(bytes)),
    { numRuns: 1000 },
  );
});

test.each([
  ["nothing", ""],
  ["trailing bytes", "0000"],
  ["a cut head", "1900"],
  ["a 64-bit head", "1b0000000000000001"],
  ["a float", "f93c00"],
  ["undefined", "f7"],
  ["a tag", "c000"],
  ["an indefinite length", "9fff"],
  ["a false length", "9affffffff"],
  ["a number as a key", "a10000"],
  ["text that is not UTF-8", "62c328"],
  ["deep nesting", "81".repeat(MAX_CBOR_DEPTH + 1) + "00"],
])("refuses %s", (_, digits) => {
  expect(expectSameReading(Buffer.from(digits, "hex"))).toBeUndefined();
});

test("takes the deepest nesting allowed, and no key sets a prototype", () => {
  expect(expectSameReading(Buffer.from("81".repeat(MAX_CBOR_DEPTH) + "00", "hex"))).toBeDefined();
  const bytes = portable.encodeCbor(JSON.parse('{"__proto__": {"a": 1}}'));
  expect(expectSameReading(bytes)).toEqual({ __proto_: { a: 1 } });
});

test("does not encode what it could not decode", () => {
  for (const item of [0.5, NaN, 2 ** 32, -(2 ** 32) - 1, undefined, [undefined]])
    for (const codec of [portable, node]) expect(() => codec.encodeCbor(item)).toThrow("CBOR takes");
});

test("on Node, a text is not taken for one that was read before", () => {
  const texts = ["", "a", "Aa", "BB", "é", "Ã©", ...Array.from({ length: 9000 }, (_, i) => `home-${i}`)];
  const twice = [...texts, ...texts.toReversed()];
  expect(node.decodeCbor(library.encode(twice))).toEqual(twice);
});

test("on Node, a view outlives the items after it, and an item may outgrow the shared buffer", () => {
  const items = [1, 5000, 70_000, 3, 9000, 9000].map((count) => Array.from({ length: count }, (_, i) => `é${i}`));
  const views = items.map(node.encodeCborView);
  expect(views.map(hex)).toEqual(items.map((item) => hex(library.encode(item))));
});
