// Portable.
import { convolve, createLayout, powerOfTwo, rounder, type Field, type Limbs } from "./limbs.js";

export const MONTGOMERY_LIMB_BITS = 22;

export interface Modulus {
  /** An odd prime p, little-endian. */
  prime: Uint8Array;
  /** R = 2^(22·limbCount) is at least 2^9 times p, so no product needs a conditional subtraction. */
  limbCount: number;
  /** -1/p modulo 2^22. */
  negatedInverse: number;
  /** R² modulo p. */
  radixSquared: Uint8Array;
}

/**
 * `multiply` gives a·b/R, and `encode` takes a product. If one factor is a sum of i products and the other of j, the
 * columns stay below 2^53 while i·j ≤ 64.
 */
export function createMontgomeryField(modulus: Modulus): Field {
  const count = modulus.limbCount;
  const field = createLayout(MONTGOMERY_LIMB_BITS * count, count) as Field;
  const Doubles = Float64Array;
  const dot = convolve;
  const prime = field.fromBytes(modulus.prime);
  const inverse = modulus.negatedInverse;
  const overRadix = 1 / powerOfTwo(MONTGOMERY_LIMB_BITS * count);
  const rounders = new Doubles(2 * count);
  // A factor backwards, then zeros for the terms that a column lacks.
  const mirror = new Doubles(2 * count);
  const primeMirror = new Doubles(2 * count);
  for (let k = 0; k < count; k++) primeMirror[count - 1 - k] = prime[k]!;
  for (let k = 0; k < 2 * count; k++) rounders[k] = rounder(MONTGOMERY_LIMB_BITS * (k + 1));

  field.multiply = (a: Limbs, b: Limbs): Limbs => {
    "ram";
    const m = mirror;
    const p = primeMirror;
    let k = count;
    let at = 0;
    let column = 0;
    let term = 0;
    let round = 0;
    const multiple = new Doubles(k);
    const product = new Doubles(k);
    while (k--) m[at++] = b[k]!;
    // Adds the multiple of p that clears the lower half, one limb at a time.
    while (at--) {
      column += dot(a, m, at) + dot(multiple, p, at);
      round = rounders[++k]!;
      term = (column - (column + round - round)) * inverse;
      multiple[k] = term -= term + round - round;
      column += term * prime[0]!;
    }
    for (; at > -count; at--) {
      term = column + dot(a, m, at) + dot(multiple, p, at);
      round = rounders[++k]!;
      column = term + round - round;
      product[-1 - at] = (term - column) * overRadix;
    }
    product[count - 1] = column * overRadix;
    return product;
  };
  field.encode = (a) => field.toBytes(a, prime, modulus.prime.length);
  return field;
}
