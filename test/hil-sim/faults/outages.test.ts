import { expect, test } from "vitest";
import { tinyMarket } from "../../../hil-sim/runs/trial.js";
import { play } from "../../../hil-sim/runs/play.js";

const MINUTE_MS = 60_000;

test("a home that is back only after the settlement is given time to check its bills", async () => {
  const deadlines = { serversSeconds: 900, readingsSeconds: 1800, statementsSeconds: 1800 };
  const outages = [
    { fault: "crash", party: "home-3", atMs: 60 * MINUTE_MS, forMs: 100 * MINUTE_MS },
    { fault: "crash", party: "market", atMs: 20 * MINUTE_MS, forMs: 20 * MINUTE_MS },
  ];
  const settings = { period: 2, minSlots: 1, minCrowd: 1, deadlines };
  const { periods } = await play({ data: tinyMarket(2, 4), settings, faults: { outages } }, { transport: "memory" });
  expect(periods.map(({ suppliers }) => suppliers[0].missingStatements)).toEqual([["home-03"], ["home-03"]]);
  expect(periods.map(({ bills }) => bills[2].accepted)).toEqual([true, true]);
});
