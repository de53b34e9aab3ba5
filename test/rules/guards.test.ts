import { expect, test } from "vitest";
import { rewriteSends } from "../../hil-sim/cheats/rewrite.js";
import { sumsKey } from "../../gateway/roles/authority/sums-key.js";
import { proRata } from "../../shared/billing/rules/pro-rata.js";
import { readPublication } from "../../shared/frames/publications.js";
import { IdSet } from "../../shared/util/id-set.js";
import { finish, FIRST_SLOT, incidentsOf, smallMarket, startMarket } from "../support/markets.js";
import { clearPeriods } from "./clear.js";
import { PRO_RATA, PROPORTIONAL, signFalsely, startCorrupted, startWithGaps } from "./markets.js";

const amounts = ({ bills }) => bills.map(({ amount }) => amount);
const countedIn = ({ grid }, s = 0) => [...(grid.bulletins.get([FIRST_SLOT + s]).metered?.counted ?? [])];
const ZERO = "0.000000000000";

test.each([
  ["below zero", -1_000_000n],
  ["beyond every meter's limit", 1_000_000n],
])("a sum that takes a total %s costs that slot its sharing, and no more", async (_, addedWh) => {
  const data = smallMarket(2);
  const simulation = await startWithGaps(data, PRO_RATA);
  signFalsely(simulation, "supplier-1", "sums", (sums) => ({ ...sums, importWh: sums.importWh + addedWh }));
  const [period] = await finish(simulation);
  expect(incidentsOf(period)).toEqual(["totals-out-of-range market"]);
  expect(amounts(period)).toEqual(amounts(clearPeriods(data, PRO_RATA, { late: (_h, s) => s === 0 })[0]));
});

test("sums that count another's customer are refused, and the rest are totalled at the deadline", async () => {
  const data = smallMarket(2);
  data.households[2].supplier = "brook";
  const simulation = await startWithGaps(data, PRO_RATA);
  signFalsely(simulation, "supplier-1", "sums", (sums) => ({ ...sums, counted: sums.counted.union(IdSet.of([2])) }));
  const [period] = await finish(simulation);
  expect(incidentsOf(period)).toContain("not-a-customer supplier-1");
  expect(countedIn(simulation)).toEqual([2, 3, 4, 6]);
  expect(period.settlement).toMatchObject({ unexplained: ZERO, absences: 2 });
});

test("sums that were signed for another slot are refused", async () => {
  const simulation = await startWithGaps(smallMarket(2), PRO_RATA);
  let first;
  rewriteSends(simulation.suppliers[0].endpoint, "sums", (frame) => (first ??= frame));
  const [period] = await finish(simulation);
  expect(incidentsOf(period)).toContain("forged-figures supplier-1");
  expect(countedIn(simulation, 1)).toEqual([]);
});

test("a supplier's second sums for a slot change nothing", async () => {
  const data = smallMarket(2);
  const simulation = await startWithGaps(data, PRO_RATA);
  const { endpoint } = simulation.suppliers[0];
  rewriteSends(
    endpoint,
    "sums",
    (frame, { slot, part }) => (part === 0 && endpoint.send("market", "sums", slot, frame, 1), frame),
  );
  expect(amounts((await finish(simulation))[0])).toEqual(amounts(clearPeriods(data, PRO_RATA)[0]));
});

test("a slot whose readings are all in waits for no deadline", async () => {
  const simulation = await startWithGaps(smallMarket(2), PRO_RATA);
  await simulation.playSlot();
  expect(countedIn(simulation)).toHaveLength(6);
  expect(simulation.nowMs).toBeLessThan(simulation.calendar.sharesDeadlineMs(FIRST_SLOT));
});

test.each([
  ["the keys have been asked for", false],
  ["the bulletin is out", true],
])("sums that come once %s change nothing", async (_, isPublished) => {
  const data = smallMarket(2);
  data.households[1].supplier = "amber";
  const simulation = await startWithGaps(data, PRO_RATA);
  const [{ endpoint }, { authority }] = [simulation.suppliers[1], simulation];
  let [sums, sendKeys] = [];
  rewriteSends(endpoint, "sums", (frame, { slot, part }) =>
    slot === FIRST_SLOT && !part ? void (sums = frame) : frame,
  );
  rewriteSends(authority.endpoint, "totals-key", (keys, { slot }) => {
    if (sendKeys) return keys;
    sendKeys = () => authority.endpoint.send("market", "totals-key", slot, keys);
  });
  await simulation.playSlot();
  if (isPublished) sendKeys();
  await simulation.settle();
  endpoint.send("market", "sums", FIRST_SLOT, sums, 1);
  await simulation.settle();
  sendKeys();
  const [period] = await finish(simulation);

  const [expected] = clearPeriods(data, PRO_RATA, { late: (h, s) => s === 0 && [3, 5].includes(h) });
  expect(period).toMatchObject({ bills: expected.bills, suppliers: expected.suppliers, incidents: [] });
  expect(period.settlement).toMatchObject({ absences: 2, withheldSlots: 0 });
  expect(endpoint.outbox.size).toBe(0);
});

test("the authority refuses totals over exactly half of the meters", async () => {
  const half = (endpoint) => rewriteSends(endpoint, "totals-key-request", () => IdSet.of([1, 2, 3]));
  const simulation = await startCorrupted(smallMarket(2), PRO_RATA, { market: half });
  expect(incidentsOf((await finish(simulation))[0])).toContain("too-small-crowd market");
  expect(countedIn(simulation)).toEqual([]);
});

test("a revoked meter in a supplier's sums makes no crowd, and does not get the market blamed", async () => {
  const simulation = await startWithGaps(smallMarket(2), PRO_RATA);
  simulation.authority.revoke(1, "meter");
  signFalsely(simulation, "supplier-1", "sums", (sums) => ({ ...sums, counted: IdSet.of([1, 3, 5]) }));
  signFalsely(simulation, "supplier-2", "sums", (sums) => ({ ...sums, counted: IdSet.EMPTY }));
  const [period] = await finish(simulation);
  expect(incidentsOf(period).filter((incident) => incident.endsWith(" market"))).toEqual([]);
  expect([countedIn(simulation), countedIn(simulation, 1)]).toEqual([[], [2, 3, 4, 5, 6]]);
});

test("totals that the market makes up fail the settlement", async () => {
  const simulation = await startWithGaps(smallMarket(2), PRO_RATA);
  rewriteSends(simulation.authority.endpoint, "totals-key", (keys) => ({ ...keys, exportWh: keys.exportWh + 500n }));
  const [period] = await finish(simulation);
  expect(period.settlement.verdict).toBe("failed");
  expect(period.suppliers.map(({ audit }) => audit)).toEqual(["passed", "passed"]);
});

test("sums that the market signs in a supplier's place stop that audit, and accuse no supplier", async () => {
  const simulation = await startWithGaps(smallMarket(2), PRO_RATA);
  rewriteSends(simulation.operator.endpoint, "meter-sums", ([first, ...others], { slot }) => {
    const { body } = readPublication(simulation.market, "supplier-1", "sums", first);
    return [simulation.operator.sign("sums", slot, { ...body, exportWh: body.exportWh + 1000n }), ...others];
  });
  const [period] = await finish(simulation);
  expect(period.suppliers.map(({ audit }) => audit)).toEqual(["aborted", "passed"]);
  expect(period.incidents).toEqual([]);
});

test("a supplier that leaves a summed reading off a bill's key is named", async () => {
  const simulation = await startWithGaps(smallMarket(3), PRO_RATA);
  rewriteSends(simulation.suppliers[0].endpoint, "key-request", ([first, ...others]) => [
    { ...first, slots: first.slots.without(IdSet.of([FIRST_SLOT])) },
    ...others,
  ]);
  expect(incidentsOf((await finish(simulation))[0])).toContain("counted-slots-unbilled supplier-1");
});

test("under billed: local, the authority refuses a key that idle slots fill up", async () => {
  const data = smallMarket(2);
  for (const { slots } of data.households) slots[1].exportWh = 0;
  const simulation = await startWithGaps(data, { ...PRO_RATA, billed: "local" });
  const request = [{ household: 1, slots: IdSet.range(FIRST_SLOT, FIRST_SLOT + 2), flags: new Uint8Array(1) }];
  rewriteSends(simulation.suppliers[0].endpoint, "key-request", () => request);
  expect(incidentsOf((await finish(simulation))[0])).toContain("too-few-slots supplier-1");
});

test.each([
  ["bid-key-request", "market", PRO_RATA, IdSet.range(1, 7)],
  ["totals-key-request", "market", PROPORTIONAL, IdSet.range(1, 7)],
  ["balance-key-request", "supplier-1", PROPORTIONAL, { households: IdSet.of([1, 3]), flags: Uint8Array.of(3) }],
])("a %s is refused where the rule has no use for that key", async (kind, party, terms, body) => {
  const simulation = await startMarket(smallMarket(2), terms);
  await simulation.playSlot();
  simulation.roles.get(party).endpoint.send("authority", kind, FIRST_SLOT, body);
  await simulation.settle();
  expect(simulation.authority.incidents()).toMatchObject([{ kind: "unexpected-frame", party }]);
});

test("a masked bid that puts the sum out of range leaves everyone at plain retail, and its home is named", async () => {
  const spoil = (endpoint) =>
    rewriteSends(endpoint, "bid", (bid) => ({ ...bid, maskedBid: bid.maskedBid + 2n ** 60n }));
  const [period] = await finish(await startCorrupted(smallMarket(2), PROPORTIONAL, { "home-1": spoil }));
  expect(period.bills.map(({ saving }) => saving)).toEqual(Array(6).fill(ZERO));
  expect(period.settlement).toMatchObject({ unexplained: ZERO, transfers: [] });
  expect(incidentsOf(period)).toEqual(["bid-sum-out-of-range market", "bids-differ home-1"]);
});

test("the audit has no key once a summed household's pads are lost", () => {
  const metered = { counted: IdSet.of([1]), importWh: 10n, exportWh: 5n };
  const bulletins = [{ slot: 0, prices: { trading: 2n }, totals: null, metered }];
  const keyWith = (pads) => sumsKey(proRata.auditBySums, bulletins, [{ household: 1 }], { reader: () => () => pads });
  expect(keyWith({ importWh: 1n, exportWh: 3n, bidWh: 0n })).toBe(5000n);
  expect(keyWith(undefined)).toBeNull();
});

test("unbilled slots in which nothing was shared excuse no false report of capital", async () => {
  const data = smallMarket(2);
  for (const { slots } of data.households) for (const slot of slots) slot.exportWh = 0;
  const simulation = await startWithGaps(data, { ...PRO_RATA, billed: "local" });
  rewriteSends(simulation.suppliers[0].endpoint, "capital", (report) => ({ ...report, capital: report.capital + 1n }));
  const [period] = await finish(simulation);
  expect(period.settlement.unbilledSlots).toBe(12);
  expect(incidentsOf(period)).toEqual(["capital-mismatch supplier-1"]);
});

test("the authority gives no keys to the totals of a slot that has not ended", async () => {
  const simulation = await startWithGaps(smallMarket(2), PRO_RATA);
  const answers = [];
  rewriteSends(simulation.authority.endpoint, "totals-key", (keys) => void answers.push(keys));
  simulation.operator.endpoint.send("authority", "totals-key-request", FIRST_SLOT, IdSet.range(1, 7));
  await simulation.settle();
  expect(answers).toEqual([]);
  await simulation.playSlot();
  expect(answers).not.toEqual([]);
});

test.each([
  ["a household that has no pads", /no pads/, (counted) => counted.union(IdSet.of([99]))],
  ["a slot that the store before a restore may have answered for", /restore/, undefined],
])("the authority refuses totals over %s", async (_, reason, change) => {
  const simulation = await startWithGaps(smallMarket(2), PRO_RATA);
  if (change) rewriteSends(simulation.operator.endpoint, "totals-key-request", change);
  else simulation.authority.endpoint.step(() => simulation.authority.fence.raise(FIRST_SLOT + 1, FIRST_SLOT, []));
  await simulation.playSlot();
  expect(simulation.operator.incidents()).toMatchObject([{ kind: "refused", detail: expect.stringMatching(reason) }]);
  expect(countedIn(simulation)).toEqual([]);
});
