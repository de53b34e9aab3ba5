import { expect, test } from "vitest";
import { play } from "../../../hil-sim/runs/play.js";
import { judgeScenario } from "../../../hil-sim/scenarios/judge.js";
import { loadScenario, shippedScenarios } from "../../../hil-sim/scenarios/load.js";
import { amountsOf, clearBills } from "../../support/markets.js";

/** Each period's amounts, worked out in the clear from what the scenario says happens. */
const IN_THE_CLEAR = {
  "absent-home": (data) => [
    clearBills(data, { absent: (h, s) => h === 1 && [false, "shares", "shares", "bid", "bid"][s] }),
  ],
  "bad-links": (data) => [clearBills(data)],
  "late-meter": (data) =>
    [true, false].map((first) => clearBills(data, { billed: (h, s) => s < (h === 0 ? 2 : 4) === first })),
  "meter-only": (data) =>
    [0, 1].map((period) =>
      clearBills(data, { absent: (h) => [0, 3].includes(h) && "bid", billed: (_, s) => s >> 2 === period }),
    ),
  "meter-outage": (data) => [
    clearBills(spreadOver(data, 2, [2, 3, 4]), { absent: (h, s) => h === 2 && [2, 3].includes(s) && "shares" }),
  ],
  "server-outage": (data) => [clearBills(data, { aborted: (s) => s === 1 })],
  "three-periods": (data) =>
    [0, 1, 2].map((period) => clearBills(data, { split: "liable", billed: (_, s) => s >> 1 === period })),
};

function spreadOver(data, household, indexes) {
  const spread = structuredClone(data);
  const slots = indexes.map((index) => spread.households[household].slots[index]);
  for (const direction of ["importWh", "exportWh"]) {
    let leftWh = slots.reduce((sum, slot) => sum + slot[direction], 0);
    slots.forEach((slot, done) => (leftWh -= slot[direction] = Math.round(leftWh / (slots.length - done))));
  }
  return spread;
}

test.each(Object.keys(IN_THE_CLEAR))("%s meets its expectations, with the bills that the rules give", async (name) => {
  const scenario = loadScenario(name);
  const outcome = await play(scenario, { transport: "memory" });
  expect((await judgeScenario(scenario, outcome)).filter(({ misses }) => misses.length > 0)).toEqual([]);
  expect(outcome.periods.map(amountsOf)).toEqual(IN_THE_CLEAR[name](scenario.data).map(({ amounts }) => amounts));
});

const UNDER_EVERY_RULE = ["meter-only", "move-out", "restore"];
const RULES = [{}, { matching: "pro-rata" }];

test.each(UNDER_EVERY_RULE.flatMap((name) => RULES.map((rule) => [name, rule])))(
  "%s passes under %j",
  async (name, rule) => {
    const scenario = loadScenario(name, rule);
    const outcome = await play(scenario, { transport: "memory" });
    expect((await judgeScenario(scenario, outcome)).filter(({ misses }) => misses.length > 0)).toEqual([]);
  },
);

test("the only one left out here is the month, which takes minutes", () => {
  expect(shippedScenarios().filter((name) => !(name in IN_THE_CLEAR || UNDER_EVERY_RULE.includes(name)))).toEqual([
    "month",
  ]);
  expect(loadScenario("month").periods).toBe(3);
});
