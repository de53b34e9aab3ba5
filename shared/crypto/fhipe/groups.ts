// BLS12-381's two source groups, as far as the scheme needs them. Points travel compressed, in the Zcash format.
import { normalizeZ } from "@noble/curves/abstract/curve.js";
import type { WeierstrassPoint, WeierstrassPointCons } from "@noble/curves/abstract/weierstrass.js";
import { bls12_381 } from "@noble/curves/bls12-381.js";
import { numberToBytesBE } from "@noble/curves/utils.js";
import { concatBytes } from "../../util/bytes.js";
import { InputError } from "../../util/errors.js";
import { G1_BYTES, G2_BYTES } from "./encoding.js";

export const { Fr } = bls12_381.fields;

const HALF_FIELD = bls12_381.fields.Fp.ORDER / 2n;
const COMPRESSED_FLAG = 0x80;
const LARGER_Y_FLAG = 0x20;
/** The left group is the meter's, which has time to spare and no memory for a larger table. */
const WINDOW_BITS = { left: 5, right: 8 };

export interface Group<Coordinate> {
  /** The generator times each scalar, one point after the other. No scalar may be 0. */
  encodeMultiples(scalars: readonly bigint[]): Uint8Array;
  /** Throws unless each point is on the curve, in the subgroup and not the identity. */
  decode(bytes: Uint8Array): WeierstrassPoint<Coordinate>[];
}

function createGroup<Coordinate>(
  side: keyof typeof WINDOW_BITS,
  Point: WeierstrassPointCons<Coordinate>,
  pointBytes: number,
  coefficientsOf: (coordinate: Coordinate) => bigint[],
): Group<Coordinate> {
  // A copy, so that the table (built on first use) does not replace that of noble's other users.
  const generator = Point.fromAffine(Point.BASE.toAffine()).precompute(WINDOW_BITS[side]);

  // noble's `toBytes` checks the subgroup, which costs twice as much as making the point and cannot fail here.
  function compress(point: WeierstrassPoint<Coordinate>): Uint8Array {
    const { x, y } = point.toAffine();
    const bytes = concatBytes(coefficientsOf(x).map((coefficient) => numberToBytesBE(coefficient, G1_BYTES)));
    const larger = (coefficientsOf(y).find((coefficient) => coefficient !== 0n) ?? 0n) > HALF_FIELD;
    bytes[0] = bytes[0]! | COMPRESSED_FLAG | (larger ? LARGER_Y_FLAG : 0);
    return bytes;
  }

  function decodePoint(bytes: Uint8Array, index: number): WeierstrassPoint<Coordinate> {
    try {
      const point = Point.fromBytes(bytes.subarray(index * pointBytes, (index + 1) * pointBytes));
      if (!point.is0()) return point;
    } catch (cause) {
      throw new InputError(`point ${index} of the ${side} ciphertext is not in the group`, { cause });
    }
    throw new InputError(`point ${index} of the ${side} ciphertext is the identity, which would match anything`);
  }

  return {
    encodeMultiples(scalars) {
      const points = scalars.map((scalar) => generator.multiply(scalar));
      return concatBytes(normalizeZ(Point, points).map(compress));
    },
    decode(bytes) {
      if (bytes.length % pointBytes !== 0)
        throw new InputError(
          `a ${side} ciphertext is made of ${pointBytes}-byte points, but has ${bytes.length} bytes`,
        );
      return Array.from({ length: bytes.length / pointBytes }, (_, index) => decodePoint(bytes, index));
    },
  };
}

export const leftGroup = createGroup("left", bls12_381.G1.Point, G1_BYTES, (value) => [value]);
export const rightGroup = createGroup("right", bls12_381.G2.Point, G2_BYTES, (value) => [value.c1, value.c0]);
