import { expect, test } from "vitest";
import { rewriteSends } from "../../../hil-sim/cheats/rewrite.js";
import { passedEveryCheck } from "../../../hil-sim/core/results.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { parseFrame } from "../../../shared/frames/envelope.js";
import {
  amountsOf,
  clearBills,
  finish,
  FIRST_SLOT,
  incidentsOf,
  SHORT_WAITS,
  smallMarket,
  startMarket,
} from "../../support/markets.js";

const QUICK = { deadlines: { readingsSeconds: 600, statementsSeconds: 600, serversSeconds: 600 } };

/** A link wrapper that loses the frames that `lost` picks by their header. */
const losing = (lost) => ({
  wrapLink: (_, link) => ({
    ...link,
    send(to, frame) {
      const header = parseFrame(nodePrimitives, frame)?.header;
      if (!header || !lost({ ...header, index: header.slot - FIRST_SLOT })) link.send(to, frame);
    },
  }),
});

test.each(["mpc", "open"])(
  "under %s, a home that withholds its shares is absent and still charged",
  async (compare) => {
    const data = smallMarket(3);
    const simulation = await startMarket(data, { compare, ...SHORT_WAITS });
    // h5 strays against the market, so only its absence gets it charged.
    rewriteSends(simulation.households[4].home.endpoint, "shares", (part, { slot }) =>
      slot === FIRST_SLOT ? undefined : part,
    );
    const [result] = await finish(simulation);

    const expected = clearBills(data, { absent: (h, s) => h === 4 && s === 0 && "shares" });
    expect(amountsOf(result)).toEqual(expected.amounts);
    expect(expected.amounts[4]).not.toBe(clearBills(data).amounts[4]);
    expect(result.settlement).toMatchObject({ ...expected.settlement, absences: 1, rejections: 0 });
    expect(result.settlement.unexplained).toMatch(/[1-9]/);
    expect(passedEveryCheck(result)).toBe(true);
  },
);

test("a bid that comes after the slot has begun is refused, and the home counts as a consumer without one", async () => {
  const data = smallMarket(3);
  const held = ({ from, kind, index }) =>
    from === "home-1" &&
    kind === "bid" &&
    index === 2 &&
    simulation.operator.waitingSlots()[0]?.slot !== FIRST_SLOT + 2;
  const simulation = await startMarket(data, {}, losing(held));
  const [result] = await finish(simulation);

  expect(amountsOf(result)).toEqual(clearBills(data, { absent: (h, s) => h === 0 && s === 2 && "bid" }).amounts);
  expect(incidentsOf(result)).toContain("late-bid home-1");
  expect(passedEveryCheck(result)).toBe(true);
});

test("a zone with too few homes present is left out of every total", async () => {
  const data = smallMarket(3);
  const simulation = await startMarket(data, { minCrowd: 3, ...SHORT_WAITS });
  rewriteSends(simulation.households[0].home.endpoint, "shares", (part, { slot }) =>
    slot === FIRST_SLOT ? undefined : part,
  );
  const [result] = await finish(simulation);

  const { totals } = simulation.grid.bulletins.get([FIRST_SLOT]);
  expect(totals.zones.map(({ zone }) => zone)).toEqual(["south"]);
  expect(totals.deviationWh).toBe(totals.zones[0].deviationWh);
  expect(result.settlement.withheldSlots).toBe(1);
  expect(amountsOf(result)).toEqual(
    clearBills(data, { minCrowd: 3, absent: (h, s) => h === 0 && s === 0 && "shares" }).amounts,
  );
});

test("the sum of too few bids is not published", async () => {
  const simulation = await startMarket(smallMarket(2), { minCrowd: 6, ...SHORT_WAITS });
  rewriteSends(simulation.households[0].home.endpoint, "bid", () => undefined);
  await finish(simulation);
  expect([0, 1].map((s) => simulation.grid.bulletins.get([FIRST_SLOT + s]).bidSumWh)).toEqual([
    expect.any(BigInt),
    null,
  ]);
});

test("a meter frame that misses its bill goes on the next, at its own slot's prices", async () => {
  const data = smallMarket(6);
  const late = ({ from, kind, index }) =>
    from === "meter-2" && kind === "reading" && index === 1 && simulation.played < 5;
  const simulation = await startMarket(data, { period: 3, ...SHORT_WAITS }, losing(late));
  const [first, second] = await finish(simulation);

  const isLate = (h, s) => h === 1 && s === 1;
  expect(amountsOf(first)).toEqual(clearBills(data, { billed: (h, s) => s < 3 && !isLate(h, s) }).amounts);
  expect(amountsOf(second)).toEqual(clearBills(data, { billed: (h, s) => s >= 3 || isLate(h, s) }).amounts);
  expect([first.settlement.unbilledSlots, second.settlement.lateSlots]).toEqual([1, 1]);
  expect(first.settlement.unexplained).toBe(
    second.settlement.unexplained.startsWith("-")
      ? second.settlement.unexplained.slice(1)
      : `-${second.settlement.unexplained}`,
  );
  expect([first, second].map(passedEveryCheck)).toEqual([true, true]);
});

test("slots too few to release wait for the next bill and the next check", async () => {
  const data = smallMarket(4);
  const [first, second] = await finish(await startMarket(data, { period: 2, minSlots: 3 }));
  expect(first.bills.map(({ amount, check }) => [amount, check])).toEqual(Array(6).fill([null, "too-few-slots"]));
  expect(amountsOf(second)).toEqual(clearBills(data).amounts);
  expect(passedEveryCheck(second)).toBe(true);
});

test("a slot that the servers cannot finish is billed with nobody charged, and reported", async () => {
  const data = smallMarket(3);
  const cutOff = ({ from, kind, index }) =>
    from === "server-3" && kind === "round" && index === 1 && !simulation.grid.bulletins.has([FIRST_SLOT + 1]);
  const simulation = await startMarket(data, QUICK, losing(cutOff));
  const [result] = await finish(simulation);
  expect(amountsOf(result)).toEqual(clearBills(data, { aborted: (s) => s === 1 }).amounts);
  expect(result.settlement.abortedSlots).toBe(1);
  expect(incidentsOf(result)).toEqual(["slot-aborted market"]);
  expect(passedEveryCheck(result)).toBe(true);
});

test("a slot without a price waits for it", async () => {
  const data = smallMarket(2);
  const [price] = data.prices.splice(0, 1, undefined);
  const simulation = await startMarket(data);
  await simulation.playSlot();
  expect(simulation.operator.waitingSlots()[0]).toEqual({ slot: FIRST_SLOT, waitsFor: ["prices"] });
  data.prices[0] = price;
  expect(amountsOf((await finish(simulation))[0])).toEqual(clearBills(data).amounts);
});

test("a missing statement is reported as missing, and no total is opened over the rest", async () => {
  const simulation = await startMarket(smallMarket(2), SHORT_WAITS);
  rewriteSends(simulation.households[2].home.endpoint, "statement", () => undefined);
  const [result] = await finish(simulation);
  expect(result.suppliers).toMatchObject([
    { audit: "missing-statements", missingStatements: ["h3"] },
    { audit: "passed", missingStatements: [] },
  ]);
  expect(result.incidents).toEqual([]);
  expect(simulation.grid["audits"]["results"].get([FIRST_SLOT, 1]).total).toBeNull();
});

test("a home that misses every broadcast asks for the bulletins, and checks its bill", async () => {
  const deaf = (_, link) => ({ ...link, send: (to, frame) => to !== "all" && link.send(to, frame) });
  const [result] = await finish(await startMarket(smallMarket(2), {}, { wrapLink: deaf }));
  expect(passedEveryCheck(result)).toBe(true);
});
