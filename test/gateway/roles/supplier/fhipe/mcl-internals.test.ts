import mcl from "mcl-wasm";
import { expect, test } from "vitest";
import { millerLoopProduct } from "../../../../../gateway/roles/supplier/fhipe/mcl-internals.js";

test("mcl's inner Miller loop over several pairs still agrees with its public pairing", async () => {
  await mcl.init(mcl.BLS12_381);
  const lefts = ["a", "b"].map((text) => mcl.hashAndMapToG1(text));
  const rights = ["c", "d"].map((text) => mcl.hashAndMapToG2(text));
  const expected = mcl.mul(mcl.pairing(lefts[0], rights[0]), mcl.pairing(lefts[1], rights[1]));
  expect(mcl.finalExp(millerLoopProduct(lefts, rights)).isEqual(expected)).toBe(true);
});
