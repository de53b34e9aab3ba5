// Pairings on mcl-wasm, which is about four times as fast at them as noble. blst's binding offers none.
import mcl, { type G1, type G2, type GT } from "mcl-wasm";
import { millerLoopProduct } from "./mcl-internals.js";
import { decoder } from "./points.js";

export const { decodeLeft, decodeRight } = decoder;

/** The product of the pairings of two equally long lists, with one final exponentiation. */
export const pairingProduct = (lefts: G1[], rights: G2[]): GT => mcl.finalExp(millerLoopProduct(lefts, rights));
