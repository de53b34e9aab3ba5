// The inner loops of field.ts, in AssemblyScript. An element is three little-endian 32-bit words modulo 2^96 - 17.
// Only 32-bit products are taken and there is no SIMD, so this runs on a 32-bit Raspberry Pi too.

const SIZE: usize = 12;
const WORD: u64 = 0xffffffff;
const WRAP: u64 = 17;

/** Stores low + middle·2^32 + high·2^64, reduced. Each is below 2^63. */
function storeReduced(to: usize, low: u64, middle: u64, high: u64): void {
  middle += low >> 32;
  high += middle >> 32;
  low = (low & WORD) + WRAP * (high >> 32);
  middle = (middle & WORD) + (low >> 32);
  high = (high & WORD) + (middle >> 32);
  // Now below twice the prime. It is at least the prime if adding 17 reaches 2^96.
  const over = ((((middle & WORD) + (((low & WORD) + WRAP) >> 32)) >> 32) + high) >> 32;
  low = (low & WORD) + WRAP * over;
  middle = (middle & WORD) + (low >> 32);
  store<u32>(to, u32(low));
  store<u32>(to, u32(middle), 4);
  store<u32>(to, u32(high + (middle >> 32)), 8);
}

const wordAt = (at: usize): u64 => u64(load<u32>(at));

export function add(out: usize, a: usize, b: usize, count: usize): void {
  for (const end = a + count * SIZE; a < end; out += SIZE, a += SIZE, b += SIZE) {
    inline.always(
      storeReduced(out, wordAt(a) + wordAt(b), wordAt(a + 4) + wordAt(b + 4), wordAt(a + 8) + wordAt(b + 8)),
    );
  }
}
