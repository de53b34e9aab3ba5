import { expect, test } from "vitest";
import { applyMutant, mutantsOf } from "./mutants.mjs";

const mutated = (source) => mutantsOf(source).map((mutant) => applyMutant(source, mutant));

test.each([
  ["if (bad) throw error;", ["if (false) throw error;", "if (bad) ;"]],
  ["const x = all.filter(isClean);", ["const x = all.filter(() => true);"]],
  ["const x = field.add(share, zero);", ["const x = (share);"]],
  ["const x = a < b;", ["const x = a <= b;"]],
  ["const x = a && b && c;", ["const x = ((a && b) || (c));", "const x = ((a) || (b)) && c;"]],
  ["const x = split(secureRandom);", ["const x = split(((length) => new Uint8Array(length).fill(1)));"]],
  ["/* Σ r·x 🔑 */ await check();", ["/* Σ r·x 🔑 */ ;"]],
  ['import { secureRandom } from "x"; const x: Map<A, B> = "a < b"; // a && b', []],
])("the mutants of %s", (source, expected) => {
  expect(mutated(source)).toEqual(expected);
});

test("a mutant knows its line", () => {
  expect(mutantsOf("// ·\n\ncheck();\n")).toMatchObject([{ kind: "statement", line: 3, before: "check();" }]);
});
