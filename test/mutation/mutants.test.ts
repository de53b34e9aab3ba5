import { runInNewContext } from "node:vm";
import { expect, test } from "vitest";
import { applyMutant, mutantsOf, withSwitches } from "./mutants.mjs";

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

test("a switch has the effect of its mutant, however they nest", () => {
  const source = "let x = 0; if (a < 2 && a > 0) x += 1; else x += [a, 5].filter((y) => y > 2).length * 10; x;";
  const mutants = mutantsOf(source).map((mutant, id) => ({ ...mutant, id }));
  const run = (code, active) => [0, 1, 2].map((a) => runInNewContext(code, { a, isMutant: (id) => id === active }));
  const switched = withSwitches(source, mutants.slice(0, -1));
  expect(run(switched, undefined)).toEqual([10, 1, 10]);
  for (const mutant of mutants.slice(0, -1))
    expect(run(switched, mutant.id)).toEqual(run(applyMutant(source, mutant), undefined));
});
