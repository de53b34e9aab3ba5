// The inner loops of matrix.ts, in AssemblyScript with 128-bit vectors. No branch or address depends on the data.

const BLOCK: usize = 16;
/** The bytes of 8 rows, and of a square of 128 by 128 bits. */
const BAND: usize = 8 * BLOCK;
const SQUARE: usize = 16 * BAND;

/** Clears `length` bytes, rounded up to whole blocks, unless `bit` is 1. */
export function keepIf(at: usize, length: usize, bit: i32): void {
  const mask = i32x4.splat(-bit);
  for (const end = at + length; at < end; at += BLOCK) v128.store(at, v128.and(v128.load(at), mask));
}

/**
 * Turns `squares` blocks of each of 128 columns, `stride` bytes apart, into rows. `scratch` has room for the rows and
 * one more square. Bits change places within each 8 columns first, which leaves a matrix of 16 by 16 bytes to turn.
 */
export function transpose(rows: usize, columns: usize, stride: usize, squares: usize, scratch: usize): void {
  const bands = scratch + SQUARE;
  for (let group: usize = 0; group < 16; group++) {
    transposeBits(bands + group * squares * BAND, columns + group * 8 * stride, stride, squares);
  }
  for (let square: usize = 0; square < squares; square++) {
    interleaveBytes(scratch, bands + square * BAND, squares * BAND);
    interleaveBytes(rows + square * SQUARE, scratch, BAND);
  }
}

/** Where the upper `width` bits of each `2·width` in a differ from the lower ones in b. `mask` marks the lower. */
function difference(a: v128, b: v128, width: i32, mask: v128): v128 {
  return v128.and(v128.xor(i32x4.shr_u(a, width), b), mask);
}

/** What a and b become when those bits change places. */
function first(a: v128, b: v128, width: i32, mask: v128): v128 {
  return v128.xor(a, i32x4.shl(inline.always(difference(a, b, width, mask)), width));
}

function second(a: v128, b: v128, width: i32, mask: v128): v128 {
  return v128.xor(b, inline.always(difference(a, b, width, mask)));
}

/** For each block of 8 columns, a band in which bit c of byte b of block r is bit r of byte b of column c. */
function transposeBits(to: usize, from: usize, stride: usize, blocks: usize): void {
  const fours = i8x16.splat(0x0f);
  const twos = i8x16.splat(0x33);
  const ones = i8x16.splat(0x55);
  for (const end = to + blocks * BAND; to < end; to += BAND, from += BLOCK) {
    const a0 = v128.load(from);
    const a1 = v128.load(from + stride);
    const a2 = v128.load(from + 2 * stride);
    const a3 = v128.load(from + 3 * stride);
    const a4 = v128.load(from + 4 * stride);
    const a5 = v128.load(from + 5 * stride);
    const a6 = v128.load(from + 6 * stride);
    const a7 = v128.load(from + 7 * stride);
    const b0 = first(a0, a4, 4, fours);
    const b1 = first(a1, a5, 4, fours);
    const b2 = first(a2, a6, 4, fours);
    const b3 = first(a3, a7, 4, fours);
    const b4 = second(a0, a4, 4, fours);
    const b5 = second(a1, a5, 4, fours);
    const b6 = second(a2, a6, 4, fours);
    const b7 = second(a3, a7, 4, fours);
    inline.always(storeFour(to, b0, b1, b2, b3, twos, ones));
    inline.always(storeFour(to + 4 * BLOCK, b4, b5, b6, b7, twos, ones));
  }
}

/** The last two steps of `transposeBits`, for half a band. */
function storeFour(to: usize, b0: v128, b1: v128, b2: v128, b3: v128, twos: v128, ones: v128): void {
  const c0 = first(b0, b2, 2, twos);
  const c1 = first(b1, b3, 2, twos);
  const c2 = second(b0, b2, 2, twos);
  const c3 = second(b1, b3, 2, twos);
  v128.store(to, first(c0, c1, 1, ones));
  v128.store(to, second(c0, c1, 1, ones), BLOCK);
  v128.store(to, first(c2, c3, 1, ones), 2 * BLOCK);
  v128.store(to, second(c2, c3, 1, ones), 3 * BLOCK);
}

function zipLow(a: v128, b: v128): v128 {
  return i8x16.shuffle(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
}

function zipHigh(a: v128, b: v128): v128 {
  return i8x16.shuffle(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31);
}

/** Two perfect shuffles of the bytes of 16 bands, `stride` bytes apart, block by block. Four make a transposition. */
function interleaveBytes(to: usize, from: usize, stride: usize): void {
  for (let quarter: usize = 0; quarter < 4; quarter++, to += 3 * BAND, from += stride - BAND) {
    for (const end = to + BAND; to < end; to += BLOCK, from += BLOCK) {
      const a = v128.load(from);
      const b = v128.load(from + 4 * stride);
      const c = v128.load(from + 8 * stride);
      const d = v128.load(from + 12 * stride);
      v128.store(to, zipLow(zipLow(a, c), zipLow(b, d)));
      v128.store(to, zipHigh(zipLow(a, c), zipLow(b, d)), BAND);
      v128.store(to, zipLow(zipHigh(a, c), zipHigh(b, d)), 2 * BAND);
      v128.store(to, zipHigh(zipHigh(a, c), zipHigh(b, d)), 3 * BAND);
    }
  }
}

/** Adds the block at `block` to each of `count` rows. */
export function addBlock(rows: usize, count: usize, block: usize): void {
  const bits = v128.load(block);
  for (const end = rows + count * BLOCK; rows < end; rows += BLOCK) v128.store(rows, v128.xor(v128.load(rows), bits));
}

/** Adds its index, counted from `index`, to the first word of each row. */
export function addIndices(rows: usize, count: usize, index: u32): void {
  for (const end = rows + count * BLOCK; rows < end; rows += BLOCK) store<u32>(rows, load<u32>(rows) ^ index++);
}

/** Adds `rows` and their indices to the blocks at `pads`, and packs the first `padBytes` of each there. */
export function finishPads(pads: usize, rows: usize, count: usize, index: u32, padBytes: usize): void {
  const step = i32x4(1, 0, 0, 0);
  let indices = i32x4.replace_lane(step, 0, index);
  for (let at = pads, end = rows + count * BLOCK; rows < end; rows += BLOCK, at += BLOCK, pads += padBytes) {
    v128.store(pads, v128.xor(v128.xor(v128.load(at), v128.load(rows)), indices));
    indices = i32x4.add(indices, step);
  }
}
