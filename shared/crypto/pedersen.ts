import { createHash } from "node:crypto";
import sodium from "libsodium-wrappers-sumo";
import { equalBytes } from "../util/bytes.js";
import { bigintFromBytes, bigintToBytes } from "../encoding/ring.js";

await sodium.ready;

const GROUP_ORDER = 2n ** 252n + 27742317777372353535851937790883648493n;
const IDENTITY = new Uint8Array(32);

/** V, hashed to the group so that nobody knows its logarithm to the base point B. */
export const VALUE_GENERATOR: Uint8Array = sodium.crypto_core_ristretto255_from_hash(
  createHash("sha512").update("hushmeter/1/pedersen value generator").digest(),
);

export const toScalar = (value: bigint): Uint8Array =>
  bigintToBytes(((value % GROUP_ORDER) + GROUP_ORDER) % GROUP_ORDER, 32);

export const isCommitment = (bytes: Uint8Array): boolean =>
  bytes.length === 32 && bytes[31]! < 128 && sodium.crypto_core_ristretto255_is_valid_point(bytes);

export const addCommitments = (a: Uint8Array, b: Uint8Array): Uint8Array => sodium.crypto_core_ristretto255_add(a, b);

// libsodium refuses a product that is the identity, and 0 Wh is a common reading. Multiplying by value + OFFSET and
// taking OFFSET·V off again avoids that without branching on the value.
const OFFSET = 2n ** 128n;
const OFFSET_POINT = sodium.crypto_scalarmult_ristretto255(toScalar(-OFFSET), VALUE_GENERATOR);

const timesGenerator = (value: bigint): Uint8Array =>
  addCommitments(sodium.crypto_scalarmult_ristretto255(toScalar(value + OFFSET), VALUE_GENERATOR), OFFSET_POINT);

/** Every reading and bid is from -2^23 up to 2^23, so it is three bytes once this is added. */
const ENERGY_OFFSET = 2 ** 23;
const POINT_WORDS = 8;
let byteTables: Int32Array[] | undefined;

/** (first + byte·step)·V for every byte. */
function byteTable(first: number, step: number): Int32Array {
  const table = new Uint8Array(256 * 32);
  const stride = timesGenerator(BigInt(step));
  let point = timesGenerator(BigInt(first));
  for (let byte = 0; byte < 256; byte++, point = addCommitments(point, stride)) table.set(point, byte * 32);
  return new Int32Array(table.buffer);
}

/** Reads every entry, so that neither time nor the cache shows which one was wanted. */
function lookUp(table: Int32Array, byte: number): Uint8Array {
  const point = new Int32Array(POINT_WORDS);
  for (let at = 0; at < table.length; at++) point[at & 7]! |= table[at]! & ((((at >> 3) ^ byte) - 1) >> 31);
  return new Uint8Array(point.buffer);
}

/** Points that sum to value·V. For an amount of energy, tables take a third of the time of a multiplication. */
function valueTerms(value: number | bigint): Uint8Array[] {
  if (typeof value === "bigint" || !Number.isInteger(value) || Math.abs(value) >= ENERGY_OFFSET)
    return [timesGenerator(BigInt(value))];
  byteTables ??= [byteTable(-ENERGY_OFFSET, 1), byteTable(0, 2 ** 8), byteTable(0, 2 ** 16)];
  return byteTables.map((table, place) => lookUp(table, ((value + ENERGY_OFFSET) >> (8 * place)) & 255));
}

/** value·V + blinding·B, for |value| < 2^128 and a 32-byte little-endian blinding. */
export function commit(value: number | bigint, blinding: Uint8Array): Uint8Array {
  const scalar = toScalar(bigintFromBytes(blinding));
  const mask = equalBytes(scalar, IDENTITY) ? IDENTITY : sodium.crypto_scalarmult_ristretto255_base(scalar);
  return valueTerms(value).reduce(addCommitments, mask);
}

export const opens = (commitment: Uint8Array, value: bigint, blinding: Uint8Array): boolean =>
  equalBytes(commitment, commit(value, blinding));
