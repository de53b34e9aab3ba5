import { createHash } from "node:crypto";
import { ed25519, ED25519_TORSION_SUBGROUP, ristretto255, x25519 } from "@noble/curves/ed25519.js";
import { bytesToNumberLE, numberToBytesLE } from "@noble/curves/utils.js";
import fc from "fast-check";
import { expect, test } from "vitest";
import { commitmentTables } from "../../../device/firmware/tables.js";
import { toHex } from "../../../shared/util/bytes.js";
import { nodePrimitives as node } from "../../../shared/crypto/node-primitives.js";
import { VALUE_GENERATOR } from "../../../shared/crypto/pedersen.js";
import { fromBase64 } from "../../../shared/portable/base64.js";
import { poly1305 } from "../../../shared/portable/chacha20-poly1305.js";
import { commitInSteps } from "../../../shared/portable/commitment.js";
import { agreeInSteps } from "../../../shared/portable/curve25519.js";
import { createPortablePrimitives } from "../../../shared/portable/primitives.js";
import { sha256 } from "../../../shared/portable/sha256.js";
import { bytes, someBytes } from "./arbitraries.js";

const tables = commitmentTables();
const portable = createPortablePrimitives(sha256, tables);
const P = ed25519.Point.Fp.ORDER;
const ORDER = ed25519.Point.Fn.ORDER;
const hex = (value) => value && toHex(value);
const littleEndian = (value) => numberToBytesLE(value, 32);

function expectSame(operation, ...inputs) {
  const result = hex(portable[operation](...inputs));
  expect(result).toBe(hex(node[operation](...inputs)));
  return result;
}

test("SHA-256 equals Node's at every length around its block boundaries", () => {
  for (let length = 0; length <= 200; length++) {
    const message = new Uint8Array(length).map((_, i) => 255 - i);
    expect(hex(sha256(message))).toBe(createHash("sha256").update(message).digest("hex"));
  }
});

test("HMAC equals Node's, for keys shorter and longer than a block", () => {
  const key = fc.oneof(someBytes(140), bytes(64), bytes(65));
  fc.assert(fc.property(key, someBytes(200), (...inputs) => void expectSame("hmacSha256", ...inputs)));
});

test("ChaCha20 blocks equal Node's", () => {
  const counter = fc.integer({ min: 0, max: 2 ** 32 - 1 });
  const examples = [0, 2 ** 31, 2 ** 32 - 1].map((count) => [new Uint8Array(32), count]);
  fc.assert(
    fc.property(bytes(32), counter, (...inputs) => void expectSame("chachaBlock", ...inputs)),
    { examples },
  );
});

test("ChaCha20-Poly1305 equals Node's, and refuses what Node refuses", () => {
  const inputs = [bytes(32), bytes(12), someBytes(70), someBytes(700), fc.nat()];
  fc.assert(
    fc.property(...inputs, (key, nonce, associated, plain, place) => {
      const sealed = Buffer.from(expectSame("encrypt", key, nonce, associated, plain), "hex");
      expect(expectSame("decrypt", key, nonce, associated, sealed)).toBe(hex(plain));
      expect(expectSame("decrypt", key, nonce, associated, sealed.subarray(0, place % sealed.length))).toBeUndefined();
      sealed[(place >> 3) % sealed.length] ^= 1 << (place & 7);
      expect(expectSame("decrypt", key, nonce, associated, sealed)).toBeUndefined();
    }),
  );
});

test("Poly1305 follows its definition for keys and blocks that no cipher would give", () => {
  const prime = 2n ** 130n - 5n;
  const one = littleEndian(1n);
  // With r = 1, these blocks sum to just below, exactly and just above the prime.
  const examples = [-1n, 0n, 1n].map((offset) => [
    one,
    [0n, 0n, 2n ** 128n - 5n + offset].map((block) => numberToBytesLE(block, 16)),
  ]);
  fc.assert(
    fc.property(bytes(32), fc.array(bytes(16)), (key, blocks) => {
      const r = bytesToNumberLE(key.subarray(0, 16)) & 0x0ffffffc0ffffffc0ffffffc0fffffffn;
      const sum = blocks.reduce((total, block) => ((total + bytesToNumberLE(block) + 2n ** 128n) * r) % prime, 0n);
      expect(bytesToNumberLE(poly1305(key, blocks))).toBe((sum + bytesToNumberLE(key.subarray(16))) % 2n ** 128n);
    }),
    { examples, numRuns: 500 },
  );
});

test("X25519 equals libsodium's and noble's, also for unreduced keys and keys on the twist", () => {
  const examples = [2n, 9n, P - 2n, P + 2n, 2n ** 255n - 1n, 2n ** 256n - 1n].flatMap((u) =>
    [0n, 2n ** 256n - 1n].map((secret) => [littleEndian(secret), littleEndian(u)]),
  );
  fc.assert(
    fc.property(bytes(32), bytes(32), (secret, publicKey) => {
      const shared = expectSame("agree", secret, publicKey);
      if (shared) expect(shared).toBe(hex(x25519.getSharedSecret(secret, publicKey)));
    }),
    { examples },
  );
});

test("X25519 refuses keys of small order or of the wrong length", () => {
  const points = ED25519_TORSION_SUBGROUP.map((point) => ed25519.Point.fromHex(point)).filter((point) => !point.is0());
  const keys = points.map((point) => ed25519.utils.toMontgomery(point.toBytes()));
  for (const key of [...keys, ...[P - 1n, P, P + 1n].map(littleEndian), new Uint8Array(31)])
    expect(expectSame("agree", littleEndian(12_345n), key)).toBeUndefined();
});

test("commitments equal libsodium's and noble's", () => {
  const times = (point, scalar) => point.multiplyUnsafe(((scalar % ORDER) + ORDER) % ORDER);
  const examples = [0, 1, -1, 2 ** 23 - 1, 1 - 2 ** 23, 2 ** 31 - 1, -(2 ** 31)].flatMap((value) =>
    [0n, 1n, ORDER - 1n, ORDER, 2n ** 252n - 1n, 2n ** 256n - 1n].map((blinding) => [value, littleEndian(blinding)]),
  );
  fc.assert(
    fc.property(fc.integer(), bytes(32), (value, blinding) => {
      const valuePart = times(ristretto255.Point.fromBytes(VALUE_GENERATOR), BigInt(value));
      const expected = valuePart.add(times(ristretto255.Point.BASE, bytesToNumberLE(blinding)));
      expect(expectSame("commit", value, blinding)).toBe(expected.toHex());
    }),
    { examples, numRuns: 200 },
  );
});

test("a value that the commitment's table does not cover is refused", () => {
  for (const value of [2 ** 31, 0.5, NaN]) expect(() => portable.commit(value, new Uint8Array(32))).toThrow("commit");
});

test("secrets do not change the number of steps, and no computation is one long step", () => {
  const stepCount = (step) => {
    let count = 0;
    for (; step; count++) step = step();
    return count;
  };
  const secrets = [0n, 1n, ORDER - 1n, 2n ** 256n - 1n].map(littleEndian);
  const commits = secrets.map((secret, i) => stepCount(commitInSteps(tables, -i, secret, () => {})));
  const agreements = secrets.map((secret) => stepCount(agreeInSteps(secret, littleEndian(9n), () => {})));
  for (const counts of [commits, agreements]) {
    expect(new Set(counts).size).toBe(1);
    expect(counts[0]).toBeGreaterThan(300);
  }
});

test("base64 reads what Node writes", () => {
  fc.assert(
    fc.property(someBytes(50), (content) => {
      expect(fromBase64(Buffer.from(content).toString("base64"))).toEqual(content);
    }),
  );
});
