// Numbers modulo p = 2^255 - 19, in AssemblyScript. Each is an address of nine 29-bit limbs, of which the second may be
// a little larger. A result may be written over an operand. Nothing branches on a value.

const LIMBS: usize = 9;
const BITS: u64 = 29;
const MASK: u64 = (1 << BITS) - 1;
/** 2^261 modulo p. */
const WRAP: u64 = 19 << 6;
/** Of the last limb, up to 2^255. */
const TOP_BITS: u64 = 23;

export const NUMBER_BYTES: usize = 36;
export const ZERO = memory.data<u32>([0, 0, 0, 0, 0, 0, 0, 0, 0]);
export const ONE = memory.data<u32>([1, 0, 0, 0, 0, 0, 0, 0, 0]);
const REDUCED = memory.data(36, 4);
const DIFFERENCE = memory.data(36, 4);

function limb(a: usize, i: usize): u64 {
  return u64(load<u32>(a + 4 * i));
}

/** Gives the carry. */
function put(out: usize, i: usize, value: u64): u64 {
  store<u32>(out + 4 * i, u32(value & MASK));
  return value >> BITS;
}

function wrapRound(out: usize, carry: u64): void {
  store<u32>(out + 4, u32(limb(out, 1) + put(out, 0, limb(out, 0) + WRAP * carry)));
}

export function add(out: usize, a: usize, b: usize): void {
  let carry: u64 = 0;
  for (let i: usize = 0; i < LIMBS; i++) carry = put(out, i, carry + limb(a, i) + limb(b, i));
  wrapRound(out, carry);
}

/** Adds 128·p, which is 2·MASK in every limb less 2·WRAP - 2, so that no limb goes below zero. */
export function subtract(out: usize, a: usize, b: usize): void {
  let carry: u64 = 2 - 2 * WRAP;
  for (let i: usize = 0; i < LIMBS; i++) carry = put(out, i, carry + 2 * MASK + limb(a, i) - limb(b, i));
  wrapRound(out, carry);
}

/** The 17 columns of a product, each below 2^62. */
// prettier-ignore
function putColumns(
  out: usize, c0: u64, c1: u64, c2: u64, c3: u64, c4: u64, c5: u64, c6: u64, c7: u64, c8: u64,
  c9: u64, c10: u64, c11: u64, c12: u64, c13: u64, c14: u64, c15: u64, c16: u64,
): void {
  c10 += c9 >> BITS;
  c11 += c10 >> BITS;
  c12 += c11 >> BITS;
  c13 += c12 >> BITS;
  c14 += c13 >> BITS;
  c15 += c14 >> BITS;
  c16 += c15 >> BITS;
  let carry = put(out, 0, c0 + WRAP * (c9 & MASK));
  carry = put(out, 1, carry + c1 + WRAP * (c10 & MASK));
  carry = put(out, 2, carry + c2 + WRAP * (c11 & MASK));
  carry = put(out, 3, carry + c3 + WRAP * (c12 & MASK));
  carry = put(out, 4, carry + c4 + WRAP * (c13 & MASK));
  carry = put(out, 5, carry + c5 + WRAP * (c14 & MASK));
  carry = put(out, 6, carry + c6 + WRAP * (c15 & MASK));
  carry = put(out, 7, carry + c7 + WRAP * (c16 & MASK));
  wrapRound(out, put(out, 8, carry + c8 + WRAP * (c16 >> BITS)));
}

export function multiply(out: usize, a: usize, b: usize): void {
  const a0 = limb(a, 0);
  const a1 = limb(a, 1);
  const a2 = limb(a, 2);
  const a3 = limb(a, 3);
  const a4 = limb(a, 4);
  const a5 = limb(a, 5);
  const a6 = limb(a, 6);
  const a7 = limb(a, 7);
  const a8 = limb(a, 8);
  const b0 = limb(b, 0);
  const b1 = limb(b, 1);
  const b2 = limb(b, 2);
  const b3 = limb(b, 3);
  const b4 = limb(b, 4);
  const b5 = limb(b, 5);
  const b6 = limb(b, 6);
  const b7 = limb(b, 7);
  const b8 = limb(b, 8);
  inline.always(
    putColumns(
      out,
      a0 * b0,
      a0 * b1 + a1 * b0,
      a0 * b2 + a1 * b1 + a2 * b0,
      a0 * b3 + a1 * b2 + a2 * b1 + a3 * b0,
      a0 * b4 + a1 * b3 + a2 * b2 + a3 * b1 + a4 * b0,
      a0 * b5 + a1 * b4 + a2 * b3 + a3 * b2 + a4 * b1 + a5 * b0,
      a0 * b6 + a1 * b5 + a2 * b4 + a3 * b3 + a4 * b2 + a5 * b1 + a6 * b0,
      a0 * b7 + a1 * b6 + a2 * b5 + a3 * b4 + a4 * b3 + a5 * b2 + a6 * b1 + a7 * b0,
      a0 * b8 + a1 * b7 + a2 * b6 + a3 * b5 + a4 * b4 + a5 * b3 + a6 * b2 + a7 * b1 + a8 * b0,
      a1 * b8 + a2 * b7 + a3 * b6 + a4 * b5 + a5 * b4 + a6 * b3 + a7 * b2 + a8 * b1,
      a2 * b8 + a3 * b7 + a4 * b6 + a5 * b5 + a6 * b4 + a7 * b3 + a8 * b2,
      a3 * b8 + a4 * b7 + a5 * b6 + a6 * b5 + a7 * b4 + a8 * b3,
      a4 * b8 + a5 * b7 + a6 * b6 + a7 * b5 + a8 * b4,
      a5 * b8 + a6 * b7 + a7 * b6 + a8 * b5,
      a6 * b8 + a7 * b7 + a8 * b6,
      a7 * b8 + a8 * b7,
      a8 * b8,
    ),
  );
}

export function square(out: usize, a: usize): void {
  const a0 = limb(a, 0);
  const a1 = limb(a, 1);
  const a2 = limb(a, 2);
  const a3 = limb(a, 3);
  const a4 = limb(a, 4);
  const a5 = limb(a, 5);
  const a6 = limb(a, 6);
  const a7 = limb(a, 7);
  const a8 = limb(a, 8);
  inline.always(
    putColumns(
      out,
      a0 * a0,
      2 * (a0 * a1),
      2 * (a0 * a2) + a1 * a1,
      2 * (a0 * a3 + a1 * a2),
      2 * (a0 * a4 + a1 * a3) + a2 * a2,
      2 * (a0 * a5 + a1 * a4 + a2 * a3),
      2 * (a0 * a6 + a1 * a5 + a2 * a4) + a3 * a3,
      2 * (a0 * a7 + a1 * a6 + a2 * a5 + a3 * a4),
      2 * (a0 * a8 + a1 * a7 + a2 * a6 + a3 * a5) + a4 * a4,
      2 * (a1 * a8 + a2 * a7 + a3 * a6 + a4 * a5),
      2 * (a2 * a8 + a3 * a7 + a4 * a6) + a5 * a5,
      2 * (a3 * a8 + a4 * a7 + a5 * a6),
      2 * (a4 * a8 + a5 * a7) + a6 * a6,
      2 * (a5 * a8 + a6 * a7),
      2 * (a6 * a8) + a7 * a7,
      2 * (a7 * a8),
      a8 * a8,
    ),
  );
}

/** Copies `bytes` from `a` if `condition` is 1, and reads and writes as much if it is 0. */
export function copyIf(out: usize, a: usize, bytes: usize, condition: u32): void {
  for (let at: usize = 0; at < bytes; at += 4) {
    const old = load<u32>(out + at);
    store<u32>(out + at, old ^ ((old ^ load<u32>(a + at)) & (0 - condition)));
  }
}

/** Adds to `REDUCED`, and takes off and gives what is past 2^255. */
function addBelowTop(term: u64): u64 {
  for (let i: usize = 0; i < LIMBS - 1; i++) term = put(REDUCED, i, term + limb(REDUCED, i));
  term += limb(REDUCED, LIMBS - 1);
  put(REDUCED, LIMBS - 1, term & ((1 << TOP_BITS) - 1));
  return term >> TOP_BITS;
}

/** Puts the least value of `a` into `REDUCED`. */
function reduce(a: usize): void {
  memory.copy(REDUCED, a, NUMBER_BYTES);
  addBelowTop(19 * addBelowTop(19 * addBelowTop(0)));
  // It is below 2^255 now. If adding 19 passes that, p has been taken off; if not, the 19 is taken off again.
  const isBelow = 1 - addBelowTop(19);
  let carry = 0 - i64(19 * isBelow);
  for (let i: usize = 0; i < LIMBS; i++) {
    carry += i64(limb(REDUCED, i));
    put(REDUCED, i, u64(carry));
    carry >>= i64(BITS);
  }
}

/** 1 or 0, as is the next. A number is negative if it is odd. */
export function isNegative(a: usize): u32 {
  reduce(a);
  return load<u32>(REDUCED) & 1;
}

export function isEqual(a: usize, b: usize): u32 {
  subtract(DIFFERENCE, a, b);
  reduce(DIFFERENCE);
  let any: u64 = 0;
  for (let i: usize = 0; i < LIMBS; i++) any |= limb(REDUCED, i);
  return u32((any - 1) >> 63);
}

export function negateIf(a: usize, condition: u32): void {
  subtract(DIFFERENCE, ZERO, a);
  copyIf(a, DIFFERENCE, NUMBER_BYTES, condition);
}

/** From 32 little-endian bytes, with 8 more after them that may hold anything. */
export function fromBytes(out: usize, bytes: usize): void {
  for (let i: usize = 0; i < LIMBS; i++) put(out, i, load<u64>(bytes + ((29 * i) >> 3)) >> ((29 * i) & 7));
  put(out, LIMBS - 1, limb(out, LIMBS - 1) & ((2 << TOP_BITS) - 1));
}

/** Writes 32 bytes, and 8 zeros after them. */
export function toBytes(bytes: usize, a: usize): void {
  reduce(a);
  memory.fill(bytes, 0, 40);
  for (let i: usize = 0; i < LIMBS; i++) {
    const at = bytes + ((29 * i) >> 3);
    store<u64>(at, load<u64>(at) | (limb(REDUCED, i) << ((29 * i) & 7)));
  }
}
