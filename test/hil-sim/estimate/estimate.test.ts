import fc from "fast-check";
import { expect, test } from "vitest";
import { play } from "../../../hil-sim/runs/play.js";
import { ALL_RULES, estimate } from "../../../hil-sim/estimate/estimate.js";
import { nameRule } from "../../../hil-sim/estimate/rule-names.js";
import { boughtMwhUnder, Ledger, Rates } from "../../../hil-sim/estimate/ledger.js";
import { clearBids, forecastBids, forecastOrders } from "../../../hil-sim/input/bids.js";
import { tableOf } from "../../../hil-sim/input/market-table.js";
import { MAX_PRICE } from "../../../shared/billing/money.js";
import { ruleOf } from "../../../shared/billing/rules/select.js";
import { MAX_LIMIT_WH } from "../../../shared/market/settings.js";
import { SHORT_WAITS } from "../../support/markets.js";

const RULES = [...ALL_RULES, { matching: "pro-rata", split: "all", billed: "local" }];
const exactly = (item, length: number) => fc.array(item, { minLength: length, maxLength: length });
const wh = fc.noBias(fc.integer({ min: 0, max: 3000 }));
const price = (min: number, max: number) => fc.noBias(fc.bigInt(BigInt(min), BigInt(max)));
const signed = wh.map((own) => 2 * own - 3000);
const order = fc.record({ quantityWh: signed, limitPrice: fc.option(price(0, 400_000), { nil: undefined, freq: 2 }) });
const slot = fc.option(fc.record({ importWh: wh, exportWh: wh, bidWh: signed, order }), { nil: undefined, freq: 7 });
const fees = fc.record({ importFee: price(0, 50_000), exportFee: price(0, 9000), localFee: price(0, 20_000) });

/** Six homes in zones of four and two, so that one missing reading can leave a zone too thin. */
const markets = (slots: number) =>
  fc.record({
    slotMinutes: fc.constant(60),
    firstSlot: fc.constant(486_000),
    households: exactly(exactly(slot, slots), 6).map((all) =>
      all.map((own, at) => ({ name: `h${at}`, zone: at < 4 ? "north" : "south", supplier: `s${at % 2}`, slots: own })),
    ),
    prices: exactly(
      fc.record({ trading: price(-50_000, 300_000), feedIn: price(-20_000, 120_000), retail: price(100_000, 400_000) }),
      slots,
    ),
    fees: fees.map((own) => new Map([["north", own]])),
  });

test.each(RULES.map((terms) => [nameRule(terms).flags, terms]))(
  "an estimate equals the protocol's result under %s",
  async (_, terms) => {
    // An auction costs as much as three other slots.
    const period = terms.matching === "auction" ? 2 : 4;
    await fc.assert(
      fc.asyncProperty(markets(period), async (data) => {
        const { periods } = await play(
          { data, settings: { ...terms, ...SHORT_WAITS, period, minSlots: 1, minCrowd: 2 } },
          { transport: "memory" },
        );
        const { bills, ...own } = estimate(tableOf(data, "UTC", true), [terms], 2).rules[0].result;
        expect(periods[0]).toMatchObject({ ...own, bills: bills.map(({ missingSlots: _missing, ...bill }) => bill) });
      }),
      { numRuns: 2, endOnFailure: true },
    );
  },
);

test("without bids or orders, it forecasts those that the simulator is given", () => {
  fc.assert(
    fc.property(markets(30), (data) => {
      for (const own of data.households.flatMap(({ slots }) => slots)) delete own?.order;
      const bare = tableOf(data, "UTC", false);
      const [withBids, withOrders] = [structuredClone(data), structuredClone(data)];
      forecastBids(withBids.households, 24);
      clearBids(withBids.households);
      forecastOrders(withOrders.households, 24);
      for (const terms of ALL_RULES) {
        const given = tableOf(terms.matching === "auction" ? withOrders : withBids, "UTC", true);
        expect(estimate(bare, [terms], 2)).toEqual(estimate(given, [terms], 2));
      }
    }),
    { numRuns: 10 },
  );
});

test("the ledger's sums are the rules' own, from the smallest amounts to the largest", () => {
  const size = fc.constantFrom(10n ** 6n, 10n ** 8n, MAX_PRICE);
  const tariffs = size.chain((most) => {
    const rate = fc.noBias(fc.bigInt(-most, most));
    const permille = fc.bigInt(0n, 1000n);
    const base = fc.record({
      trading: rate,
      feedIn: rate,
      retail: rate,
      importFee: rate,
      exportFee: rate,
      direction: fc.constantFrom(1, 0, -1),
      shareMwh: fc.bigInt(-(10n ** 7n), 10n ** 7n),
    });
    const kind = fc.oneof(
      fc.constant({}),
      fc.record({
        proportional: fc.record({ inside: fc.boolean(), bidsCount: fc.boolean(), sharePermille: permille }),
      }),
      fc.record({
        proRata: fc.record({
          boughtPermille: permille,
          soldPermille: permille,
          localFee: rate,
          billed: fc.constantFrom("all", "local"),
        }),
      }),
    );
    return fc.tuple(base, kind).map(([own, terms]) => ({ ...own, ...terms }));
  });
  const energy = fc.oneof(wh, fc.integer({ min: 0, max: MAX_LIMIT_WH }));
  fc.assert(
    fc.property(
      tariffs,
      fc.boolean(),
      fc.array(fc.tuple(energy, energy, signed), { minLength: 1 }),
      (tariff, flagged, readings) => {
        const [ledger, rates, rule] = [new Ledger(1), new Rates(tariff, flagged), ruleOf(tariff)];
        const expected = { bill: 0n, balance: 0n, fees: 0n, saving: 0n };
        const repeats = 50;
        for (const [importWh, exportWh, bidWh] of readings) {
          for (let count = 0; count < repeats; count++) ledger.add(0, rates, importWh, exportWh, bidWh);
          const values = {
            importWh: BigInt(importWh),
            exportWh: BigInt(exportWh),
            bidWh: BigInt(bidWh),
            producer: BigInt(bidWh > 0),
          };
          expect(BigInt(boughtMwhUnder(tariff)(importWh, exportWh, bidWh))).toBe(
            rule.sharedMwh(tariff, values).boughtMwh,
          );
          const own = { ...rule.amounts(tariff, values, flagged, 1n), saving: rule.saving(tariff, values, flagged) };
          for (const entry in expected) expected[entry] += BigInt(repeats) * own[entry];
        }
        for (const entry in expected) expect(ledger.total(0, entry)).toBe(expected[entry]);
      },
    ),
    { numRuns: 300 },
  );
});
