// What a supplier can make of a customer's bill, from every key that it is given and every masked value that it holds.
import { expect, test } from "vitest";
import { rewriteSends } from "../../hil-sim/cheats/rewrite.js";
import { signedRing } from "../../shared/encoding/ring.js";
import { clearPeriods, units } from "../rules/clear.js";
import { PRO_RATA, PROPORTIONAL, signFalsely, startWithGaps } from "../rules/markets.js";
import { finish, FIRST_SLOT, incidentsOf, smallMarket } from "../support/markets.js";

const [KWH, CENT] = [1_000_000n, 10_000_000_000n];
const SPIED_WH = 855;

/** Every period is the same two slots. h2 only imports, and neighbours cover all of that at 0.20, or at `spiedPrice`. */
function repeatingMarket(periods, spiedPrice = 200_000n) {
  const data = smallMarket(2 * periods, 4);
  data.fees.clear();
  data.prices = data.prices.map((_, s) => ({
    trading: s % 2 ? 200_000n : spiedPrice,
    feedIn: 100_000n,
    retail: 300_000n,
  }));
  const lives = [
    [0, 0],
    [SPIED_WH, 1432],
    [310, 77],
    [120, 509],
  ];
  data.households.forEach((household, h) => {
    household.slots = household.slots.map((_, s) => ({
      importWh: lives[h][s % 2],
      exportWh: h === 0 ? 4000 : 0,
      bidWh: 0,
    }));
  });
  return data;
}

/** By period: h2's lines as its supplier opens them, before it cuts them down, and the supplier's exact total. */
async function openedBySupplier(data, terms, gaps) {
  const simulation = await startWithGaps(data, { ...terms, opening: "itemised", period: 2 }, gaps);
  const { periods } = simulation.suppliers[1];
  const opened = [];
  rewriteSends(simulation.authority.endpoint, "keys", (keys, { to, slot }) => {
    if (to !== "supplier-2") return keys;
    expect(keys.bills).toEqual([]);
    const masked = Object.entries(periods.bills.get([slot, 2]).lines);
    const lines = masked.map(([line, value]) => [line, signedRing(value - keys.itemised.lines[0][line])]);
    opened.push({
      ...Object.fromEntries(lines),
      total: signedRing(periods.closes.get([slot]).total - keys.itemised.total),
    });
    return keys;
  });
  await simulation.run();
  return opened;
}

/** A millionth per kWh is 1,000 units of money per Wh, and all else in these bills is a multiple of a million. */
const lastDigitsWh = (cost) => Number((cost / 1000n) % 1000n);

/** Noise that is fresh and a whole unit wide leaves every value up to one unit below as likely as the true one. */
function expectBlurred(opened, line, exact, unit) {
  const noises = opened.map((lines) => lines[line] - exact);
  expect(noises.filter((noise) => noise < 0n || noise >= unit)).toEqual([]);
  expect(new Set(noises).size).toBeGreaterThan(noises.length - 3);
  // Twelve draws lie within a sixth of a unit once in thirty million runs.
  expect(Math.max(...noises.map(Number)) - Math.min(...noises.map(Number))).toBeGreaterThan(Number(unit) / 6);
}

test("one slot priced at 0.200001 spells out its reading in an exact bill", async () => {
  const [period] = await finish(await startWithGaps(repeatingMarket(1, 200_001n), PRO_RATA));
  expect(lastDigitsWh(-units(period.bills[1].amount))).toBe(SPIED_WH);
});

test("under itemised that price gives the sum over a supplier's customers, and nothing of one", async () => {
  const data = repeatingMarket(12, 200_001n);
  const opened = await openedBySupplier(data, PRO_RATA);
  const [{ exact }] = clearPeriods(data, { ...PRO_RATA, period: 2 });

  expectBlurred(opened, "importCost", exact[1]("cost"), CENT);
  expect(opened.filter(({ importCost }) => lastDigitsWh(importCost) === SPIED_WH).length).toBeLessThan(4);
  expect(opened.map((lines) => lastDigitsWh(-lines.total))).toEqual(Array(12).fill(SPIED_WH + 120));
});

test("a period with a single surplus slot gives that slot's shared energy to one unit, and no closer", async () => {
  const data = repeatingMarket(12);
  data.households[0].slots.forEach((slot, s) => (slot.exportWh = s % 2 ? 0 : 4000));
  const opened = await openedBySupplier(data, PRO_RATA);
  const [{ exact }] = clearPeriods(data, { ...PRO_RATA, period: 2 });

  expectBlurred(opened, "boughtMwh", 1000n * BigInt(SPIED_WH), KWH);
  expectBlurred(opened, "importMwh", 1000n * exact[1]("imported"), KWH);
  expectBlurred(opened, "importCost", exact[1]("cost"), CENT);
  expectBlurred(opened, "exportIncome", 0n, CENT);
});

test("a period with a single absent slot gives that slot's dearer energy to one unit, and no closer", async () => {
  const data = repeatingMarket(12);
  for (const { slots } of data.households) for (const slot of slots) slot.bidWh = slot.exportWh - slot.importWh;
  const [terms, gaps] = [{ ...PROPORTIONAL, minCrowd: 1 }, { absent: (h, s) => h === 1 && s % 2 === 0 && "shares" }];
  const opened = await openedBySupplier(data, terms, gaps);
  const [{ exact }] = clearPeriods(data, { ...terms, period: 2 }, gaps);

  expect(exact[1]("cost")).toBe(1000n * (855n * 300_000n + 1432n * 200_000n));
  expectBlurred(opened, "importCost", exact[1]("cost"), CENT);
  expectBlurred(opened, "importMwh", 1000n * exact[1]("imported"), KWH);
});

// The rest is what docs/sharing.md admits.

test("the audited capital, less the bills', gives a supplier what one unbilled slot traded", async () => {
  const data = repeatingMarket(1);
  const gaps = { missesBill: (h, s) => h === 1 && s === 0 };
  for (const { slots } of data.households) for (const slot of slots) slot.bidWh = slot.exportWh - slot.importWh;
  const simulation = await startWithGaps(data, { ...PROPORTIONAL, minSlots: 1, opening: "itemised" }, gaps);
  await simulation.run();

  const supplier = simulation.suppliers[1];
  const audited = supplier.settlement(FIRST_SLOT).suppliers[0].capital;
  expect((audited - supplier.lastClosedPeriod().capital) / 200_000_000n).toBe(BigInt(SPIED_WH));
});

test("a supplier that asks for one customer's keys alone gets that bill exactly", async () => {
  const simulation = await startWithGaps(repeatingMarket(1, 200_001n), { ...PRO_RATA, opening: "itemised" });
  const { accounts } = simulation.suppliers[1].books;
  const withdraw = accounts.withdraw.bind(accounts);
  accounts.withdraw = (household, ...rest) => (household === 2 ? withdraw(household, ...rest) : undefined);
  const [{ bills, suppliers }] = await finish(simulation);
  expect(lastDigitsWh(units(suppliers[1].rounding) - units(bills[1].amount))).toBe(SPIED_WH);
});

test("a supplier that reports a capital to match its false sum is paid for the energy that it made up", async () => {
  const data = repeatingMarket(1);
  data.households[0].slots[0].exportWh = 285;
  const simulation = await startWithGaps(data, PRO_RATA);
  const madeUp = 1000n * 1000n * 200_000n;
  signFalsely(simulation, "supplier-2", "sums", (sums) => ({ ...sums, exportWh: sums.exportWh + 1000n }));
  rewriteSends(simulation.suppliers[1].endpoint, "capital", (report) => ({
    ...report,
    capital: report.capital - madeUp,
  }));
  const [period] = await finish(simulation);

  expect(incidentsOf(period)).toEqual([]);
  expect(period.settlement.verdict).toBe("balanced");
  expect(simulation.suppliers[1].lastClosedPeriod().capital - units(period.suppliers[1].capital)).toBe(madeUp);
});
