import fc from "fast-check";
import { expect, test } from "vitest";
import { nodePrimitives as primitives } from "../../../shared/crypto/node-primitives.js";
import { MAX_CBOR_DEPTH } from "../../../shared/encoding/limits.js";
import { decodeCbor, encodeCbor } from "../../../shared/encoding/cbor.js";
import { openFrame, parseFrame, sealFrame } from "../../../shared/frames/envelope.js";
import { damage } from "../../device/readers/feed.js";

const RUNS = { numRuns: 1000 };
const keys = { cipher: new Uint8Array(32).fill(1), nonce: new Uint8Array(32).fill(2) };
const count = fc.nat(0xffffffff);
const { value: bodies } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(count, fc.boolean(), fc.constant(null), fc.string(), fc.uint8Array({ maxLength: 300 })),
    fc.array(tie("value"), { maxLength: 4 }),
    fc.dictionary(fc.stringMatching(/^[a-z]{1,3}$/), tie("value"), { maxKeys: 3, noNullPrototype: true }),
  ),
}));
const headers = fc.record({
  market: fc.constant("elm-street"),
  from: fc.constantFrom("meter-17", "authority"),
  to: fc.constantFrom("supplier-1", "home-17"),
  kind: fc.constantFrom("reading", "receipt"),
  slot: count,
  part: count,
});
/** Heads that declare much: long arrays, maps and strings, tags, floats, indefinite lengths. */
const cborNoise = fc
  .array(fc.oneof(fc.nat(255), fc.constantFrom(0x81, 0x9a, 0xa1, 0xba, 0x61, 0x5a, 0x9f, 0xd8, 0xfb, 0xff, 0)))
  .map((bytes) => Uint8Array.from(bytes));

test("a frame opens to what was sealed, and after any damage to nothing", () => {
  fc.assert(
    fc.property(headers, bodies, damage, (header, body, harm) => {
      const { bytes } = sealFrame(primitives, keys, header, body);
      const received = harm(bytes);
      const frame = parseFrame(primitives, received);
      const opened = frame && openFrame(primitives, keys, frame);
      if (!received.equals(bytes)) return void expect(opened).toBeUndefined();
      expect(frame.header).toEqual(header);
      expect(encodeCbor(opened)).toEqual(encodeCbor(body));
    }),
    RUNS,
  );
});

test("no truncation of a CBOR item decodes, and nothing with bytes after it", () => {
  fc.assert(
    fc.property(bodies, fc.nat(), fc.nat(255), (body, cut, extra) => {
      const bytes = encodeCbor(body);
      expect(decodeCbor(bytes.subarray(0, cut % bytes.length))).toBeUndefined();
      expect(decodeCbor(Uint8Array.of(...bytes, extra))).toBeUndefined();
    }),
    RUNS,
  );
});

test("noise is refused or decodes to a value that survives encoding again", () => {
  const damaged = fc.tuple(bodies, damage).map(([body, harm]) => harm(encodeCbor(body)));
  fc.assert(
    fc.property(fc.oneof(cborNoise, damaged), (bytes) => {
      expect(parseFrame(primitives, bytes)).toBeUndefined();
      const value = decodeCbor(bytes);
      if (value !== undefined) expect(decodeCbor(encodeCbor(value))).toEqual(value);
    }),
    { numRuns: 3000 },
  );
});

test("deep nesting and huge declared lengths are refused", () => {
  const nested = (depth) => Buffer.concat([Buffer.alloc(depth, 0x81), Buffer.of(0)]);
  expect(decodeCbor(nested(MAX_CBOR_DEPTH))).toBeDefined();
  for (const depth of [MAX_CBOR_DEPTH + 1, 1e6]) expect(decodeCbor(nested(depth))).toBeUndefined();
  for (const head of [0x5a, 0x7a, 0x9a, 0xba])
    expect(decodeCbor(Uint8Array.of(head, 255, 255, 255, 255, 0))).toBeUndefined();
});
