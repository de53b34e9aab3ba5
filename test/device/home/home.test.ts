import { expect, test } from "vitest";
import { HomeState } from "../../../device/home/state.js";
import { rewriteSends } from "../../../hil-sim/cheats/rewrite.js";
import { MemoryFiles } from "../../../hil-sim/core/storage.js";
import { parseDecimal } from "../../../shared/billing/money.js";
import { IdSet } from "../../../shared/util/id-set.js";
import { clearBills, finish, FIRST_SLOT, smallMarket, startMarket } from "../../support/markets.js";

test("a slot takes one bid, before it begins and within range, also after a restart", async () => {
  const [household] = (await startMarket(smallMarket(3, 2))).households;
  expect(household.home.bid(FIRST_SLOT + 2, 40_000)).toBe("out-of-range");
  expect(household.home.bid(FIRST_SLOT - 1, 5)).toBe("slot-begun");
  expect(household.home.bid(FIRST_SLOT + 99, 5)).toBe("no-grant");
  expect(household.home.bid(FIRST_SLOT + 2, 5)).toBe("placed");
  household.startHome();
  expect(household.home.bid(FIRST_SLOT + 2, 6)).toBe("already-bid");
});

test("a bill that names a slot again is disputed, whatever its amount", async () => {
  const simulation = await startMarket(smallMarket(4, 4), { period: 2 });
  let first;
  rewriteSends(simulation.suppliers[0].endpoint, "bill", (bill, { to }) =>
    to === "home-1" ? { ...(first ??= bill), seed: bill.seed } : bill,
  );
  await finish(simulation);
  expect(simulation.households[0].home.bills().map((bill) => bill.accepted)).toEqual([true, false]);
});

test("a bill for a slot from before the home joined is disputed", async () => {
  const simulation = await startMarket(smallMarket(2));
  rewriteSends(simulation.suppliers[0].endpoint, "bill", (bill) => ({
    ...bill,
    slots: bill.slots.union(IdSet.of([FIRST_SLOT - 1])),
  }));
  await finish(simulation);
  expect(simulation.households[0].home.bills()[0].accepted).toBe(false);
});

test("a bill over too few slots is disputed and not stated, even with the right amount", async () => {
  const data = smallMarket(2);
  const reported = [];
  const onEvent = (address, { incident }) => address === "home-1" && incident && reported.push(incident);
  const simulation = await startMarket(data, {}, { onEvent });
  const amount = parseDecimal(clearBills(data, { billed: (_, s) => s === 0 }).amounts[0], 12);
  rewriteSends(simulation.suppliers[0].endpoint, "bill", (bill, { to }) =>
    to === "home-1" ? { ...bill, amount, slots: IdSet.of([FIRST_SLOT]) } : bill,
  );
  await simulation.run();
  expect(simulation.households[0].home.bills()).toMatchObject([{ accepted: false, computed: null }]);
  expect(reported).toMatchObject([{ kind: "wrong-bill", party: "supplier-1" }]);
});

test("a supplier cannot choose the slots whose commitments the home opens", async () => {
  const simulation = await startMarket(smallMarket(3));
  rewriteSends(simulation.suppliers[0].endpoint, "bill", (bill) => ({ ...bill, slots: IdSet.of([FIRST_SLOT]) }));
  const [result] = await finish(simulation);
  expect(result.bills[0]).toMatchObject({ accepted: false, verified: true });
});

test("finished slots leave the main file and come back, and damaged or foreign state is an error", () => {
  const files = new MemoryFiles();
  const state = new HomeState(files, "home-1");
  const tariff = { trading: 1n, feedIn: 2n, retail: 3n, importFee: 0n, exportFee: 0n, direction: -1, shareMwh: -9n };
  const reading = { importWh: 1, exportWh: 0, blinding: Buffer.alloc(32), estimated: false };
  for (let slot = 0; slot < 100; slot++) {
    state.setSlot({
      slot,
      supplier: 1,
      bidWh: 0 - slot,
      reading,
      published: { tariff, bidTaken: true, present: true },
    });
    state.save();
  }
  expect(files.read("home").length).toBeLessThan(2000);
  expect(new HomeState(files, "home-1").slots()).toEqual(state.slots());
  expect(() => new HomeState(files, "home-2")).toThrow(/belongs to home-1/);

  state.ledger.forgottenUntil = 50;
  state.save();
  expect([...files.contents.keys()].sort()).toEqual(["home", "home-slots-48"]);
  files.remove("home-slots-48");
  expect(() => new HomeState(files, "home-1")).toThrow(/"home-slots-48" is missing or damaged/);
});
