// The inner loops of products.ts, in AssemblyScript with 128-bit vectors. No branch or address depends on the data.
//
// Pads and messages are three signed 32-bit digits, so any 12 bytes are one. A sum has a 64-bit word for each digit,
// so that its carries can wait. Vector loops take four numbers at a time, and may run over by three.

const SIZE: usize = 12;
const WORD: i64 = 0xffffffff;
const HALF: i64 = 0x80000000;
/** 2^96 modulo the prime. */
const WRAP: i64 = 17;

/**
 * Stores low + middle·2^32 + high·2^64 modulo the prime, each below 2^58 in size, as three unsigned digits less `bias`.
 * Carries must go all the way round: digits that showed them would say something about the value.
 */
function storeCarried(to: usize, low: i64, middle: i64, high: i64, bias: i64): void {
  middle += low >> 32;
  high += middle >> 32;
  low = (low & WORD) + WRAP * (high >> 32);
  middle = (middle & WORD) + (low >> 32);
  high = (high & WORD) + (middle >> 32);
  // A number that wraps a second time ends within 2^31 of the other end, so this last carry goes no further.
  store<u32>(to, u32(low + WRAP * (high >> 32)) ^ u32(bias));
  store<u32>(to, u32(middle) ^ u32(bias), 4);
  store<u32>(to, u32(high) ^ u32(bias), 8);
}

function offeredDigit(value: usize, zero: usize, one: usize, offset: usize): i64 {
  return HALF + i64(load<u32>(value + offset)) + i64(load<i32>(zero + offset)) - i64(load<i32>(one + offset));
}

/** Doubles two digits of a sum. */
function doubled(sums: usize): v128 {
  return i64x2.shl(v128.load(sums), 1);
}

/** message = values + zero - one, and sums = 2·sums - zero. */
export function offerBit(sums: usize, message: usize, values: usize, zero: usize, one: usize, count: usize): void {
  for (let at: usize = 0; at < count * SIZE; at += SIZE) {
    const low = offeredDigit(values + at, zero + at, one + at, 0);
    const middle = offeredDigit(values + at, zero + at, one + at, 4);
    const high = offeredDigit(values + at, zero + at, one + at, 8);
    inline.always(storeCarried(message + at, low, middle, high, HALF));
  }
  for (const end = zero + count * SIZE; zero < end; zero += 16, sums += 32) {
    v128.store(sums, i64x2.sub(doubled(sums), v128.load32x2_s(zero)));
    v128.store(sums, i64x2.sub(doubled(sums + 16), v128.load32x2_s(zero, 8)), 16);
  }
}

/** Four digits of `takeBit`. `bits` has the bit of `choices` that goes with each. */
function takeDigits(sums: usize, message: usize, pads: usize, choices: v128, bits: v128): void {
  const taken = v128.and(v128.load(message), i32x4.eq(v128.and(choices, bits), bits));
  const lower = i64x2.add(v128.load32x2_s(pads), i64x2.extend_low_i32x4_s(taken));
  const upper = i64x2.add(v128.load32x2_s(pads, 8), i64x2.extend_high_i32x4_s(taken));
  v128.store(sums, i64x2.add(doubled(sums), lower));
  v128.store(sums, i64x2.add(doubled(sums + 16), upper), 16);
}

/** sums = 2·sums + pads + choice·message, where `choices` has a bit for each number. */
export function takeBit(sums: usize, message: usize, pads: usize, choices: usize, count: usize): void {
  for (let index: usize = 0; index < count; index += 4, sums += 8 * SIZE, message += 4 * SIZE, pads += 4 * SIZE) {
    const four = i32x4.splat(i32(load<u8>(choices + (index >> 3))) >> i32(index & 4));
    inline.always(takeDigits(sums, message, pads, four, i32x4(1, 1, 1, 2)));
    inline.always(takeDigits(sums + 32, message + 16, pads + 16, four, i32x4(2, 2, 4, 4)));
    inline.always(takeDigits(sums + 64, message + 32, pads + 32, four, i32x4(4, 8, 8, 8)));
  }
}

/** Carries the sums, and puts them at `to` as 12 bytes each too. Their digits are then below 2^32. */
export function carry(sums: usize, to: usize, count: usize): void {
  for (const end = to + count * SIZE; to < end; to += SIZE, sums += 2 * SIZE) {
    inline.always(storeCarried(to, load<i64>(sums), load<i64>(sums, 8), load<i64>(sums, 16), 0));
    store<u64>(sums, load<u32>(to));
    store<u64>(sums, load<u32>(to, 4), 8);
    store<u64>(sums, load<u32>(to, 8), 16);
  }
}
