// Decoding and checking compressed points, by either of two libraries, into the form that mcl's pairings take.
import mcl, { type Fp, type Fp2, type G1, type G2 } from "mcl-wasm";
import { G1_BYTES, G2_BYTES } from "../../../../shared/crypto/fhipe/encoding.js";
import { loadBlst, type Blst } from "./blst.js";

await mcl.init(mcl.BLS12_381);
mcl.setETHserialization(true);
mcl.verifyOrderG1(true);
mcl.verifyOrderG2(true);

/** Each gives undefined unless every point is canonical, on the curve, in the subgroup and not the identity. */
export interface Decoder {
  decodeLeft(bytes: Uint8Array): G1[] | undefined;
  decodeRight(bytes: Uint8Array): G2[] | undefined;
}

/** Both functions take one point, and throw on a bad one. */
function decoderOf(left: (bytes: Uint8Array) => G1, right: (bytes: Uint8Array) => G2): Decoder {
  function decodeAll<Point>(
    bytes: Uint8Array,
    size: number,
    decode: (bytes: Uint8Array) => Point,
  ): Point[] | undefined {
    const points: Point[] = [];
    try {
      for (let at = 0; at < bytes.length; at += size) points.push(decode(bytes.subarray(at, at + size)));
    } catch {
      return undefined;
    }
    return points;
  }
  return {
    decodeLeft: (bytes) => decodeAll(bytes, G1_BYTES, left),
    decodeRight: (bytes) => decodeAll(bytes, G2_BYTES, right),
  };
}

function deserialized<Value extends Fp | Fp2 | G1 | G2>(value: Value, bytes: Uint8Array): Value {
  value.deserialize(bytes);
  return value;
}

function notIdentity<Point extends G1 | G2>(point: Point): Point {
  if (point.isZero()) throw new RangeError("the identity would match anything");
  return point;
}

export const mclDecoder = decoderOf(
  (bytes) => notIdentity(deserialized(new mcl.G1(), bytes)),
  (bytes) => notIdentity(deserialized(new mcl.G2(), bytes)),
);

/** Sets the coordinates one by one, since mcl would check a whole point over again. */
function fromAffine<Field extends Fp | Fp2, Point extends Record<"setX" | "setY" | "setZ", (value: Field) => void>>(
  point: Point,
  one: Field,
  xy: Uint8Array,
): Point {
  point.setZ(one);
  const coordinate = one.clone() as Field;
  point.setX(deserialized(coordinate, xy.subarray(0, xy.length / 2)));
  point.setY(deserialized(coordinate, xy.subarray(xy.length / 2)));
  return point;
}

/** About five times as fast. To blst, a point of G1 is a public key and one of G2 a signature. */
export function blstDecoder({ PublicKey, Signature }: Blst): Decoder {
  const [checkGroup, refuseIdentity, compressed] = [true, true, false];
  const [one, one2] = [new mcl.Fp(), new mcl.Fp2()];
  one.setInt(1);
  one2.setInt(1, 0);
  return decoderOf(
    // A key's check always refuses the identity.
    (bytes) => fromAffine(new mcl.G1(), one, PublicKey.fromBytes(bytes, checkGroup).toBytes(compressed)),
    (bytes) =>
      fromAffine(new mcl.G2(), one2, Signature.fromBytes(bytes, checkGroup, refuseIdentity).toBytes(compressed)),
  );
}

const blst = await loadBlst();

export const decoder: Decoder = blst ? blstDecoder(blst) : mclDecoder;
