import { describe, expect, test } from "vitest";
import { billedPeriods } from "../../../../gateway/control/bill-records.js";
import { rewriteSends } from "../../../../hil-sim/cheats/rewrite.js";
import { passedEveryCheck } from "../../../../hil-sim/core/results.js";
import { formatMoney, MONEY_DECIMALS, parseDecimal } from "../../../../shared/billing/money.js";
import { sealingPublicKey } from "../../../../shared/crypto/identity.js";
import { nodePrimitives } from "../../../../shared/crypto/node-primitives.js";
import { secureRandom } from "../../../../shared/crypto/symmetric.js";
import { parseFrame } from "../../../../shared/frames/envelope.js";
import { amountsOf, clearBills, finish, FIRST_SLOT, smallMarket, startMarket } from "../../../support/markets.js";

const RULES = [{}, { split: "proportional" }, { matching: "pro-rata" }];
const billsOf = (results, name) => results.map(({ bills }) => bills.filter((bill) => bill.household === name));
const money = (text) => parseDecimal(text ?? "0", MONEY_DECIMALS);
const totalOf = (results, name) =>
  formatMoney(
    billsOf(results, name)
      .flat()
      .reduce((sum, { amount }) => sum + money(amount), 0n),
  );
const violations = (simulation) => Object.values(simulation.invariants.violations()).flat();

function handOver(data, index) {
  const [leaver] = data.households;
  const slots = leaver.slots.map((slot, s) => (s < index ? undefined : slot));
  return {
    ...data,
    households: [{ ...leaver, endIndex: index }, ...data.households.slice(1), { ...leaver, slots, firstIndex: index }],
  };
}

/** The kinds and slots of the frames that one party sends. */
function watch(sender) {
  const sent = [];
  const wrapLink = (address, link) => ({
    listen: (listener) => link.listen(listener),
    send(to, frame) {
      if (address === sender) sent.push(parseFrame(nodePrimitives, frame).header);
      link.send(to, frame);
    },
  });
  return {
    wrapLink,
    slotsOf: (kind) => [...new Set(sent.filter((one) => one.kind === kind).map(({ slot }) => slot - FIRST_SLOT))],
  };
}

describe.each(RULES)("under %j", (rule) => {
  test("two tenants of one address pay between them what one would have, and each checks its own part", async () => {
    const settings = { period: 4, ...rule };
    const alone = await finish(await startMarket(smallMarket(8), settings));
    const { wrapLink, slotsOf } = watch("meter-1");
    const simulation = await startMarket(handOver(smallMarket(8), 2), settings, { wrapLink });
    const results = await finish(simulation);

    expect(billsOf(results, "h1").map((bills) => bills.map(({ slots }) => slots))).toEqual([[2, 2], [4]]);
    for (const { name } of simulation.data.households) expect(totalOf(results, name)).toBe(totalOf(alone, name));
    expect(results.map(passedEveryCheck)).toEqual([true, true]);
    expect(results.flatMap(({ incidents }) => incidents)).toEqual([]);
    expect(violations(simulation)).toEqual([]);
    // The old meter stays on, and its home hears nothing of the next tenant.
    expect([slotsOf("reading").length, slotsOf("own-reading")]).toEqual([8, [0, 1]]);
    const known = simulation.households[6].home.slots().filter(({ reading }) => reading);
    expect(known[0].slot).toBe(FIRST_SLOT + 2);
  });

  test("a household with only a meter is billed and audited, and its meter sends nothing to a home", async () => {
    const data = smallMarket(4);
    data.households[0].meterOnly = true;
    const { wrapLink, slotsOf } = watch("meter-1");
    const simulation = await startMarket(data, rule, { wrapLink });
    const [result] = await finish(simulation);
    expect(result.bills[0]).toMatchObject({ check: "meter-only", slots: 4 });
    expect(passedEveryCheck(result)).toBe(true);
    expect([slotsOf("own-reading"), result.incidents, violations(simulation)]).toEqual([[], [], []]);
    expect(simulation.nowMs).toBeLessThan(simulation.calendar.startMs(FIRST_SLOT + 5));
  });
});

test("under the paper's rule, a meter-only household pays as one that never bids", async () => {
  const data = smallMarket(4);
  data.households[0].meterOnly = true;
  const [result] = await finish(await startMarket(data));
  expect(amountsOf(result)).toEqual(clearBills(data, { absent: (h) => h === 0 && "bid" }).amounts);
});

test("a false capital fails the audit though a customer has no home to state its part", async () => {
  const data = smallMarket(4);
  data.households[0].meterOnly = true;
  const simulation = await startMarket(data);
  rewriteSends(simulation.suppliers[0].endpoint, "capital", (report) => ({ ...report, capital: report.capital + 1n }));
  const [result] = await finish(simulation);
  expect(result.suppliers.map(({ audit }) => audit)).toEqual(["mismatch", "passed"]);
});

test("a last slot too few for a bill goes on one final bill with the period before", async () => {
  const data = smallMarket(12);
  data.households[0].endIndex = 5;
  const simulation = await startMarket(data, { period: 4 });
  const results = await finish(simulation);
  expect(billsOf(results, "h1").map((bills) => bills.map(({ slots, accepted }) => [slots, accepted]))).toEqual([
    [[0, true]],
    [[5, true]],
    [],
  ]);
  expect(totalOf(results, "h1")).toBe(clearBills(data, { billed: (_, s) => s < 5 }).amounts[0]);
  expect(results.flatMap(({ incidents }) => incidents)).toEqual([]);
});

test("if notice comes too late for that, it is written off, once", async () => {
  const simulation = await startMarket(smallMarket(15), { period: 5, minSlots: 3 });
  while (simulation.played < 5) await simulation.playSlot();
  expect(simulation.authority.moveOut(1)).toBe(FIRST_SLOT + 7);
  const results = await finish(simulation);
  const own = billedPeriods(simulation.suppliers[0]).map(({ bills }) => bills.find(({ household }) => household === 1));
  expect(own.map((bill) => bill && [bill.slots, bill.writtenOff])).toEqual([[5, undefined], [0, true], undefined]);
  expect(results.flatMap(({ suppliers }) => suppliers.map(({ audit }) => audit))).toEqual(Array(6).fill("passed"));
  expect(results.flatMap(({ incidents }) => incidents)).toEqual([]);
});

test("a move can be put off, and brought forward again", async () => {
  const simulation = await startMarket(smallMarket(8), { period: 4 });
  for (const index of [2, 7, 6]) {
    simulation.authority.moveOut(1, FIRST_SLOT + index);
    await simulation.settle();
  }
  const results = await finish(simulation);
  expect(billsOf(results, "h1").map(([{ slots }]) => slots)).toEqual([4, 2]);
  expect(results.map(passedEveryCheck)).toEqual([true, true]);
});

test("a bid placed before notice was given does not count after the move", async () => {
  const simulation = await startMarket(smallMarket(4));
  expect(simulation.households[0].home.bid(FIRST_SLOT + 3, 500)).toBe("placed");
  await simulation.settle();
  simulation.authority.moveOut(1, FIRST_SLOT + 3);
  const [result] = await finish(simulation);
  expect(simulation.operator.bulletins.get([FIRST_SLOT + 3]).bidders.has(1)).toBe(false);
  expect(result.incidents).toEqual([]);
});

test("no period waits for a revoked meter, and the last bill of revoked devices is unchecked", async () => {
  const simulation = await startMarket(smallMarket(4));
  while (simulation.played < 2) await simulation.playSlot();
  for (const device of ["meter", "home"]) simulation.authority.revoke(1, device);
  const [result] = await finish(simulation);
  expect(result.bills[0]).toMatchObject({ slots: 2, check: "unchecked" });
  expect(result.suppliers.map(({ audit }) => audit)).toEqual(["passed", "passed"]);
  expect(simulation.nowMs).toBeLessThan(simulation.calendar.startMs(FIRST_SLOT + 8));
});

test("a move is refused in the past, into the next household's time, or after it has happened", async () => {
  const simulation = await startMarket(handOver(smallMarket(4), 2));
  const { authority } = simulation;
  expect(() => authority.moveOut(2, FIRST_SLOT + 1)).toThrow("cannot leave before");
  expect(() => authority.moveOut(1, FIRST_SLOT + 3)).toThrow('The next household at "h1" begins');
  expect(() => authority.changeSupplier(1, 2)).toThrow("is out of the market by then");
  await simulation.playSlot();
  expect(() => authority.replace(1, "home", sealingPublicKey(secureRandom(32)))).toThrow(
    "is out of the market by then",
  );
});
