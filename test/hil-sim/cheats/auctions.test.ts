import { expect, onTestFinished, test, vi } from "vitest";
import { Pins } from "../../../gateway/roles/server/job-tables.js";
import { whyNotUnder } from "../../../hil-sim/cheats/applicable.js";
import { Cheating } from "../../../hil-sim/cheats/cheating.js";
import { defenceHeld } from "../../../hil-sim/cheats/verdict.js";
import { passedEveryCheck } from "../../../hil-sim/core/results.js";
import { clearByHand } from "../../support/auctions.js";
import { finish, smallMarket, startMarket } from "../../support/markets.js";

/** Its given bids are all 0, so a cheat that is aimed by them goes astray. */
function market(quantityOf = (bidWh) => bidWh) {
  const data = smallMarket(1);
  for (const { slots } of data.households)
    slots[0] = { ...slots[0], bidWh: 0, order: { quantityWh: quantityOf(slots[0].bidWh) } };
  return data;
}

const ORDERS = market().households.map(({ slots }) => slots[0].order);
const clearedWh = (orders) => clearByHand(orders, market().prices[0]).bidsWh;
const HONEST = clearedWh(ORDERS);

async function cheat(kind, data = market()) {
  const cheating = new Cheating(kind);
  const settings = { matching: "auction", minSlots: 1, limitWh: 1023 };
  const simulation = await startMarket(data, settings, { extensions: [cheating] });
  const [period] = await finish(simulation);
  expect(Object.values(simulation.invariants.violations()).flat()).toEqual([]);
  return { period, result: cheating.result(), bidsWh: simulation.households.map(({ home }) => home.slots()[0].bidWh) };
}

test.each([
  ["home-malformed-order", ["malformed-order home-1"], clearedWh(ORDERS.with(0, { quantityWh: 0 }))],
  ["home-uncleared-bid", ["bid-not-cleared home-1"], HONEST.with(0, HONEST[0] - 1)],
  ["server-tampers-clearing", ["abort null"], HONEST],
  ["server-probes-orders", ["abort null", "orders-excluded null", "auction-missed null"], [0, 0, 0, 0, 0, 0]],
])(
  "%s is caught or refused, and needs the auction",
  async (kind, evidence, expectedWh) => {
    const { period, result, bidsWh } = await cheat(kind);
    expect([...new Set(result.evidence.map((found) => `${found.kind} ${found.party}`))]).toEqual(evidence);
    expect(result.outcome).toBe(kind.startsWith("home") ? "caught" : "refused");
    expect(defenceHeld(result)).toBe(true);
    expect(bidsWh).toEqual(expectedWh);
    expect(passedEveryCheck(period)).toBe(kind !== "home-uncleared-bid");
    for (const matching of ["given", "pro-rata"]) expect(whyNotUnder({ matching }, kind)).toMatch(/--matching auction/);
  },
  120_000,
);

test("a retry that gets as far as clearing other orders is a miss, though it aborts afterwards", async () => {
  const fix = Pins.prototype.fix;
  const spy = vi.spyOn(Pins.prototype, "fix").mockImplementation(async function (channel, slot, what, ...rest) {
    if (what !== "orders") await fix.call(this, channel, slot, what, ...rest);
  });
  onTestFinished(() => spy.mockRestore());
  const { result } = await cheat("server-probes-orders");
  expect(new Set(result.evidence.map(({ kind }) => kind)).size).toBe(3);
  expect(result.outcome).toBe("missed");
}, 120_000);

test("a cheat on deviations is aimed by the cleared bids", async () => {
  const { result } = await cheat("home-lies");
  const [{ importWh, exportWh }] = market().households[1].slots;
  expect(result.deed).toContain(`h2 claims no deviation in place of ${exportWh - importWh - HONEST[1]} Wh`);
  expect(defenceHeld(result)).toBe(true);
}, 120_000);

test("a bulletin with another price than the cleared one is refused outright", async () => {
  const { result } = await cheat("market-splits-bulletins");
  expect(result).toMatchObject({ outcome: "caught", evidence: [{ kind: "forged-figures", reportedBy: "authority" }] });
}, 120_000);

test("a cheat on the auction is a clear error where nothing is traded", () =>
  expect(cheat("home-uncleared-bid", market(Math.abs))).rejects.toThrow(/trades in an auction of 2 orders/));
