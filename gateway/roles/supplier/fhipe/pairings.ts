// Point decoding and pairings on mcl-wasm, which is about four times as fast at them as noble.
import mcl, { type G1, type G2, type GT } from "mcl-wasm";
import { G1_BYTES, G2_BYTES } from "../../../../shared/crypto/fhipe/encoding.js";
import { millerLoopProduct } from "./mcl-internals.js";

await mcl.init(mcl.BLS12_381);
mcl.setETHserialization(true);
mcl.verifyOrderG1(true);
mcl.verifyOrderG2(true);

function decodePoints<Point extends G1 | G2>(
  Group: new () => Point,
  pointBytes: number,
  bytes: Uint8Array,
): Point[] | undefined {
  const points: Point[] = [];
  for (let offset = 0; offset < bytes.length; offset += pointBytes) {
    const point = new Group();
    try {
      point.deserialize(bytes.subarray(offset, offset + pointBytes));
    } catch {
      return undefined;
    }
    if (point.isZero()) return undefined;
    points.push(point);
  }
  return points;
}

/** Undefined unless every point is on the curve, in the subgroup and not the identity. */
export const decodeLeft = (bytes: Uint8Array): G1[] | undefined => decodePoints(mcl.G1, G1_BYTES, bytes);

/** Undefined unless every point is on the curve, in the subgroup and not the identity. */
export const decodeRight = (bytes: Uint8Array): G2[] | undefined => decodePoints(mcl.G2, G2_BYTES, bytes);

/** The product of the pairings of two equally long lists, with one final exponentiation. */
export const pairingProduct = (lefts: G1[], rights: G2[]): GT => mcl.finalExp(millerLoopProduct(lefts, rights));
