import { expect, test } from "vitest";
import { rewriteSends } from "../../../../hil-sim/cheats/rewrite.js";
import { passedEveryCheck } from "../../../../hil-sim/core/results.js";
import { secureRandom } from "../../../../shared/crypto/symmetric.js";
import {
  amountsOf,
  clearBills,
  finish,
  FIRST_SLOT,
  incidentsOf,
  smallMarket,
  startMarket,
} from "../../../support/markets.js";

const checksOf = (result) => result.bills.map((bill) => bill.check);
const onlySecond = (status) => ["passed", status, "passed", "passed", "passed", "passed"];

async function withErrors(errors, settings = {}) {
  const data = smallMarket(errors.length + 1);
  const simulation = await startMarket(data, settings);
  // The first slot's bid is placed before the market is handed over.
  rewriteSends(simulation.households[1].home.endpoint, "bid", (bid, { slot }) => ({
    ...bid,
    maskedBid: bid.maskedBid + errors[slot - FIRST_SLOT - 1],
  }));
  return { data, periods: await finish(simulation) };
}

test.each([
  ["one watt-hour", [1n], {}],
  ["one watt-hour, under split liable and compare open", [1n], { split: "liable", compare: "open" }],
  ["errors that cancel", [5n, -5n], {}],
])("a masked bid that is off by %s names its home", async (_, errors, settings) => {
  const { data, periods } = await withErrors(errors, settings);
  expect(checksOf(periods[0])).toEqual(onlySecond("bids-differ"));
  expect(incidentsOf(periods[0])).toEqual(["bids-differ home-2"]);
  expect(amountsOf(periods[0])).toEqual(clearBills(data, settings).amounts);
});

test.each([[[2n ** 60n]], [[2n ** 127n, 2n ** 127n]]])(
  "a wild masked bid is kept out of the settlement, and named (%#)",
  async (errors) => {
    const [result] = (await withErrors(errors)).periods;
    expect(incidentsOf(result)).toEqual(["bid-sum-out-of-range market", "bids-differ home-2"]);
    expect(result.settlement).toMatchObject({ withheldSlots: errors.length, verdict: "within-gaps" });
  },
);

test("a false bid in a period too short to check is named with the next", async () => {
  const { periods } = await withErrors([1n, 0n, 0n], { period: 2, minSlots: 3 });
  expect(checksOf(periods[1])).toEqual(onlySecond("bids-differ"));
});

/** The authority's answers to supplier-1, from here on. */
function answers({ authority }) {
  const results = [];
  rewriteSends(
    authority.endpoint,
    "bid-check-result",
    (body, { to }) => (to === "supplier-1" && results.push(...body), body),
  );
  return results;
}

test("a supplier gets one answer for a household's slots, and none for another's customer", async () => {
  const simulation = await startMarket(smallMarket(4), { period: 2 });
  const { endpoint } = simulation.suppliers[0];
  // These checks stay open, so their keys are still there to ask about.
  rewriteSends(simulation.households[1].home.endpoint, "opening", () => undefined);
  rewriteSends(simulation.households[2].home.endpoint, "opening", () => undefined);
  await finish(simulation);
  const given = answers(simulation);
  const ask = async (period, household, periods = [FIRST_SLOT]) => {
    endpoint.send("authority", "bid-check", period, [{ household, periods, key: secureRandom(32) }]);
    await simulation.settle();
  };
  await ask(FIRST_SLOT, 1);
  expect(simulation.authority.incidents()).toMatchObject([{ kind: "overlapping-key", party: "supplier-1" }]);
  await ask(FIRST_SLOT, 2);
  await ask(FIRST_SLOT, 3);
  await ask(FIRST_SLOT + 2, 3);
  expect(given.map(({ fits }) => fits)).toEqual([null, false, null]);
});

test("nor one over fewer than minSlots", async () => {
  const simulation = await startMarket(smallMarket(2), { minSlots: 3 });
  await finish(simulation);
  const given = answers(simulation);
  const offer = { household: 1, periods: [FIRST_SLOT], key: secureRandom(32) };
  simulation.suppliers[0].endpoint.send("authority", "bid-check", FIRST_SLOT, [offer]);
  await simulation.settle();
  expect(given).toEqual([{ household: 1, fits: null }]);
});

test("an authority that does not know the newer frames holds up neither bills nor audits", async () => {
  const simulation = await startMarket(smallMarket(2));
  for (const kind of ["bid-check", "check-request", "key-report-request", "bulletin-copy", "tariff-check"])
    delete simulation.authority.endpoint.handlers[kind];
  const [result] = await finish(simulation);
  expect(passedEveryCheck(result)).toBe(true);
  expect(result.settlement.verdict).toBe("unchecked");
});
