// Point decoding and pairings on mcl-wasm, which is about four times as fast at them as noble.
import mcl, { type G1, type G2, type GT } from "mcl-wasm";
import { G1_BYTES, G2_BYTES } from "../../../../shared/crypto/fhipe/encoding.js";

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

/** mcl-wasm's own wrappers leave out mcl's Miller loop over several pairs, which shares the squarings. */
interface MclExports {
  stackSave(): number;
  stackRestore(stack: number): void;
  salloc(words: Uint32Array): number;
  sallocArray(elements: Uint32Array[]): number;
  copyFromHeap32(words: Uint32Array, address: number): void;
  _mclBn_millerLoopVec(result: number, lefts: number, rights: number, count: number): void;
}

const wasm = (mcl as unknown as { mod: MclExports }).mod;
const wordsOf = (element: G1 | G2 | GT): Uint32Array => (element as unknown as { a_: Uint32Array }).a_;

/** The product of the pairings of two equally long lists, with one final exponentiation. */
export function pairingProduct(lefts: G1[], rights: G2[]): GT {
  const product = new mcl.GT();
  const stack = wasm.stackSave();
  try {
    const result = wasm.salloc(wordsOf(product));
    const [left, right] = [wasm.sallocArray(lefts.map(wordsOf)), wasm.sallocArray(rights.map(wordsOf))];
    wasm._mclBn_millerLoopVec(result, left, right, lefts.length);
    wasm.copyFromHeap32(wordsOf(product), result);
  } finally {
    wasm.stackRestore(stack);
  }
  return mcl.finalExp(product);
}
