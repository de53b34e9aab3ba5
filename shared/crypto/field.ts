import { createCipheriv } from "node:crypto";

/**
 * The servers' field. 96 bits hold any weighted sum of deviations (under 2^74) without wrapping, give checks an error
 * near 2^-95, and split into four 24-bit limbs whose products are exact in a double.
 */
export const MODULUS = 2n ** 96n - 17n;
export const ELEMENT_BYTES = 12;

/** Reduced elements, each three little-endian 32-bit words. The bytes in memory are the bytes on the wire. */
export type FieldVector = Uint32Array;

const FIRST_COUNTER = new Uint8Array(16);
const WORD = 2 ** 32;
const LIMB = 2 ** 24;
const PER_LIMB = 2 ** -24;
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
  toBytes(vector).set(bytes);
  for (let at = 0; at < vector.length; at += 3) if (isUnreduced(vector, at)) return undefined;
  return vector;
}

/** Any bytes as elements. Uniform bytes give elements within 2^-91 of uniform. */
export function fromUniformBytes(bytes: Uint8Array): FieldVector {
  const vector = zeros(bytes.length / ELEMENT_BYTES);
  toBytes(vector).set(bytes);
  return reduceInPlace(vector);
}

function reduceInPlace(vector: FieldVector): FieldVector {
  for (let at = 0; at < vector.length; at += 3) if (isUnreduced(vector, at)) addWrap(vector, at);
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

/** Adds 17 modulo 2^96, which subtracts the prime. */
function addWrap(vector: FieldVector, at: number): void {
  const low = vector[at]! + WRAP;
  const middle = vector[at + 1]! + (low >= WORD ? 1 : 0);
  vector[at] = low;
  vector[at + 1] = middle;
  vector[at + 2] = vector[at + 2]! + (middle >= WORD ? 1 : 0);
}

function addAt(out: FieldVector, at: number, a: FieldVector, aAt: number, b: FieldVector, bAt: number): void {
  const low = a[aAt]! + b[bAt]!;
  const middle = a[aAt + 1]! + b[bAt + 1]! + Number(low >= WORD);
  const high = a[aAt + 2]! + b[bAt + 2]! + Number(middle >= WORD);
  out[at] = low;
  out[at + 1] = middle;
  out[at + 2] = high;
  if (high >= WORD || isUnreduced(out, at)) addWrap(out, at);
}

function sameLength(a: FieldVector, b: FieldVector): FieldVector {
  if (a.length !== b.length) throw new RangeError("field vectors differ in length");
  return new Uint32Array(a.length);
}

export function add(a: FieldVector, b: FieldVector): FieldVector {
  const out = sameLength(a, b);
  for (let at = 0; at < a.length; at += 3) addAt(out, at, a, at, b, at);
  return out;
}

export function subtract(a: FieldVector, b: FieldVector): FieldVector {
  const out = sameLength(a, b);
  for (let at = 0; at < a.length; at += 3) {
    let low = a[at]! - b[at]!;
    let middle = a[at + 1]! - b[at + 1]! - Number(low < 0);
    let high = a[at + 2]! - b[at + 2]! - Number(middle < 0);
    if (high < 0) {
      low = (low >>> 0) - WRAP;
      middle = (middle >>> 0) - Number(low < 0);
      high -= Number(middle < 0);
    }
    out[at] = low;
    out[at + 1] = middle;
    out[at + 2] = high;
  }
  return out;
}

/** Element by element. A shorter `b` repeats, so a single element scales the whole of `a`. */
export const multiply = (a: FieldVector, b: FieldVector): FieldVector => dotGroups(a, b, 1);

/** A column takes four products below 2^48 for each term, so this many terms and a carry stay exact in a double. */
const TERMS_PER_CARRY = 7;

/**
 * The sum of the products over each run of consecutive elements: of these sizes, or all of one size. A shorter `b`
 * repeats. Reducing costs more than multiplying, so it is done once for several terms.
 */
export function dotGroups(a: FieldVector, b: FieldVector, sizes: readonly number[] | number): FieldVector {
  if (a.length > 0 && a.length % b.length !== 0) throw new RangeError("field vectors differ in length");
  const isUniform = typeof sizes === "number";
  const groups = isUniform ? Math.floor(lengthOf(a) / sizes) : sizes.length;
  const out = zeros(groups);
  let [at, bAt] = [0, 0];
  for (let group = 0; group < groups; group++) {
    const end = at + 3 * (isUniform ? sizes : sizes[group]!);
    if (end > a.length) throw new RangeError("groups do not cover the vector");
    let r0 = 0;
    let r1 = 0;
    let r2 = 0;
    let r3 = 0;
    while (at < end) {
      let c4 = 0;
      let c5 = 0;
      let c6 = 0;
      for (const stop = Math.min(end, at + 3 * TERMS_PER_CARRY); at < stop; at += 3) {
        const a0 = a[at]! & 0xffffff;
        const a1 = (a[at]! >>> 24) | ((a[at + 1]! & 0xffff) << 8);
        const a2 = (a[at + 1]! >>> 16) | ((a[at + 2]! & 0xff) << 16);
        const a3 = a[at + 2]! >>> 8;
        const b0 = b[bAt]! & 0xffffff;
        const b1 = (b[bAt]! >>> 24) | ((b[bAt + 1]! & 0xffff) << 8);
        const b2 = (b[bAt + 1]! >>> 16) | ((b[bAt + 2]! & 0xff) << 16);
        const b3 = b[bAt + 2]! >>> 8;
        bAt = bAt + 3 === b.length ? 0 : bAt + 3;
        r0 += a0 * b0;
        r1 += a0 * b1 + a1 * b0;
        r2 += a0 * b2 + a1 * b1 + a2 * b0;
        r3 += a0 * b3 + a1 * b2 + a2 * b1 + a3 * b0;
        c4 += a1 * b3 + a2 * b2 + a3 * b1;
        c5 += a2 * b3 + a3 * b2;
        c6 += a3 * b3;
      }
      // The upper columns are split before they fold down, as 17 times a column would not be exact.
      const h4 = Math.floor(c4 * PER_LIMB);
      const h5 = Math.floor(c5 * PER_LIMB);
      const h6 = Math.floor(c6 * PER_LIMB);
      r0 += WRAP * (c4 - h4 * LIMB);
      r1 += WRAP * (c5 - h5 * LIMB + h4);
      r2 += WRAP * (c6 - h6 * LIMB + h5);
      r3 += WRAP * h6;

      let carry = Math.floor(r3 * PER_LIMB);
      r3 -= carry * LIMB;
      do {
        r0 += WRAP * carry;
        carry = Math.floor(r0 * PER_LIMB);
        r0 -= carry * LIMB;
        r1 += carry;
        carry = Math.floor(r1 * PER_LIMB);
        r1 -= carry * LIMB;
        r2 += carry;
        carry = Math.floor(r2 * PER_LIMB);
        r2 -= carry * LIMB;
        r3 += carry;
        carry = Math.floor(r3 * PER_LIMB);
        r3 -= carry * LIMB;
      } while (carry > 0);
    }
    const to = 3 * group;
    out[to] = r0 | (r1 << 24);
    out[to + 1] = (r1 >>> 8) | (r2 << 16);
    out[to + 2] = (r2 >>> 16) | (r3 << 8);
    if (isUnreduced(out, to)) addWrap(out, to);
  }
  if (at !== a.length) throw new RangeError("groups do not cover the vector");
  return out;
}

/** One sum for each run of consecutive elements. */
export function sumGroups(vector: FieldVector, sizes: readonly number[]): FieldVector {
  const sums = zeros(sizes.length);
  let at = 0;
  for (let group = 0; group < sizes.length; group++) {
    for (const end = at + sizes[group]! * 3; at < end; at += 3) addAt(sums, group * 3, sums, group * 3, vector, at);
  }
  if (at !== vector.length) throw new RangeError("groups do not cover the vector");
  return sums;
}

export const sum = (vector: FieldVector): FieldVector => sumGroups(vector, [lengthOf(vector)]);
export const dot = (a: FieldVector, b: FieldVector): FieldVector => dotGroups(a, b, [lengthOf(a)]);
