import { createCipheriv } from "node:crypto";
import { dotInBlocks, inBlocks } from "./field-blocks.js";

/** The servers' field. 96 bits hold any weighted sum of deviations (under 2^74), and give checks an error near 2^-95. */
export const MODULUS = 2n ** 96n - 17n;
export const ELEMENT_BYTES = 12;

/** Reduced elements, each three little-endian 32-bit words. The bytes in memory are the bytes on the wire. */
export type FieldVector = Uint32Array;

const FIRST_COUNTER = new Uint8Array(16);
const WORD = 2 ** 32;
const WRAP = 17; // 2^96 modulo the prime

export const zeros = (count: number): FieldVector => new Uint32Array(count * 3);
export const lengthOf = (vector: FieldVector): number => vector.length / 3;
export const slice = (vector: FieldVector, start: number, end: number): FieldVector =>
  vector.subarray(start * 3, end * 3);
export const toBytes = (vector: FieldVector): Uint8Array =>
  new Uint8Array(vector.buffer, vector.byteOffset, vector.byteLength);
export const isZeroAt = (vector: FieldVector, index: number): boolean =>
  (vector[index * 3]! | vector[index * 3 + 1]! | vector[index * 3 + 2]!) === 0;

const isUnreduced = (vector: FieldVector, at: number): boolean =>
  vector[at + 2] === WORD - 1 && vector[at + 1] === WORD - 1 && vector[at]! >= WORD - WRAP;

/** Undefined unless the bytes are exactly `count` reduced elements. */
export function fromBytes(bytes: Uint8Array, count: number): FieldVector | undefined {
  if (bytes.length !== count * ELEMENT_BYTES) return undefined;
  const vector = zeros(count);
  return readInto(vector, bytes) ? vector : undefined;
}

/** `fromBytes` into a vector of the same length. After false, that holds rubbish. */
export function readInto(vector: FieldVector, bytes: Uint8Array): boolean {
  toBytes(vector).set(bytes);
  for (let at = 0; at < vector.length; at += 3) if (isUnreduced(vector, at)) return false;
  return true;
}

/** Any bytes as elements. Uniform bytes give elements within 2^-91 of uniform. */
export function fromUniformBytes(bytes: Uint8Array): FieldVector {
  const vector = zeros(bytes.length / ELEMENT_BYTES);
  toBytes(vector).set(bytes);
  return reduceInPlace(vector);
}

function reduceInPlace(vector: FieldVector): FieldVector {
  for (let at = 0; at < vector.length; at += 3) if (isUnreduced(vector, at)) vector.set([vector[at]! + WRAP, 0, 0], at);
  return vector;
}

/** An endless stream of elements from a 32-byte seed, by AES-256 in counter mode. */
export function elementStream(seed: Uint8Array): (count: number) => FieldVector {
  const cipher = createCipheriv("aes-256-ctr", seed, FIRST_COUNTER);
  return (count) => {
    // Node gives each result a buffer of its own, so it is aligned and needs no copy.
    const { buffer, byteOffset } = cipher.update(Buffer.allocUnsafe(count * ELEMENT_BYTES).fill(0));
    return reduceInPlace(new Uint32Array(buffer, byteOffset, count * 3));
  };
}

/** Fills a vector of zeros with the start of `elementStream(seed)`. */
export function expandInto(vector: FieldVector, seed: Uint8Array): void {
  const bytes = toBytes(vector);
  bytes.set(createCipheriv("aes-256-ctr", seed, FIRST_COUNTER).update(bytes));
  reduceInPlace(vector);
}

export function fromIntegers(values: readonly (number | bigint)[]): FieldVector {
  const vector = zeros(values.length);
  values.forEach((value, index) => {
    if (typeof value === "number" && value >= 0 && value < WORD) {
      vector[index * 3] = value;
      return;
    }
    const reduced = ((BigInt(value) % MODULUS) + MODULUS) % MODULUS;
    for (let word = 0; word < 3; word++)
      vector[index * 3 + word] = Number((reduced >> BigInt(32 * word)) & 0xffffffffn);
  });
  return vector;
}

/** Each element as the integer nearest zero that it stands for. */
export function toIntegers(vector: FieldVector): bigint[] {
  return Array.from({ length: lengthOf(vector) }, (_, index) => {
    const at = index * 3;
    const value = (BigInt(vector[at + 2]!) << 64n) | (BigInt(vector[at + 1]!) << 32n) | BigInt(vector[at]!);
    return value > MODULUS / 2n ? value - MODULUS : value;
  });
}

export function concat(vectors: readonly FieldVector[]): FieldVector {
  const joined = new Uint32Array(vectors.reduce((length, vector) => length + vector.length, 0));
  let at = 0;
  for (const vector of vectors) {
    joined.set(vector, at);
    at += vector.length;
  }
  return joined;
}

export function gather(vector: FieldVector, indices: readonly number[]): FieldVector {
  const picked = zeros(indices.length);
  for (let i = 0; i < indices.length; i++) {
    const from = indices[i]! * 3;
    picked[i * 3] = vector[from]!;
    picked[i * 3 + 1] = vector[from + 1]!;
    picked[i * 3 + 2] = vector[from + 2]!;
  }
  return picked;
}

export const add = (a: FieldVector, b: FieldVector): FieldVector => inBlocks("add", zeros(lengthOf(a)), a, b);
export const subtract = (a: FieldVector, b: FieldVector): FieldVector => inBlocks("subtract", zeros(lengthOf(a)), a, b);

/** The same two, written over `a`, for a long vector that nothing else holds. */
export const addTo = (a: FieldVector, b: FieldVector): FieldVector => inBlocks("add", a, a, b);
export const subtractFrom = (a: FieldVector, b: FieldVector): FieldVector => inBlocks("subtract", a, a, b);

/** Element by element. A shorter `b` repeats, so a single element scales the whole of `a`. */
export const multiply = (a: FieldVector, b: FieldVector): FieldVector => dotGroups(a, b, 1);

/** The sum of the products over each run of consecutive elements: of these sizes, or all of one size. A shorter `b` repeats. */
export function dotGroups(a: FieldVector, b: FieldVector, sizes: readonly number[] | number): FieldVector {
  if (a.length > 0 && a.length % b.length !== 0) throw new RangeError("field vectors differ in length");
  const isUniform = typeof sizes === "number";
  const groups = isUniform ? Math.floor(lengthOf(a) / sizes) : sizes.length;
  const covered = isUniform ? groups * sizes : sizes.reduce((total, size) => total + size, 0);
  if (covered !== lengthOf(a)) throw new RangeError("groups do not cover the vector");
  return a.length === 0 ? zeros(groups) : dotInBlocks(a, b, groups, sizes);
}

const ONE = fromIntegers([1]);

/** One sum for each run of consecutive elements. */
export const sumGroups = (vector: FieldVector, sizes: readonly number[]): FieldVector => dotGroups(vector, ONE, sizes);

export const sum = (vector: FieldVector): FieldVector => sumGroups(vector, [lengthOf(vector)]);
export const dot = (a: FieldVector, b: FieldVector): FieldVector => dotGroups(a, b, [lengthOf(a)]);
