import { expect, test } from "vitest";
import { FAULT_NAMES } from "../../../hil-sim/faults/counts.js";
import { Trials } from "../../../hil-sim/runs/trial.js";

const SEEDS = Array.from({ length: 24 }, (_, index) => index + 1);
const trials = new Trials();
const runs = new Map();
const trial = (seed) => runs.get(seed) ?? runs.set(seed, trials.run(seed)).get(seed);

test.each(SEEDS)("under fault seed %i a market ends exactly as without faults", async (seed) => {
  expect((await trial(seed)).problems).toEqual([]);
});

test("those seeds inject every kind of fault", async () => {
  const injected = new Set();
  for (const seed of SEEDS) {
    for (const [kind, count] of Object.entries((await trial(seed)).counts)) if (count > 0) injected.add(kind);
  }
  expect(Object.keys(FAULT_NAMES).filter((kind) => !injected.has(kind))).toEqual([]);
});

test("a seed replays the same faults, though every key is new", async () => {
  const { counts } = await trials.run(2);
  expect(counts).toEqual((await trial(2)).counts);
  expect({ ...counts, seed: 3 }).not.toEqual((await trial(3)).counts);
});
