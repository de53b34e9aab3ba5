// All that is taken from mcl-wasm beyond its documented interface.
import mcl, { type G1, type G2, type GT } from "mcl-wasm";

/** mcl-wasm's own wrappers leave out mcl's Miller loop over several pairs, which shares the squarings. */
interface MclExports {
  stackSave(): number;
  stackRestore(stack: number): void;
  salloc(words: Uint32Array): number;
  sallocArray(elements: Uint32Array[]): number;
  copyFromHeap32(words: Uint32Array, address: number): void;
  _mclBn_millerLoopVec(result: number, lefts: number, rights: number, count: number): void;
}

const wordsOf = (element: G1 | G2 | GT): Uint32Array => (element as unknown as { a_: Uint32Array }).a_;

/** The product of the Miller loops of two equally long lists. `mcl.init` must have finished. */
export function millerLoopProduct(lefts: G1[], rights: G2[]): GT {
  const wasm = (mcl as unknown as { mod: MclExports }).mod;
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
  return product;
}
