import fc from "fast-check";
import { expect, test } from "vitest";
import { finish, FIRST_SLOT, incidentsOf, smallMarket } from "../support/markets.js";
import { clearPeriods } from "./clear.js";
import { PRO_RATA, PROPORTIONAL, startWithGaps } from "./markets.js";

const [HOMES, SLOTS] = [6, 4];
const several = (length, arbitrary) => fc.array(arbitrary, { minLength: length, maxLength: length });
const wh = fc.oneof(fc.constant(0), { arbitrary: fc.integer({ min: 0, max: 32_767 }), weight: 3 });
const price = fc.bigInt(-50_000n, 900_000n);
const fees = fc.record(
  { importFee: price, exportFee: price, localFee: price },
  { requiredKeys: ["importFee", "exportFee"] },
);

const markets = fc.record({
  slotMinutes: fc.constant(30),
  firstSlot: fc.constant(FIRST_SLOT),
  fees: fc.tuple(fees, fees).map(([north, south]) => new Map(Object.entries({ north, south }))),
  prices: several(SLOTS, fc.record({ trading: price, feedIn: price, retail: price })),
  households: several(
    HOMES,
    several(SLOTS, fc.record({ importWh: wh, exportWh: wh, bidWh: fc.integer({ min: -32_767, max: 32_767 }) })),
  ).map((lives) => smallMarket(SLOTS, HOMES).households.map((household, h) => ({ ...household, slots: lives[h] }))),
});
const marks = (...values) =>
  several(HOMES, several(SLOTS, fc.constantFrom(...values))).map((marked) => (h, s) => marked[h][s]);
const terms = { period: fc.constantFrom(2, 4), minSlots: fc.constantFrom(1, 2, 3), minCrowd: fc.constantFrom(1, 2, 3) };
const drawn = (arbitraries, seed, numRuns) => fc.sample(fc.record(arbitraries), { seed, numRuns, unbiased: true });

/** What a gap itself puts on record. Anything else would accuse an honest party. */
const OF_GAPS = /^(slot-aborted|slot-abandoned|abort|many-attempts) /;

async function expectClearBills(data, settings, gaps = {}, prepare = () => {}) {
  const simulation = await startWithGaps(data, settings, gaps);
  prepare(simulation);
  const periods = await finish(simulation);
  const expected = clearPeriods(data, settings, gaps).map(({ exact: _, ...period }) => period);
  expect(periods).toMatchObject(expected);
  expect(periods.flatMap(({ bills }) => bills.filter(({ accepted }) => !accepted))).toEqual([]);
  expect(periods.flatMap(incidentsOf).filter((incident) => !OF_GAPS.test(incident))).toEqual([]);
  expect(Object.values(simulation.invariants.violations()).flat()).toEqual([]);
  return periods;
}

test.each(
  drawn(
    { data: markets, late: marks(false, false, false, true), billed: fc.constantFrom("all", "local"), ...terms },
    14,
    8,
  ),
)("pro-rata bills are the clear ones, with late meters (%#)", async ({ data, late, ...settings }) => {
  await expectClearBills(data, { ...PRO_RATA, ...settings }, { late });
});

test.each(
  drawn(
    {
      data: markets,
      absent: marks(...Array(10).fill(false), "bid", "shares"),
      compare: fc.constantFrom("mpc", "open"),
      ...terms,
    },
    17,
    6,
  ),
)("proportional bills are the clear ones, with absent homes (%#)", async ({ data, absent, ...settings }) => {
  await expectClearBills(data, { ...PROPORTIONAL, ...settings }, { absent });
});

const onlyIn =
  (slot, homes, what = true) =>
  (h, s) =>
    s === slot && homes.includes(h) && what;
const saved = ({ bills }) => bills.map(({ saving }) => /[1-9]/.test(saving));

test.each([
  ["half of the meters are in", PRO_RATA, { late: onlyIn(0, [0, 1, 2]) }],
  ["fewer than minCrowd meters are in", { ...PRO_RATA, minCrowd: 6 }, { late: onlyIn(0, [1]) }],
  ["too few are flagged", { ...PROPORTIONAL, minCrowd: 3 }, { absent: onlyIn(0, [0], "shares") }],
  ["the bids are too few to sum", PROPORTIONAL, { absent: onlyIn(0, [1, 2, 3, 4, 5], "bid") }],
  ["the servers cannot finish", PROPORTIONAL, { aborted: (s) => s === 0 }],
])("everyone pays plain retail if %s", async (_, settings, gaps) => {
  const [first] = await expectClearBills(smallMarket(2), { ...settings, period: 1, minSlots: 1 }, gaps);
  expect(saved(first)).toEqual(Array(6).fill(false));
  expect(first.settlement.withheldSlots + first.settlement.abortedSlots).toBe(1);
});

test("a zone that is too thin pays plain retail, and the other is settled", async () => {
  const gaps = { absent: onlyIn(0, [0, 1], "shares") };
  const [period] = await expectClearBills(smallMarket(1), { ...PROPORTIONAL, minSlots: 1 }, gaps);
  expect(saved(period)).toEqual([false, false, false, true, true, true]);
});

test("a market that meets its bids as a whole trades everything, with nobody flagged", async () => {
  const data = smallMarket(2);
  for (const { slots } of data.households) slots[0].bidWh = slots[0].exportWh - slots[0].importWh;
  data.households[0].slots[0].bidWh += 70;
  data.households[5].slots[0].bidWh -= 70;
  const [period] = await expectClearBills(data, PROPORTIONAL);
  expect(period.settlement.withheldSlots).toBe(0);
});

const BOTH = [
  ["pro-rata", PRO_RATA],
  ["the proportional split", PROPORTIONAL],
];

test.each(BOTH)("under %s a reading that misses its bill is on the next, and unsettles neither", async (_, rule) => {
  const missesBill = onlyIn(1, [1]);
  const periods = await expectClearBills(
    smallMarket(4),
    { ...rule, period: 2, minSlots: 1 },
    { late: missesBill, missesBill },
  );
  expect(periods.map(({ bills }) => bills[1].slots)).toEqual([1, 3]);
});

test.each(BOTH)("under %s a household that changes supplier is billed and audited with each", async (_, rule) => {
  const data = smallMarket(6, 4);
  let leftAt;
  const supplierOf = (h, s) => (h === 0 && FIRST_SLOT + s >= leftAt ? "brook" : data.households[h].supplier);
  const change = ({ authority }) => (leftAt = authority.changeSupplier(1, 2));
  const periods = await expectClearBills(data, { ...rule, period: 2 }, { supplierOf }, change);
  expect([periods[0], periods[2]].map(({ bills }) => bills[0].supplier)).toEqual(["amber", "brook"]);
});

test("under billed: local, a bill waits for enough slots in which something was shared", async () => {
  const data = smallMarket(4);
  for (const { slots } of data.households) slots[1].exportWh = 0;
  const periods = await expectClearBills(data, { ...PRO_RATA, billed: "local", period: 2 });
  expect(periods.map(({ bills }) => bills[0].slots)).toEqual([0, 4]);
});

test("pro-rata bills and audits with no home agent and no server", async () => {
  const data = smallMarket(2);
  const simulation = await startWithGaps(data, PRO_RATA);
  for (const { number } of simulation.households) simulation.crash(`home-${number}`);
  const [period] = await finish(simulation);

  const [{ bills, suppliers, settlement }] = clearPeriods(data, PRO_RATA);
  expect(period).toMatchObject({
    bills: bills.map(({ amount }) => ({ amount, accepted: false })),
    suppliers,
    settlement,
  });
  expect(period.incidents).toEqual([]);
  expect([...simulation.roles.keys()].filter((role) => role.startsWith("server"))).toEqual([]);
});
