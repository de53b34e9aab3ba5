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

/** A point of the subgroup, with the field's order added to the 48 bytes that end this many bits before its end. */
function unreduced(size, shift = 0n) {
  const { BASE } = (size === 48 ? bls12_381.G1 : bls12_381.G2).Point;
  for (let point = BASE; ; point = point.add(BASE)) {
    const number = BigInt(`0x${point.toHex()}`);
    if (((number >> shift) % 2n ** 381n) + Fp.ORDER < 2n ** 381n)
      return numberToBytesBE(number + (Fp.ORDER << shift), size);
  }
}

/** A point of the least order that the curve has outside the subgroup, alone and added to the generator. */
function smallOrder(size) {
  const { Point } = size === 48 ? bls12_381.G1 : bls12_381.G2;
  const { h, n, b } = Point.CURVE();
  const field = Point.Fp;
  const prime = size === 48 ? 3n : 13n;
  let factor = h * n;
  while (factor % prime === 0n) factor /= prime;
  for (let x = field.ONE; ; x = field.add(x, field.ONE)) {
    let y;
    try {
      y = field.sqrt(field.add(field.pow(x, 3n), b));
    } catch {
      continue;
    }
    const start = Point.fromAffine({ x, y });
    let point = Point.ZERO;
    for (const bit of factor.toString(2)) point = bit === "1" ? point.double().add(start) : point.double();
    if (point.is0()) continue;
    return [point, point.add(Point.BASE)].map(({ x }) => compressed(size, size === 48 ? x : (x.c1 << 384n) + x.c0));
  }
}

/** By name, for points of 48 or 96 bytes. */
export function badPoints(size) {
  const valid = (size === 48 ? bls12_381.G1 : bls12_381.G2).Point.BASE.toBytes();
  const [small, shifted] = smallOrder(size);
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
    "a point of small order": small,
    "a good point plus one of small order": shifted,
    "an unreduced coordinate": unreduced(size),
    ...(size === 96 && { "an unreduced first half": unreduced(size, 384n) }),
  };
}
