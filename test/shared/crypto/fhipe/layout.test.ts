// The derivation of docs/fhipe.md, written out a second time with BigInt and noble's own point encoding.
import { execFileSync } from "node:child_process";
import { createHash, createHmac } from "node:crypto";
import { pathToFileURL } from "node:url";
import { bls12_381 } from "@noble/curves/bls12-381.js";
import { bytesToNumberLE } from "@noble/curves/utils.js";
import { expect, test } from "vitest";
import { toHex } from "../../../../shared/util/bytes.js";
import { encryptBid } from "../../../../shared/crypto/fhipe/bid.js";
import { bidByteLength, readingByteLength } from "../../../../shared/crypto/fhipe/encoding.js";
import { encryptReading } from "../../../../shared/crypto/fhipe/reading.js";
import { packageFile } from "../../../../shared/util/package-file.js";
import { contextOf, homeSeed, meterSeed } from "./fixtures.js";

const { G1, G2, fields } = bls12_381;

function derive(secret, purpose, index) {
  const suffix = Buffer.alloc(4);
  suffix.writeInt32LE(index);
  return createHmac("sha256", secret).update(`hushmeter/1/fhipe/${purpose}`).update(suffix).digest();
}

const scalar = (secret, purpose, index) => bytesToNumberLE(derive(secret, purpose, index)) % 2n ** 254n;
const multiple = (group, factor) => group.Point.BASE.multiply(fields.Fr.create(factor)).toHex();

function documented(side, { key, slot, limitWh }, value, seed) {
  const bits = (2 * limitWh).toString(2).length;
  const slotKey = derive(key, "slot", slot);
  const [b0, b1, b2, b3] = [0, 1, 2, 3].map((index) => scalar(slotKey, "basis", index));
  const coins = derive(derive(seed, side, slot), "value", value);
  const order = [];
  for (let i = 0, x = bytesToNumberLE(derive(slotKey, "order", 0)); i < bits; x /= BigInt(++i)) {
    const j = Number(x % BigInt(i + 1));
    order.push(i);
    [order[i], order[j]] = [order[j], order[i]];
  }
  const entries = Array.from({ length: side === "reading" ? bits : 2 * bits }, (_, i) => {
    const prefix = (2 ** bits + value + limitWh) >> order[i % bits];
    const scale = scalar(coins, "scale", i);
    if (side === "reading") {
      const c = scalar(slotKey, "code", prefix);
      return multiple(G1, scale * (b0 + c * b2)) + multiple(G1, scale * (b1 + c * b3));
    }
    const c = prefix % 2 === Math.floor(i / bits) ? scalar(slotKey, "code", prefix ^ 1) : scalar(coins, "filler", i);
    return multiple(G2, -scale * (b1 + c * b3)) + multiple(G2, scale * (b0 + c * b2));
  });
  return entries.join("");
}

test.each([
  [32_767, -1234],
  [5, 0],
])("ciphertexts are the documented bytes (limit %i, value %i)", (limitWh, value) => {
  const context = contextOf(limitWh);
  expect(toHex(encryptReading(context, value, meterSeed))).toBe(documented("reading", context, value, meterSeed));
  expect(toHex(encryptBid(context, value, homeSeed))).toBe(documented("bid", context, value, homeSeed));
});

test("the bytes stay as meters in the field make them", () => {
  const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
  const context = contextOf(32_767);
  expect(sha256(encryptReading(context, -1234, meterSeed))).toMatchInlineSnapshot(
    `"8279c65e4a533501f15cee97025649b02994392f560765464ee09b74680c3ee7"`,
  );
  expect(sha256(encryptBid(context, -1234, homeSeed))).toMatchInlineSnapshot(
    `"851b77e4dc601d7e301e105d5633b5b268d4d8016d3a4d0417cc26a9c35d5fe5"`,
  );
});

test("lengths depend on the limit alone, and another seed changes the bytes", () => {
  const context = contextOf(5);
  for (const value of [-5, 0, 5]) {
    expect(encryptReading(context, value, meterSeed)).toHaveLength(readingByteLength(5));
    expect(encryptBid(context, value, homeSeed)).toHaveLength(bidByteLength(5));
  }
  expect(encryptReading(context, 1, meterSeed)).not.toEqual(encryptReading(context, 1, homeSeed));
  expect(encryptBid(context, 1, meterSeed)).not.toEqual(encryptBid(context, 1, homeSeed));
});

test("a meter's encryption does not load the pairing library", () => {
  const loadsMcl = (file) => {
    const script = `import(${JSON.stringify(pathToFileURL(packageFile(file)))}).then(() =>
      console.log(Object.keys(require.cache).some((path) => path.includes("mcl-wasm"))))`;
    return execFileSync(process.execPath, ["-e", script], { encoding: "utf8" }).includes("true");
  };
  expect(loadsMcl("dist/shared/crypto/fhipe/reading.js")).toBe(false);
  expect(loadsMcl("dist/gateway/roles/supplier/fhipe/pairings.js")).toBe(true);
});
