import { describe, expect, test } from "vitest";
import { rewriteSends } from "../../../hil-sim/cheats/rewrite.js";
import { failedNoCheck, passedEveryCheck } from "../../../hil-sim/core/results.js";
import { FaultInjector } from "../../../hil-sim/faults/injector.js";
import { IdSet } from "../../../shared/util/id-set.js";
import {
  amountsOf,
  clearBills,
  finish,
  FIRST_SLOT,
  incidentsOf,
  smallMarket,
  startMarket,
} from "../../support/markets.js";

const MINUTE = 60_000;
const QUICK = { deadlines: { readingsSeconds: 900, statementsSeconds: 900, serversSeconds: 900 } };
const SLOTS = 8;
/** The backup has slot 0, the disk is lost in slot 3, and slot 5 is the first that the lost store knew nothing of. */
const isLost = (s) => s >= 1 && s < 5;

function lostDisk(parties, outages = [], atMs = 100 * MINUTE) {
  const outage = { fault: "lost-disk", parties, atMs, forMs: 5 * MINUTE, backupAgeMs: 60 * MINUTE };
  return { extensions: [new FaultInjector({ outages: [outage, ...outages] })] };
}

async function run(simulation) {
  const results = await finish(simulation);
  expect(Object.values(simulation.invariants.violations()).flat()).toEqual([]);
  const blamed = results
    .flatMap(incidentsOf)
    .filter((incident) => / (home|meter)-|mismatch|overlapping/.test(incident));
  expect(blamed).toEqual([]);
  return results;
}

test("a whole gateway comes back with exact bills, and nobody charged in the slots that it lost", async () => {
  const data = smallMarket(SLOTS);
  const simulation = await startMarket(data, QUICK, lostDisk());
  // Taken and lost by the market, for a slot long after the restore.
  while (simulation.played < 2) await simulation.playSlot();
  expect(simulation.households[0].home.bid(FIRST_SLOT + 6, data.households[0].slots[6].bidWh)).toBe("placed");
  const [result] = await run(simulation);
  expect(amountsOf(result)).toEqual(clearBills(data, { aborted: isLost }).amounts);
  expect([passedEveryCheck(result), result.incidents]).toEqual([true, []]);
});

test("so does one that holds auctions", async () => {
  const data = smallMarket(SLOTS);
  for (const { slots } of data.households) for (const slot of slots) slot.order = { quantityWh: slot.bidWh };
  const [result] = await run(await startMarket(data, { ...QUICK, matching: "auction" }, lostDisk()));
  expect([result.bills.map(({ slots }) => slots), failedNoCheck(result)]).toEqual([Array(6).fill(SLOTS), true]);
});

test("a home that was away when the bulletins were reissued fetches them for its bill", async () => {
  const away = { fault: "partition", party: "home-1", atMs: 101 * MINUTE, forMs: 45 * MINUTE };
  const [result] = await run(await startMarket(smallMarket(SLOTS), QUICK, lostDisk(undefined, [away])));
  expect(passedEveryCheck(result)).toBe(true);
});

describe.each([{}, { split: "proportional" }, { matching: "pro-rata" }])("under %j", (rule) => {
  test.each(["supplier-1", "grid", "market", "authority", ...(rule.matching ? [] : ["server-1"])])(
    "a restore of %s alone loses no reading",
    async (party) => {
      const [result] = await run(await startMarket(smallMarket(SLOTS), { ...QUICK, ...rule }, lostDisk([party])));
      expect(result.bills.map(({ slots }) => slots)).toEqual(Array(6).fill(SLOTS));
      expect(failedNoCheck(result)).toBe(true);
    },
  );
});

test.each(["mpc", "open"])("a restored supplier bills to the last digit under %s", async (compare) => {
  const data = smallMarket(SLOTS);
  const [result] = await run(await startMarket(data, { ...QUICK, compare }, lostDisk(["supplier-1"])));
  expect([amountsOf(result), passedEveryCheck(result)]).toEqual([clearBills(data).amounts, true]);
});

test("a restored market takes back the bulletins that others kept, and reissues only the rest", async () => {
  const data = smallMarket(SLOTS);
  const [result] = await run(await startMarket(data, QUICK, lostDisk(["market", "authority", "grid", "supplier-1"])));
  expect(amountsOf(result)).toEqual(clearBills(data, { aborted: (s) => s === 3 || s === 4 }).amounts);
});

test("restored servers do not answer for a period that their lost stores may have answered for", async () => {
  const servers = ["server-1", "server-2", "server-3"];
  const down = { fault: "crash", party: "supplier-1", atMs: 115 * MINUTE, forMs: 25 * MINUTE };
  const simulation = await startMarket(
    smallMarket(SLOTS),
    { ...QUICK, period: 4 },
    lostDisk(servers, [down], 130 * MINUTE),
  );
  const answered = [];
  while (simulation.played < 4) await simulation.playSlot();
  rewriteSends(
    simulation.roles.get("server-1").endpoint,
    "check",
    (share, { slot }) => answered.push(slot - FIRST_SLOT) && share,
  );
  const [first] = await run(simulation);
  expect(answered).not.toContain(0);
  expect(first.bills.filter(({ supplier }) => supplier === "amber").map(({ check }) => check)).toEqual(
    Array(3).fill("unchecked"),
  );
});

test("a supplier's word of its own restore excuses no false capital, and nobody's word a later period", async () => {
  const simulation = await startMarket(smallMarket(6), { period: 3 });
  const claim = { untilSlot: FIRST_SLOT + 1000, atSeconds: 1 };
  const inflate = (report) => ({ ...report, capital: report.capital + 1n });
  simulation.suppliers[0].endpoint.send("grid", "restored", FIRST_SLOT, claim);
  rewriteSends(simulation.suppliers[0].endpoint, "capital", inflate);
  expect((await finish(simulation))[0].suppliers[0].audit).toBe("mismatch");

  const other = await startMarket(smallMarket(6), { period: 3 });
  other.roles.get("server-1").endpoint.send("grid", "restored", FIRST_SLOT, claim);
  rewriteSends(other.suppliers[0].endpoint, "capital", inflate);
  const results = await finish(other);
  expect(results.map(({ suppliers }) => suppliers[0].audit)).toEqual(["unchecked", "mismatch"]);
  expect(results[0].incidents).toMatchObject([
    { kind: "unchecked-after-restore", detail: expect.stringContaining("server-1") },
  ]);
});

test("a bill that falsely names slots as reissued is checked all the same", async () => {
  const simulation = await startMarket(smallMarket(2));
  rewriteSends(simulation.suppliers[0].endpoint, "bill", (bill) => ({ ...bill, reissued: IdSet.of([FIRST_SLOT]) }));
  expect(passedEveryCheck((await finish(simulation))[0])).toBe(true);
});

test("a supplier that closes a period again without one meter's readings loses that bill alone", async () => {
  const data = smallMarket(SLOTS);
  const away = { fault: "partition", party: "meter-1", atMs: 126 * MINUTE, forMs: 90 * MINUTE };
  const settings = { ...QUICK, period: 4, minSlots: 1, matching: "pro-rata" };
  const simulation = await startMarket(data, settings, lostDisk(["supplier-1"], [away], 125 * MINUTE));
  const [first, second] = await finish(simulation);
  const [faultless] = await finish(await startMarket(data, settings));
  expect(amountsOf(first)).toEqual(amountsOf(faultless).with(0, null));
  expect(second.bills.map(({ slots }) => slots)).toEqual(Array(6).fill(4));
  expect([first, second].flatMap(incidentsOf)).toEqual(["key-does-not-fit meter-1"]);
});

test("a restore excuses no false capital where the sums have opened", async () => {
  const simulation = await startMarket(smallMarket(SLOTS), { ...QUICK, matching: "pro-rata" }, lostDisk(["authority"]));
  rewriteSends(simulation.suppliers[0].endpoint, "capital", (report) => ({ ...report, capital: report.capital - 1n }));
  expect((await finish(simulation))[0].suppliers[0].audit).toBe("mismatch");
});

test("a home that keeps its lost bids to itself is named", async () => {
  const simulation = await startMarket(smallMarket(SLOTS), QUICK, lostDisk(["market", "supplier-1"]));
  const { endpoint } = simulation.households[0].home;
  rewriteSends(endpoint, "bid", (bid, { slot }) =>
    simulation.nowMs < simulation.calendar.startMs(slot) ? bid : undefined,
  );
  const [result] = await finish(simulation);
  expect(result.incidents).toContainEqual(
    expect.objectContaining({ kind: "bids-lost", detail: expect.stringMatching(/of home-1$/) }),
  );
});

test("a home keeps a slot's bulletin when the market alone says that it is reissued", async () => {
  const simulation = await startMarket(smallMarket(2));
  await simulation.playSlot();
  const { operator } = simulation;
  const { prices, members, revisions } = operator.bulletins.get([FIRST_SLOT]);
  const empty = { bidders: IdSet.EMPTY, bidSumWh: null, totals: null, reissued: true };
  const frame = operator.sign("bulletin", FIRST_SLOT, {
    prices,
    members,
    revisions,
    fees: operator.fees.get([FIRST_SLOT]),
    ...empty,
  });
  operator.endpoint.sendOnce("home-1", "bulletin", FIRST_SLOT, frame);
  await simulation.settle();
  expect(simulation.households[0].home.slots()[0].published.present).toBe(true);
});

test("a restored authority's next change overrules one that it lost", async () => {
  const simulation = await startMarket(smallMarket(SLOTS), { matching: "pro-rata" }, lostDisk(["authority"]));
  while (simulation.played < 2) await simulation.playSlot();
  simulation.authority.moveOut(1, FIRST_SLOT + 7);
  while (simulation.played < 4) await simulation.playSlot();
  simulation.authority.revoke(1, "meter");
  await simulation.settle();
  expect(simulation.suppliers[0].roster.deviceKey("meter-1", FIRST_SLOT + 5)).toBeUndefined();
});
