// The inner loops of field.ts, in AssemblyScript. An element is three little-endian 32-bit words modulo 2^96 - 17.
// Only 32-bit words are multiplied and there is no SIMD, so this suits a 32-bit Raspberry Pi too. Nothing branches on a value.

const SIZE: usize = 12;
const WORD: u64 = 0xffffffff;
const WRAP: u64 = 17;

function wordAt(at: usize): u64 {
  return u64(load<u32>(at));
}

/** Stores low + middle·2^32 + high·2^64, reduced. Each is below 2^63. */
function storeReduced(to: usize, low: u64, middle: u64, high: u64): void {
  middle += low >> 32;
  high += middle >> 32;
  low = (low & WORD) + WRAP * (high >> 32);
  middle = (middle & WORD) + (low >> 32);
  high = (high & WORD) + (middle >> 32);
  // That is below twice the prime, and at least the prime if adding 17 reaches 2^96.
  const over = (high + (((middle & WORD) + (((low & WORD) + WRAP) >> 32)) >> 32)) >> 32;
  low = (low & WORD) + WRAP * over;
  middle = (middle & WORD) + (low >> 32);
  store<u32>(to, u32(low));
  store<u32>(to, u32(middle), 4);
  store<u32>(to, u32(high + (middle >> 32)), 8);
}

export function add(out: usize, a: usize, b: usize, count: usize): void {
  for (const end = a + count * SIZE; a < end; out += SIZE, a += SIZE, b += SIZE) {
    inline.always(
      storeReduced(out, wordAt(a) + wordAt(b), wordAt(a + 4) + wordAt(b + 4), wordAt(a + 8) + wordAt(b + 8)),
    );
  }
}

/** Adds twice the prime, word by word, so that no word goes below zero. */
export function subtract(out: usize, a: usize, b: usize, count: usize): void {
  for (const end = a + count * SIZE; a < end; out += SIZE, a += SIZE, b += SIZE) {
    const low = wordAt(a) + 2 * (WORD + 1 - WRAP) - wordAt(b);
    const middle = wordAt(a + 4) + 2 * WORD - wordAt(b + 4);
    const high = wordAt(a + 8) + 2 * WORD - wordAt(b + 8);
    inline.always(storeReduced(out, low, middle, high));
  }
}

/** For each of `groups` sizes, all below 2^24, the sum of that many products. The factors go round from `bEnd` to `bStart`. */
export function dotGroups(
  out: usize,
  a: usize,
  b: usize,
  bStart: usize,
  bEnd: usize,
  sizes: usize,
  groups: usize,
): void {
  for (const last = out + groups * SIZE; out < last; out += SIZE, sizes += 4) {
    let low: u64 = 0;
    let middle: u64 = 0;
    let high: u64 = 0;
    let fourth: u64 = 0;
    let fifth: u64 = 0;
    let sixth: u64 = 0;
    for (const end = a + usize(load<u32>(sizes)) * SIZE; a < end; a += SIZE) {
      // Long multiplication, a row for each word of b. A product of words with two more words added fits in 64 bits.
      const a0 = wordAt(a);
      const a1 = wordAt(a + 4);
      const a2 = wordAt(a + 8);
      let word = wordAt(b);
      let x = a0 * word;
      let y = a1 * word + (x >> 32);
      let z = a2 * word + (y >> 32);
      low += x & WORD;
      word = wordAt(b + 4);
      x = a0 * word + (y & WORD);
      y = a1 * word + (z & WORD) + (x >> 32);
      z = a2 * word + (z >> 32) + (y >> 32);
      middle += x & WORD;
      word = wordAt(b + 8);
      x = a0 * word + (y & WORD);
      y = a1 * word + (z & WORD) + (x >> 32);
      z = a2 * word + (z >> 32) + (y >> 32);
      high += x & WORD;
      fourth += y & WORD;
      fifth += z & WORD;
      sixth += z >> 32;
      b += SIZE;
      if (b === bEnd) b = bStart;
    }
    inline.always(storeReduced(out, low + WRAP * fourth, middle + WRAP * fifth, high + WRAP * sixth));
  }
}
