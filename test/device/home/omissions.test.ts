import { expect, test } from "vitest";
import { Cheating } from "../../../hil-sim/cheats/cheating.js";
import { holdBack, rewriteSends } from "../../../hil-sim/cheats/rewrite.js";
import { IdSet } from "../../../shared/util/id-set.js";
import { finish, FIRST_SLOT, incidentsOf, SHORT_WAITS, smallMarket, startMarket } from "../../support/markets.js";

const summary = ({ home }) =>
  home.bills().map(({ accepted, omitted, overdue }) => [accepted, omitted.size, overdue.size]);

test("a home counts the slots that a bill leaves out, and objects once if the next lacks them too", async () => {
  const cheating = new Cheating("supplier-omits-slots");
  const simulation = await startMarket(smallMarket(6), { period: 2, ...SHORT_WAITS }, { extensions: [cheating] });
  const periods = await finish(simulation);
  expect(summary(simulation.households[1])).toEqual([
    [true, 1, 0],
    [false, 1, 1],
    [true, 1, 0],
  ]);
  expect(periods[0].settlement.unbilledSlots).toBe(1);
  expect(incidentsOf(periods[1])).toEqual(["bill-disputed supplier-2", "slots-omitted authority"]);
  expect(cheating.result()).toMatchObject({ outcome: "caught", wronglyBlamed: [] });
});

test("it does not object to empty bills while the slots are too few for one", async () => {
  const simulation = await startMarket(smallMarket(3, 4), { period: 1, minSlots: 3 });
  await finish(simulation);
  expect(summary(simulation.households[0])).toEqual([
    [true, 1, 0],
    [true, 2, 0],
    [true, 0, 0],
  ]);
});

test("nor when it gets two bills at once, and cannot tell when the supplier had the reading", async () => {
  const isEarly = () => simulation.nowMs < simulation.calendar.startMs(FIRST_SLOT + 5);
  const held = ({ from, to, kind, slot }) =>
    (from === "meter-1" && kind === "reading" && slot === FIRST_SLOT && isEarly()) ||
    (to === "home-1" && kind === "bill" && isEarly());
  const settings = { period: 2, minSlots: 1, ...SHORT_WAITS };
  const simulation = await startMarket(smallMarket(6, 4), settings, { wrapLink: (_, link) => holdBack(link, held) });
  await finish(simulation);
  expect(summary(simulation.households[0])).toEqual([
    [true, 1, 0],
    [true, 1, 0],
    [true, 0, 0],
  ]);
});

test("nor to the slots of a bill that it is still unable to check", async () => {
  const held = ({ from, kind, slot }) => from === "meter-1" && kind === "own-reading" && slot === FIRST_SLOT;
  const settings = { period: 2, ...SHORT_WAITS };
  const simulation = await startMarket(smallMarket(6, 4), settings, { wrapLink: (_, link) => holdBack(link, held) });
  await finish(simulation);
  expect(simulation.households[0].home.bills().map(({ accepted }) => accepted)).toEqual([null, true, true]);
});

test("nor to a revoked meter's last readings", async () => {
  const simulation = await startMarket(smallMarket(6, 4), { period: 2, minSlots: 1, ...SHORT_WAITS });
  await simulation.playSlot();
  simulation.authority.revoke(1, "meter");
  await finish(simulation);
  const bills = simulation.households[0].home.bills();
  expect(bills[0].omitted.size).toBe(1);
  expect(bills.map(({ accepted }) => accepted)).toEqual([true, true, true]);
});

test("nor to a leaver's last bill that waits a period for late readings", async () => {
  const lateUntil = { [FIRST_SLOT]: 4, [FIRST_SLOT + 2]: 6, [FIRST_SLOT + 3]: 6 };
  const held = ({ from, kind, slot }) =>
    from === "meter-1" && kind === "reading" && simulation.played < lateUntil[slot];
  const settings = { period: 2, minSlots: 1, ...SHORT_WAITS };
  const simulation = await startMarket(smallMarket(6, 4), settings, { wrapLink: (_, link) => holdBack(link, held) });
  simulation.authority.changeSupplier(1, 2);
  await finish(simulation);
  const bills = simulation.households[0].home.bills().filter(({ supplier }) => supplier === 1);
  expect(bills.map(({ accepted, slots }) => [accepted, slots.size])).toEqual([
    [true, 1],
    [true, 0],
    [true, 3],
  ]);
});

test("an objection is recorded only about a bill that there can be, and blames nobody", async () => {
  const simulation = await startMarket(smallMarket(4, 4), { period: 2 });
  await finish(simulation);
  const { endpoint } = simulation.households[0].home;
  for (const period of [2, 4, 6])
    endpoint.send("authority", "objection", FIRST_SLOT + period, IdSet.of([FIRST_SLOT]), 1);
  await simulation.settle();
  expect(simulation.authority.incidents()).toMatchObject([
    { kind: "slots-omitted", party: "authority", detail: expect.stringContaining("0 of them in no key") },
  ]);
});

test("a bid's blinding differs from market to market, under one key", async () => {
  const commitments = [];
  for (let market = 0; market < 2; market++) {
    const [household] = (await startMarket(smallMarket(3, 2))).households;
    household.home.context.secretKey = new Uint8Array(32).fill(9);
    rewriteSends(household.home.endpoint, "bid", (bid) => void commitments.push(bid.commitment));
    household.home.bid(FIRST_SLOT + 2, 5);
  }
  expect(commitments[0]).not.toEqual(commitments[1]);
});
