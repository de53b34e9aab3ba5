import { expect, test } from "vitest";
import { rewriteSends } from "../../hil-sim/cheats/rewrite.js";
import { passedEveryCheck } from "../../hil-sim/core/results.js";
import { linesAgree, NO_LINES } from "../../shared/billing/lines.js";
import { finish, smallMarket, startMarket, clearBills } from "../support/markets.js";
import { clearPeriods, total, units } from "./clear.js";
import { PRO_RATA, PROPORTIONAL, startCorrupted } from "./markets.js";

const [KWH, CENT] = [1_000_000n, 10_000_000_000n];
const itemised = (terms) => ({ ...terms, opening: "itemised" });

function expectWithin(unit, shown, exact) {
  expect(shown % unit).toBe(0n);
  expect(shown).toBeGreaterThan(exact - unit);
  expect(shown).toBeLessThan(exact + unit);
}

function expectExactTotals({ bills, suppliers }, exactAmounts) {
  for (const { supplier, rounding } of suppliers) {
    const errors = bills.flatMap((bill, h) => (bill.supplier === supplier ? units(bill.amount) - exactAmounts[h] : []));
    expect(units(rounding)).toBe(total(errors));
  }
}

test.each([PRO_RATA, { ...PRO_RATA, billed: "local" }, PROPORTIONAL])(
  "each line is within one unit, and the totals are exact (%o)",
  async (terms) => {
    const data = smallMarket(4);
    const [period] = await finish(await startMarket(data, itemised(terms)));
    const [{ exact, suppliers, settlement }] = clearPeriods(data, terms);

    period.bills.forEach(({ lines, amount }, h) => {
      const kwh = (line) => BigInt(lines[line] ?? 0) * KWH;
      expectWithin(KWH, kwh("importKwh"), 1000n * exact[h]("imported"));
      expectWithin(KWH, kwh("exportKwh"), 1000n * exact[h]("exported"));
      expectWithin(KWH, kwh("sharedImportKwh"), exact[h]("localIn"));
      expectWithin(KWH, kwh("sharedExportKwh"), exact[h]("localOut"));
      expectWithin(CENT, units(lines.importCost), exact[h]("cost"));
      expectWithin(CENT, units(lines.exportIncome), exact[h]("bill") + exact[h]("cost"));
      expect(units(amount)).toBe(units(lines.exportIncome) - units(lines.importCost));
    });
    expect(period).toMatchObject({ suppliers, settlement });
    expectExactTotals(
      period,
      exact.map((of) => of("bill")),
    );
    expect(passedEveryCheck(period)).toBe(true);
  },
);

test.each(["all", "liable"])(
  "under split %s each amount is within two cents, and the totals are exact",
  async (split) => {
    const data = smallMarket(4);
    const [period] = await finish(await startMarket(data, itemised({ split })));
    const { amounts, suppliers, settlement } = clearBills(data, { split });

    period.bills.forEach(({ amount, lines }, h) => {
      expect(Math.abs(Number(amount) - Number(amounts[h]))).toBeLessThan(0.02);
      expectWithin(
        KWH,
        BigInt(lines.importKwh) * KWH,
        total(data.households[h].slots.map((slot) => 1000n * BigInt(slot.importWh))),
      );
    });
    expect(period).toMatchObject({ suppliers, settlement });
    expectExactTotals(period, amounts.map(units));
    expect(passedEveryCheck(period)).toBe(true);
  },
);

test("a line is rounded up as often as its fraction says, below zero too", async () => {
  // Each bill has 0.25 kWh of import, 0.75 kWh of export, a cost of 7.25 cents and an income of -0.75 cents.
  const data = smallMarket(10, 20);
  data.fees.clear();
  data.prices.fill({ trading: 0n, feedIn: -10_000n, retail: 290_000n });
  for (const { slots } of data.households) slots.fill({ importWh: 250, exportWh: 750, bidWh: 0 });
  const periods = await finish(
    await startMarket(data, itemised({ ...PRO_RATA, period: 1, minSlots: 1, minCrowd: 21 })),
  );

  const lines = periods.flatMap(({ bills }) => bills.map((bill) => bill.lines));
  const mean = (line) => lines.reduce((sum, one) => sum + Number(one[line]), 0) / lines.length;
  expect(lines).toHaveLength(200);
  // Six standard deviations are 0.19 of a unit. Any rounding without noise is 0.25 or more off.
  const errors = [
    mean("importKwh") - 0.25,
    mean("exportKwh") - 0.75,
    100 * mean("importCost") - 7.25,
    100 * mean("exportIncome") + 0.75,
  ];
  for (const error of errors) expect(Math.abs(error)).toBeLessThan(0.19);
});

test("a home rejects a line that is two units off or no whole unit, and an amount that is not its lines'", async () => {
  const shifted =
    (shifts, amountShift = 0n) =>
    (bill) => {
      const lines = Object.entries(bill.lines).map(([line, value]) => [line, value + (shifts[line] ?? 0n)]);
      return { ...bill, lines: Object.fromEntries(lines), amount: bill.amount + amountShift };
    };
  const data = smallMarket(2, 10);
  data.households[9].slots.fill({ importWh: 250, exportWh: 0, bidWh: 0 });
  const wrong = [
    ...["importMwh", "exportMwh", "boughtMwh", "soldMwh"].map((line) => shifted({ [line]: 2n * KWH })),
    shifted({ importCost: 2n * CENT }, -2n * CENT),
    shifted({ exportIncome: -2n * CENT }, -2n * CENT),
    shifted({}, -CENT),
    ({ lines: _, ...bill }) => bill,
    (bill) => bill,
    (bill) => ({ ...bill, lines: { ...bill.lines, importMwh: 500_000n } }),
  ];
  const falsify = (endpoint) => rewriteSends(endpoint, "bill", (bill, { to }) => wrong[Number(to.slice(5)) - 1](bill));
  const [period] = await finish(
    await startCorrupted(data, itemised(PRO_RATA), { "supplier-1": falsify, "supplier-2": falsify }),
  );
  expect(period.bills.filter(({ accepted }) => accepted).map(({ household }) => household)).toEqual(["h9"]);
});

test("a line that is a whole number of units must be billed as just that", () => {
  const own = { ...NO_LINES, importCost: 7n * CENT };
  expect([6n, 7n, 8n].map((cents) => linesAgree({ ...own, importCost: cents * CENT }, own))).toEqual([
    false,
    true,
    false,
  ]);
});
