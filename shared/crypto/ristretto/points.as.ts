// Ristretto255 in AssemblyScript, step for step after RFC 9496, with the complete addition of RFC 8032, 5.1.4.
// A point is the address of its x, y, z and t. Only a malformed encoding is branched on.
import {
  add,
  copyIf,
  fromBytes,
  isEqual,
  isNegative,
  multiply,
  negateIf,
  square,
  subtract,
  toBytes,
} from "./numbers.as";
import { NUMBER_BYTES, ONE, ZERO } from "./numbers.as";

const D = memory.data<u32>([
  0x135978a3, 0xf5a6e50, 0x10762add, 0x149a82, 0x1e898007, 0x3cbbbc, 0x19ce331d, 0x1dc56dff, 0x52036c,
]);
const SQRT_M1 = memory.data<u32>([
  0xa0ea0b0, 0x770d93a, 0xbf91e31, 0x6300d5a, 0x1d7a72f4, 0x4c9efd, 0x1c2cad34, 0x1009f83b, 0x2b8324,
]);
const INVSQRT_A_MINUS_D = memory.data<u32>([
  0x5d40ea, 0xe47ed54, 0x105cafa6, 0x1e2c2eb4, 0x1d8409d2, 0x1dc8ff00, 0x12885b09, 0xb9f5ff, 0x786c89,
]);

const Y = NUMBER_BYTES;
const Z = Y + NUMBER_BYTES;
const T = Z + NUMBER_BYTES;
const POINT_BYTES = T + NUMBER_BYTES;

/** Encodings go in and come out here. */
export const ENCODED = memory.data(40, 8);
const AGAIN = memory.data(40, 8);
const TERM = memory.data(144, 4);
const DOUBLED = memory.data(144, 4);
const OTHER = memory.data(144, 4);
const TEMPORARY = memory.data(36 * 10, 4);

function temporary(index: usize): usize {
  return TEMPORARY + index * NUMBER_BYTES;
}

/** a^(2^times) · b, where `out` is not `b`. */
function squareThenMultiply(out: usize, a: usize, times: i32, b: usize): void {
  square(out, a);
  for (let done = 1; done < times; done++) square(out, out);
  multiply(out, out, b);
}

/** a^(2^252 - 3), by way of a^(2^n - 1) for n = 2, 4, 5, 10, 20, 40, 50, 100, 200 and 250. */
function powerP58(out: usize, a: usize): void {
  const kept = temporary(8);
  const other = temporary(9);
  squareThenMultiply(kept, a, 1, a);
  squareThenMultiply(out, kept, 2, kept);
  squareThenMultiply(out, out, 1, a);
  squareThenMultiply(kept, out, 5, out);
  squareThenMultiply(other, kept, 10, kept);
  squareThenMultiply(out, other, 20, other);
  squareThenMultiply(other, out, 10, kept);
  squareThenMultiply(kept, other, 50, other);
  squareThenMultiply(out, kept, 100, kept);
  squareThenMultiply(out, out, 50, other);
  squareThenMultiply(out, out, 2, a);
}

/** The RFC's SQRT_RATIO_M1(1, v), in place. Gives 1 if v was a square. Its root of a non-square is of no use here. */
function inverseRoot(v: usize): u32 {
  const r = temporary(5);
  const power = temporary(6);
  const check = temporary(7);
  squareThenMultiply(r, v, 1, v);
  squareThenMultiply(check, r, 1, v);
  powerP58(power, check);
  multiply(r, r, power);
  squareThenMultiply(check, r, 1, v);
  const isCorrect = isEqual(check, ONE);
  subtract(check, ZERO, check);
  const isFlipped = isEqual(check, ONE);
  multiply(v, r, SQRT_M1);
  copyIf(v, r, NUMBER_BYTES, isFlipped ^ 1);
  negateIf(v, isNegative(v));
  return isCorrect | isFlipped;
}

/** Section 4.3.1, from `ENCODED`. */
function decode(point: usize): bool {
  const s = temporary(0);
  const u1 = temporary(1);
  const u2 = temporary(2);
  const v = temporary(3);
  const root = temporary(4);
  fromBytes(s, ENCODED);
  toBytes(AGAIN, s);
  if (memory.compare(ENCODED, AGAIN, 32) !== 0 || isNegative(s)) return false;
  square(u2, s);
  subtract(u1, ONE, u2);
  add(u2, ONE, u2);
  square(root, u2);
  squareThenMultiply(v, u1, 1, D);
  add(v, v, root);
  subtract(v, ZERO, v);
  multiply(root, v, root);
  const wasSquare = inverseRoot(root);
  // u2 becomes den_x, and v den_y.
  multiply(u2, root, u2);
  multiply(v, u2, v);
  multiply(v, root, v);
  add(point, s, s);
  multiply(point, point, u2);
  negateIf(point, isNegative(point));
  multiply(point + Y, u1, v);
  memory.copy(point + Z, ONE, NUMBER_BYTES);
  multiply(point + T, point, point + Y);
  return wasSquare === 1 && !isNegative(point + T) && !isEqual(point + Y, ZERO);
}

/** Section 4.3.2, to `ENCODED`. It spoils the point. */
function encode(point: usize): void {
  const den1 = temporary(0);
  const den2 = temporary(1);
  const zInverse = temporary(2);
  const first = temporary(3);
  const second = temporary(4);
  // den1 and den2 begin as u1 and u2.
  add(first, point + Z, point + Y);
  subtract(second, point + Z, point + Y);
  multiply(den1, first, second);
  multiply(den2, point, point + Y);
  squareThenMultiply(first, den2, 1, den1);
  inverseRoot(first);
  multiply(den1, first, den1);
  multiply(den2, first, den2);
  multiply(zInverse, den1, den2);
  multiply(zInverse, zInverse, point + T);
  multiply(first, point + T, zInverse);
  const rotate = isNegative(first);
  multiply(first, point, SQRT_M1);
  multiply(second, point + Y, SQRT_M1);
  multiply(den1, den1, INVSQRT_A_MINUS_D);
  copyIf(point, second, NUMBER_BYTES, rotate);
  copyIf(point + Y, first, NUMBER_BYTES, rotate);
  copyIf(den2, den1, NUMBER_BYTES, rotate);
  multiply(first, point, zInverse);
  negateIf(point + Y, isNegative(first));
  subtract(first, point + Z, point + Y);
  multiply(first, den2, first);
  negateIf(first, isNegative(first));
  toBytes(ENCODED, first);
}

function addPoints(out: usize, p: usize, q: usize): void {
  const a = temporary(0);
  const b = temporary(1);
  const c = temporary(2);
  const d = temporary(3);
  const e = temporary(4);
  subtract(a, p + Y, p);
  subtract(e, q + Y, q);
  multiply(a, a, e);
  add(b, p + Y, p);
  add(e, q + Y, q);
  multiply(b, b, e);
  multiply(c, p + T, q + T);
  multiply(c, c, D);
  add(c, c, c);
  multiply(d, p + Z, q + Z);
  add(d, d, d);
  subtract(e, b, a);
  // b becomes the RFC's H, a its F, and d its G.
  add(b, b, a);
  subtract(a, d, c);
  add(d, d, c);
  multiply(out, e, a);
  multiply(out + Y, d, b);
  multiply(out + T, e, b);
  multiply(out + Z, a, d);
}

/** The rest work on one point. This sets it from `ENCODED`; false is for a malformed encoding. */
export function start(): bool {
  return decode(TERM);
}

export function addEncoded(): bool {
  const isPoint = decode(OTHER);
  addPoints(TERM, TERM, OTHER);
  return isPoint;
}

/** Multiplies by `more` + 1, in a time that does not depend on it. */
export function scale(more: u32): void {
  memory.copy(DOUBLED, TERM, POINT_BYTES);
  for (let bit: u32 = 0; bit < 32; bit++) {
    addPoints(OTHER, TERM, DOUBLED);
    copyIf(TERM, OTHER, POINT_BYTES, (more >> bit) & 1);
    addPoints(DOUBLED, DOUBLED, DOUBLED);
  }
}

export function finish(): void {
  encode(TERM);
}
