import { bls12_381 } from "@noble/curves/bls12-381.js";
import { numberToBytesBE } from "@noble/curves/utils.js";

const { Fp, Fp2 } = bls12_381.fields;

function compressed(size, x, flags = 0x80) {
  const bytes = numberToBytesBE(x, size);
  bytes[0] |= flags;
  return bytes;
}

/** The least x from 1 up that is, or is not, on the curve. The cofactors are so large that none is in the subgroup. */
function smallX(size, onCurve) {
  for (let x = 1n; ; x++) {
    let hasRoot = true;
    try {
      if (size === 48) Fp.sqrt(x ** 3n + 4n);
      else Fp2.sqrt({ c0: x ** 3n + 4n, c1: 4n });
    } catch {
      hasRoot = false;
    }
    if (hasRoot === onCurve) return x;
  }
}

/** A point of the subgroup, with the field's order added to the last 48 bytes. */
function unreduced(size) {
  const { BASE } = (size === 48 ? bls12_381.G1 : bls12_381.G2).Point;
  for (let point = BASE; ; point = point.add(BASE)) {
    const number = BigInt(`0x${point.toHex()}`);
    if ((number % 2n ** 381n) + Fp.ORDER < 2n ** 381n) return numberToBytesBE(number + Fp.ORDER, size);
  }
}

/** By name, for points of 48 or 96 bytes. */
export function badPoints(size) {
  const valid = (size === 48 ? bls12_381.G1 : bls12_381.G2).Point.BASE.toBytes();
  return {
    "the identity": compressed(size, 0n, 0xc0),
    "the identity with a sign": compressed(size, 0n, 0xe0),
    "a point marked as the identity": valid.with(0, valid[0] | 0x40),
    "a point not marked as compressed": valid.with(0, valid[0] & 0x7f),
    "all zeros": new Uint8Array(size),
    "all ones": new Uint8Array(size).fill(255),
    "x = 0": compressed(size, 0n),
    "off the curve": compressed(size, smallX(size, false)),
    "outside the subgroup": compressed(size, smallX(size, true)),
    "an unreduced coordinate": unreduced(size),
  };
}
