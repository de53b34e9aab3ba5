import { expect, test } from "vitest";
import { z } from "zod";
import { compiled } from "../../../shared/encoding/compiled-schema.js";
import { bytes, count, idSet, ring, text } from "../../../shared/encoding/wire.js";
import { IdSet } from "../../../shared/util/id-set.js";

const schema = z.object({
  amounts: z.array(z.object({ amount: ring.nullable(), slots: idSet.default(IdSet.EMPTY) })).max(2),
  key: bytes(2).refine((value) => value[0] === 1),
  pair: z.tuple([ring, count]).readonly(),
  either: z.union([ring, text]),
  nested: z.codec(z.tuple([bytes()]), z.object({ amount: ring }), {
    decode: ([amount]) => ({ amount }),
    encode: ({ amount }) => [amount],
  }),
  later: ring.optional(),
});
const value = {
  amounts: [
    { amount: -5n, slots: IdSet.of([1, 2, 9]) },
    { amount: null, slots: IdSet.EMPTY },
  ],
  key: Uint8Array.of(1, 2),
  pair: [2n ** 100n, 3],
  either: 7n,
  nested: { amount: 8n },
};

test.each([value, { ...value, later: 1n, either: "text", stray: "dropped" }])("a value is encoded as by Zod", (one) => {
  const encoded = compiled(schema).encode(one);
  expect(Object.entries(encoded)).toEqual(Object.entries(z.encode(schema, one)));
  expect(compiled(schema).decode(encoded)).toEqual(schema.parse(encoded));
});

test.each([
  ["a refinement fails", { key: Uint8Array.of(0, 2) }],
  ["a field is missing", { key: undefined }],
  ["a count is negative", { pair: [1n, -1] }],
  ["a list is too long", { amounts: [...value.amounts, ...value.amounts] }],
])("nothing is written if %s", (_, wrong) => {
  expect(() => compiled(schema).encode({ ...value, ...wrong })).toThrow(z.core.$ZodError);
});

test("what the schema does not describe decodes to nothing", () => {
  expect(compiled(schema).decode({ ...z.encode(schema, value), key: Uint8Array.of(0, 2) })).toBeUndefined();
});
