import { expect, test } from "vitest";
import { judgeRun } from "../../../hil-sim/runs/verdicts.js";

const period = (verified) => ({
  bills: [{ accepted: true, verified }],
  suppliers: [{ audited: true }],
  settlement: { verdict: "balanced" },
});
const cheat = (outcome, wronglyBlamed = []) => ({ kind: "home-lies", outcome, wronglyBlamed });
const violations = { pads: [], energy: [], frames: [] };

test.each([
  ["an honest run", {}, []],
  ["an unverified bill", { periods: [period(false)] }, ["not so in period 1"]],
  ["no settlement", { periods: [] }, ["0 of 1 were"]],
  ["a violated invariant", { violations: { ...violations, energy: ["h1 lost a Wh"] } }, ["h1 lost a Wh"]],
  ["a liar who is caught", { periods: [period(false)], cheat: cheat("caught") }, []],
  ["a liar who is not", { cheat: cheat("missed") }, ["it went unnoticed"]],
  ["blame on the wrong home", { cheat: cheat("caught", [{ party: "home-2" }]) }, ["home-2 is blamed"]],
])("what is missed with %s", (_, outcome, misses) => {
  const verdicts = judgeRun({ periods: [period(true)], violations, ...outcome });
  expect(verdicts.flatMap((verdict) => verdict.misses)).toEqual(misses);
});
