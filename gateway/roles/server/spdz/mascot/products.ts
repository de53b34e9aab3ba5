// Follows the oblivious products of MASCOT (Keller, Orsini and Scholl, ePrint 2016/505).
import * as field from "../../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../../shared/crypto/field.js";
import { bytesOf, wordsOf } from "./bits.js";

// Gilboa's multiplication, which both triples and MACs are made by. One server holds values x; the other holds
// factors, and for each bit of each factor it has chosen one of two pads. The first sends pad0 - pad1 + x, so the
// second can form pad0 + bit·x. Summed with the bits' weights, these and -pad0 are shares of factor·x.
//
// This is the inner loop of preprocessing. Numbers here are three signed 32-bit digits, so any 12 bytes are one, and
// sums are kept in doubles with carries put off for as long as they stay exact.

export const FACTOR_BITS = 8 * field.ELEMENT_BYTES;

const WORD = 2 ** 32;
const PER_WORD = 2 ** -32;
const WRAP = Number(2n ** 96n - field.MODULUS);
/** Digits below 2^33 that are doubled and added to this often stay below 2^51. */
const BITS_PER_CARRY = 16;

/** One pad for each value, in the first three of every `pads.length / count` words. */
type Pads = Int32Array;

/** The holder of the values: what it sends, and its share of each product. */
export function offerProducts(
  values: FieldVector,
  padsFor: (bit: number) => readonly [Pads, Pads],
): { message: Uint8Array; share: FieldVector } {
  const message = new Int32Array(FACTOR_BITS * values.length);
  const digits = Float64Array.from(values);
  const sums = sumOverBits(values.length, (bit, running) =>
    offerBit(running, digits, ...padsFor(bit), message.subarray(bit * values.length, (bit + 1) * values.length)),
  );
  return { message: bytesOf(message), share: sums };
}

/** The holder of the factors: its share of each product. `choices` has the given bit of each factor, packed. */
export function takeProducts(
  message: Uint8Array,
  chosenFor: (bit: number) => { pads: Pads; choices: Int32Array },
): FieldVector {
  const words = wordsOf(message);
  const length = words.length / FACTOR_BITS;
  return sumOverBits(length, (bit, running) => {
    const { pads, choices } = chosenFor(bit);
    takeBit(running, pads, choices, words.subarray(bit * length, (bit + 1) * length));
  });
}

function offerBit(sums: Float64Array, values: Float64Array, zero: Pads, one: Pads, message: Int32Array): void {
  const stride = ((3 * zero.length) / sums.length) | 0;
  for (let at = 0, pad = 0; at < sums.length; at += 3, pad += stride) {
    const zeroLow = zero[pad]!;
    const zeroMiddle = zero[pad + 1]!;
    const zeroHigh = zero[pad + 2]!;
    sums[at] = 2 * sums[at]! - zeroLow;
    sums[at + 1] = 2 * sums[at + 1]! - zeroMiddle;
    sums[at + 2] = 2 * sums[at + 2]! - zeroHigh;

    // Carries must go all the way round: digits that showed them would say something about the value.
    let low = values[at]! + zeroLow - one[pad]!;
    let middle = values[at + 1]! + zeroMiddle - one[pad + 1]!;
    let high = values[at + 2]! + zeroHigh - one[pad + 2]!;
    do {
      middle += (low - (low | 0)) * PER_WORD;
      high += (middle - (middle | 0)) * PER_WORD;
      low = (low | 0) + (high - (high | 0)) * (PER_WORD * WRAP);
      middle |= 0;
      high |= 0;
    } while (low !== (low | 0));
    message[at] = low;
    message[at + 1] = middle;
    message[at + 2] = high;
  }
}

function takeBit(sums: Float64Array, pads: Pads, choices: Int32Array, message: Int32Array): void {
  const stride = ((3 * pads.length) / sums.length) | 0;
  for (let at = 0, pad = 0, index = 0; at < sums.length; at += 3, pad += stride, index++) {
    const chosen = -((choices[index >> 5]! >>> (index & 31)) & 1);
    sums[at] = 2 * sums[at]! + pads[pad]! + (message[at]! & chosen);
    sums[at + 1] = 2 * sums[at + 1]! + pads[pad + 1]! + (message[at + 1]! & chosen);
    sums[at + 2] = 2 * sums[at + 2]! + pads[pad + 2]! + (message[at + 2]! & chosen);
  }
}

/** Horner's rule from the top bit down. `step` doubles the sums and adds that bit's terms. */
function sumOverBits(digits: number, step: (bit: number, sums: Float64Array) => void): FieldVector {
  const sums = new Float64Array(digits);
  for (let bit = FACTOR_BITS - 1; bit >= 0; bit--) {
    step(bit, sums);
    if (bit % BITS_PER_CARRY === 0) carry(sums);
  }
  return field.fromUniformBytes(field.toBytes(Uint32Array.from(sums)));
}

/** Brings every digit to between 0 and 2^32 - 1. */
function carry(sums: Float64Array): void {
  for (let at = 0; at < sums.length; at += 3) {
    let over = 0;
    do {
      over *= WRAP;
      for (let digit = at; digit < at + 3; digit++) {
        const sum = sums[digit]! + over;
        over = Math.floor(sum * PER_WORD);
        sums[digit] = sum - over * WORD;
      }
    } while (over !== 0);
  }
}
