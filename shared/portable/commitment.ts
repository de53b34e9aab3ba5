// Portable. The Pedersen commitment of `crypto/pedersen.ts`, on ristretto255 (RFC 9496).
import { concatBytes, int32Bytes } from "../util/bytes.js";
import { walkComb, type Comb } from "./comb.js";
import { field25519, powerForRoot } from "./curve25519.js";
import type { Limbs } from "./limbs.js";
import type { Step, Then } from "./steps.js";

export interface CommitmentTables {
  /** For the blinding followed by value + 2^31. A point is y + x, y - x and 2·d·x·y. */
  comb: Comb;
  sqrtMinusOne: Uint8Array;
  /** 1/sqrt(-1 - d) */
  inverseSqrtAMinusD: Uint8Array;
}

/** value·V + blinding·B, for a signed 32-bit value. */
export function commitInSteps(
  tables: CommitmentTables,
  value: number,
  blinding: Uint8Array,
  then: Then<Uint8Array>,
): Step {
  if ((value | 0) !== value || blinding.length !== 32) throw new Error("cannot commit to this");
  const { multiply, add, subtract, times, small, fromBytes, encode } = field25519;
  // Extended coordinates, with t = e·h left unmultiplied because doubling does not need it.
  let x = small(0);
  let y = small(1);
  let z = y;
  let e = x;
  let h = x;

  function complete(f: Limbs, g: Limbs): void {
    x = multiply(e, f);
    y = multiply(g, h);
    z = multiply(f, g);
  }

  function double(): void {
    const xx = multiply(x, x);
    const yy = multiply(y, y);
    const g = subtract(yy, xx);
    e = multiply(x, add(y, y));
    h = add(xx, yy);
    complete(subtract(multiply(z, add(z, z)), g), g);
  }

  function addPoint(point: Uint8Array): void {
    const b = multiply(add(y, x), fromBytes(point.subarray(0, 32)));
    const a = multiply(subtract(y, x), fromBytes(point.subarray(32, 64)));
    const c = multiply(multiply(e, h), fromBytes(point.subarray(64, 96)));
    const d = add(z, z);
    e = subtract(b, a);
    h = add(b, a);
    complete(subtract(d, c), add(d, c));
  }

  const isNegative = (a: Limbs): number => encode(a)[0]! & 1;
  const negateIf = (a: Limbs, bit: number): Limbs => times(a, 1 - 2 * bit);

  function compress(): Step {
    const i = fromBytes(tables.sqrtMinusOne);
    const t = multiply(e, h);
    const u1 = multiply(add(z, y), subtract(z, y));
    const u2 = multiply(x, y);
    const v = multiply(u1, multiply(u2, u2));
    const v3 = multiply(multiply(v, v), v);
    return powerForRoot(multiply(multiply(v3, v3), v), (power) => {
      const guess = multiply(v3, power);
      // v·guess² is 1 or -1, or 0 for the identity. Only -1 has a second byte.
      const flipped = encode(multiply(v, multiply(guess, guess)))[1]! & 1;
      const inverseRoot = [guess, multiply(guess, i)][flipped]!;
      const den1 = multiply(inverseRoot, u1);
      const den2 = multiply(inverseRoot, u2);
      const zInverse = multiply(multiply(den1, den2), t);
      const rotate = isNegative(multiply(t, zInverse));
      const rotatedX = [x, multiply(y, i)][rotate]!;
      const rotatedY = [y, multiply(x, i)][rotate]!;
      const den = [den2, multiply(den1, fromBytes(tables.inverseSqrtAMinusD))][rotate]!;
      const s = multiply(den, subtract(z, negateIf(rotatedY, isNegative(multiply(rotatedX, zInverse)))));
      return then(encode(negateIf(s, isNegative(s))));
    });
  }

  return walkComb(tables.comb, concatBytes([blinding, int32Bytes(value ^ (1 << 31))]), double, addPoint, compress);
}
