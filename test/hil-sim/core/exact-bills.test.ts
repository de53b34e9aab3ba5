import fc from "fast-check";
import { expect, test } from "vitest";
import { passedEveryCheck } from "../../../hil-sim/core/results.js";
import { MAX_PRICE, parseDecimal } from "../../../shared/billing/money.js";
import { MAX_LIMIT_WH } from "../../../shared/market/settings.js";
import { amountsOf, clearBills, finish, FIRST_SLOT, smallMarket, startMarket } from "../../support/markets.js";

const ZERO = "0.000000000000";

const markets = fc
  .record({ limitWh: fc.constantFrom(1, 100, 32_767, MAX_LIMIT_WH), slots: fc.integer({ min: 1, max: 3 }) })
  .chain(({ limitWh, slots }) => {
    const each = (arbitrary) => fc.array(arbitrary, { minLength: slots, maxLength: slots });
    const energy = fc.oneof(fc.constantFrom(0, limitWh), fc.integer({ min: 0, max: limitWh }));
    const price = fc.oneof(fc.bigInt(-500_000n, 900_000n), fc.constantFrom(0n, MAX_PRICE, -MAX_PRICE));
    const bidWh = fc.tuple(energy, fc.boolean()).map(([wh, buys]) => (buys ? 0 - wh : wh));
    const household = fc.record({
      zone: fc.constantFrom("a", "b", "c"),
      supplier: fc.constantFrom("x", "y"),
      slots: each(fc.record({ importWh: energy, exportWh: energy, bidWh })),
    });
    return fc.record({
      data: fc.record({
        slotMinutes: fc.constantFrom(5, 15, 30, 60),
        firstSlot: fc.constant(FIRST_SLOT),
        households: fc
          .array(household, { minLength: 3, maxLength: 8 })
          .map((all) => all.map((one, i) => ({ ...one, name: `h${i}` }))),
        prices: each(fc.record({ trading: price, feedIn: price, retail: price })),
        fees: fc.record({ importFee: price, exportFee: price }).map((fees) => new Map([["a", fees]])),
      }),
      settings: fc.record({
        limitWh: fc.constant(limitWh),
        compare: fc.constantFrom("open", "mpc"),
        split: fc.constantFrom("all", "liable"),
        pads: fc.constantFrom("derived", "random"),
      }),
    });
  });

test("private bills equal bills in the clear on random markets, and nothing is unexplained", async () => {
  await fc.assert(
    fc.asyncProperty(markets, async ({ data, settings }) => {
      const [result] = await finish(await startMarket(data, { ...settings, minSlots: 1, minCrowd: 1 }));
      const clear = clearBills(data, { split: settings.split, minCrowd: 1 });
      expect(amountsOf(result)).toEqual(clear.amounts);
      expect(result.suppliers).toMatchObject(clear.suppliers);
      expect(result.settlement).toMatchObject({ ...clear.settlement, unexplained: ZERO, absences: 0 });
      expect(result.incidents).toEqual([]);
      expect(passedEveryCheck(result)).toBe(true);

      for (const { supplier, capital } of result.suppliers) {
        const moved = (end) =>
          result.settlement.transfers.reduce(
            (sum, t) => sum + (t[end] === supplier ? parseDecimal(t.amount, 12) : 0n),
            0n,
          );
        expect(moved("from") - moved("to")).toBe(parseDecimal(capital, 12));
      }
    }),
    { numRuns: 16 },
  );
}, 300_000);

test.each(["derived", "random"])("one period follows another over MQTT, with %s pads renewed", async (pads) => {
  const data = smallMarket(6, 4);
  const simulation = await startMarket(data, { period: 2, pads }, { transport: "mqtt" });
  const results = await finish(simulation);

  expect(results).toHaveLength(3);
  results.forEach((result, period) => {
    expect(amountsOf(result)).toEqual(clearBills(data, { billed: (_, s) => Math.floor(s / 2) === period }).amounts);
    expect(result.settlement.unexplained).toBe(ZERO);
    expect(passedEveryCheck(result)).toBe(true);
  });
  const grants = simulation.households[0].home["state"].ledger.grants;
  expect(new Set(grants.map((grant) => Buffer.from(grant.pads.material).toString("hex"))).size).toBeGreaterThanOrEqual(
    4,
  );
  // The pads of the periods that closed before the last are gone.
  expect(simulation.authority.store.row("SELECT min(first_slot) FROM pads")).toEqual([FIRST_SLOT + 4]);
  expect(simulation.roles.get("server-1").store.row("SELECT count(*) FROM saved_shares")).toEqual([0]);
});

test("a frame that comes three times counts once", async () => {
  const data = smallMarket(2);
  const thrice = (_, link) => ({ ...link, send: (to, frame) => [1, 2, 3].forEach(() => link.send(to, frame)) });
  const [result] = await finish(await startMarket(data, {}, { wrapLink: thrice }));
  expect(amountsOf(result)).toEqual(clearBills(data).amounts);
  expect(result.incidents).toEqual([]);
  expect(passedEveryCheck(result)).toBe(true);
});

test("a frame stays in its outbox through a restart until it is stored", async () => {
  const data = smallMarket(2);
  const tried = new Set();
  const losesFirstTry = (address, link) => ({
    ...link,
    send(to, frame) {
      const key = Buffer.from(frame).toString("hex");
      if (address !== "market" || tried.has(key)) link.send(to, frame);
      tried.add(key);
    },
  });
  const simulation = await startMarket(data, {}, { wrapLink: losesFirstTry });
  expect(simulation.operator.endpoint.outbox.size).toBeGreaterThan(0);
  await simulation.startRole("market");
  const [result] = await finish(simulation);
  expect(amountsOf(result)).toEqual(clearBills(data).amounts);
  expect(passedEveryCheck(result)).toBe(true);
});
