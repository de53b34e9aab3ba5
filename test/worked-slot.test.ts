// Plays the example that opens docs/protocol.md, taking its inputs and its results from the page.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { passedEveryCheck } from "../hil-sim/core/results.js";
import { mask, slotAmounts, slotKeys, unmask } from "../shared/billing/epibs.js";
import { formatMoney, parseDecimal } from "../shared/billing/money.js";
import { isFlagged } from "../shared/billing/amounts.js";
import { tariffOf } from "../shared/billing/rules/select.js";
import { finish, FIRST_SLOT, startMarket } from "./support/markets.js";

const page = readFileSync(new URL("../docs/protocol.md", import.meta.url), "utf8");
const example = page
  .split("\n## ")[1]
  .replaceAll("−", "-")
  .replace(/(\d),(\d)/g, "$1$2");
const row = (label) => example.match(new RegExp(`^\\| ${label} \\| (.+) \\|$`, "m"))[1].split(" | ");
const figure = (pattern) => example.replaceAll("\n", " ").match(pattern)[1];
const money = (text) => formatMoney(parseDecimal(text, 12));
const price = (name) => parseDecimal(figure(new RegExp(`${name} price is (\\d\\.\\d+)`)), 6);

const prices = { trading: price("trading"), feedIn: price("feed-in"), retail: price("retail") };
const [bids, readings] = ["Bid, Wh", "Net reading, Wh"].map((label) => row(label).map(Number));
const households = row("Household").map((name, h) => ({
  name,
  zone: "street",
  supplier: row("Supplier")[h],
  slots: [{ bidWh: bids[h], importWh: Math.max(0, -readings[h]), exportWh: Math.max(0, readings[h]) }],
}));
const data = { slotMinutes: 30, firstSlot: FIRST_SLOT, households, prices: [prices], fees: new Map() };

test("the roles bill and settle the worked slot as the page says", async () => {
  const simulation = await startMarket(data, { minSlots: 1, minCrowd: 3 });
  const [result] = await finish(simulation);
  expect(passedEveryCheck(result)).toBe(true);
  expect(result.bills.map(({ amount }) => amount)).toEqual(row("Bill").map(money));
  expect(result.suppliers.map(({ balance }) => balance)).toEqual(row("Balance").map(money));
  expect(result.suppliers.map(({ capital }) => capital)).toEqual(row("Capital").map(money));
  expect(result.settlement).toMatchObject({
    verdict: "balanced",
    transfers: [{ from: "Brook", to: "Amber", amount: money(figure(/Brook pays Amber (\d\.\d+)/)) }],
  });
});

test("the steps between are those of the billing rule", () => {
  const deviations = readings.map((netWh, h) => netWh - bids[h]);
  expect(row("Deviation, Wh").map(Number)).toEqual(deviations);
  const deviationWh = BigInt(figure(/total deviation, ([+\d]+) Wh/));
  expect(Number(deviationWh)).toBe(deviations.reduce((a, b) => a + b));
  const zones = [{ zone: "street", deviationWh, producers: 1, consumers: 2, charged: 1 }];
  const totals = { zones, deviationWh, liableWh: deviationWh };
  const tariff = tariffOf({ prices, fees: [], totals }, "street", { split: "all" });
  expect(deviations.map((wh) => (isFlagged(tariff, wh) ? "yes" : "no"))).toEqual(row("Flagged"));
  expect(tariff.shareMwh).toBe(1000n * BigInt(row("Deviation share, Wh")[0]));

  const pads = { importWh: BigInt(figure(/the pad (\d+)/)), exportWh: 0n, producer: 0n };
  const masked = { ...pads, importWh: mask(BigInt(-readings[1]), pads.importWh) };
  expect(masked.importWh).toBe(BigInt(figure(/meter sends (\d+)/)));
  const [bill, key] = [slotAmounts(tariff, masked, false).bill, slotKeys(tariff, pads, false).bill];
  expect([bill, key, unmask(bill, key)].map(formatMoney)).toEqual(
    [figure(/masked bill of ([-\d]+\.\d+)/), figure(/the key ([-\d]+\.\d+)/), row("Bill")[1]].map(money),
  );
});
