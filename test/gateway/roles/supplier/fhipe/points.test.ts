import { bls12_381 } from "@noble/curves/bls12-381.js";
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { loadBlst } from "../../../../../gateway/roles/supplier/fhipe/blst.js";
import { blstDecoder, decoder, mclDecoder } from "../../../../../gateway/roles/supplier/fhipe/points.js";
import { Fr, leftGroup, rightGroup } from "../../../../../shared/crypto/fhipe/groups.js";
import { badPoints } from "./bad-points.js";

const blst = await loadBlst();
const numbersOf = (point) => point.getStr(10).split(" ").map(BigInt);
const flatten = (value) => (typeof value === "bigint" ? [value] : Object.values(value).flatMap(flatten));

describe.each([
  ["G1", 48, leftGroup, "decodeLeft", bls12_381.G1],
  ["G2", 96, rightGroup, "decodeRight", bls12_381.G2],
])("in %s", (_, size, group, side, { Point }) => {
  const bad = Object.entries(badPoints(size));
  const valid = group.encodeMultiples([12_345n]);

  test.each(bad)("noble refuses %s", (_, bytes) => {
    expect(() => group.decode(bytes)).toThrow(/not in the group|identity/);
  });

  for (const [name, library] of Object.entries({ mcl: mclDecoder, blst: blst && blstDecoder(blst) }))
    describe.skipIf(!library)(name, () => {
      const decode = library?.[side];

      test("agrees with noble on the coordinates of a point", () => {
        const property = fc.property(fc.bigInt({ min: 1n, max: Fr.ORDER - 1n }), (factor) => {
          const { x, y } = Point.BASE.multiply(factor).toAffine();
          expect(numbersOf(decode(group.encodeMultiples([factor]))[0])).toEqual([1n, ...flatten(x), ...flatten(y)]);
        });
        fc.assert(property, { numRuns: 20 });
      });

      test.each(bad)("refuses %s, also after a good point", (_, bytes) => {
        expect(decode(bytes)).toBeUndefined();
        expect(decode(Buffer.concat([valid, bytes]))).toBeUndefined();
      });

      test("refuses a point that is cut short, or not compressed", () => {
        expect(decode(valid.subarray(0, -1))).toBeUndefined();
        expect(decode(Point.BASE.toBytes(false))).toBeUndefined();
      });

      test("refuses a change to any bit but the sign, which negates the point", () => {
        const flipped = (bit) => valid.with(bit >> 3, valid[bit >> 3] ^ (0x80 >> (bit & 7)));
        const bits = Array.from({ length: 8 * size }, (_, bit) => bit);
        expect(bits.filter((bit) => decode(flipped(bit)))).toEqual([2]);
        const { x, y } = group.decode(valid)[0].negate().toAffine();
        expect(numbersOf(decode(flipped(2))[0])).toEqual([1n, ...flatten(x), ...flatten(y)]);
      });

      test("refuses any flags on a zero, with or without a stray bit", () => {
        for (let flags = 0; flags < 256; flags += 32)
          for (const last of [0, 1]) expect(decode(new Uint8Array(size).with(0, flags).with(-1, last))).toBeUndefined();
      });
    });
});

describe("blst", () => {
  const cpu = (flags) => async () => `processor\t: 0\nflags\t\t: fpu ${flags} sse2\n`;

  test.runIf(process.platform === "linux" && process.arch === "x64")(
    "loads for a processor that can run it",
    async () => {
      expect(await loadBlst("x64", cpu("bmi2 adx"))).toHaveProperty("Signature");
      expect(await loadBlst("arm64", cpu(""))).toHaveProperty("Signature");
    },
  );

  test("is used if it loads", () => expect(decoder === mclDecoder).toBe(!blst));

  test.each([
    ["lacks ADX", cpu("bmi2")],
    ["lacks BMI2", cpu("adx")],
    ["lists no flags", async () => ""],
    ["cannot be asked", () => Promise.reject(new Error("ENOENT"))],
  ])("is left alone on an x86-64 processor that %s", async (_, cpuInfo) => {
    expect(await loadBlst("x64", cpuInfo)).toBeUndefined();
  });

  test("gives way to mcl if it is not installed", async () => {
    vi.resetModules();
    vi.doMock("@chainsafe/blst", () => Promise.reject(new Error("not installed")));
    const points = await import("../../../../../gateway/roles/supplier/fhipe/points.js");
    vi.doUnmock("@chainsafe/blst");
    expect(points.decoder).toBe(points.mclDecoder);
  });
});
