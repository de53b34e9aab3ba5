// The markets that version 2 added: pro-rata with itemised bills and invoices, and the auction.
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { expect, test } from "vitest";
import { officeAt } from "../gateway/invoices/office.js";
import { clearPeriods, total, units } from "../rules/clear.js";
import { clearByHand } from "../support/auctions.js";
import { hushmeter } from "../support/market-folder.js";
import { FIRST_SLOT, FROZEN_MS, INCIDENT, marketData, MOVER, OPEN_ORDERS, PERIOD_SLOTS, SLOTS } from "./inputs.js";
import { FolderMarket, listBills, playOn, setClock, unpackFixture } from "./market.js";

const TERMS = { period: PERIOD_SLOTS, minSlots: 2, minCrowd: 2 };
const [KWH, CENT] = [1000n, 10n ** 10n];

/** The two periods billed before the freeze. Each line of the third is rounded up or down by chance. */
const ITEMISED_BILLS = [
  ["5.420000000000", "-4.100000000000", "5.520000000000", "-3.940000000000"],
  ["6.110000000000", "-4.240000000000", "6.350000000000", "-4.830000000000"],
];
const AUCTION_BILLS = [
  ["0.352833229000", "-0.206447412000", "0.172290593000", "-0.197443859000"],
  ["0.362743121000", "-0.190724274000", "0.181643197000", "-0.206467972000"],
  ["0.356101345000", "-0.215635462500", "0.176310015500", "-0.200972507000"],
];

const rowsOf = (folder, name) => parse(readFileSync(join(folder, name)), { columns: true, bom: true });

async function play(folder, data) {
  const market = new FolderMarket(folder, data);
  await market.open();
  expect(await playOn(market)).toEqual({ unexplained: [0n, 0n, 0n], incidents: [INCIDENT] });
  return market;
}

function expectWithin(unit, shown, exact) {
  expect(shown - exact).toBeGreaterThan(-unit);
  expect(shown - exact).toBeLessThan(unit);
}

async function expectInvoicesAsFrozen(folder) {
  const office = officeAt(join(folder, "operator"));
  expect(rowsOf(folder, "accounts.csv").map(({ gross }) => gross)).toEqual(["-6.45", "4.88", "-0.60"]);
  expect(await office.table("accounts")).toMatchObject(rowsOf(folder, "accounts.csv"));
  expect(await office.table("list", "--csv")).toMatchObject(rowsOf(folder, "list.csv"));
  expect(await office.table("members")).toMatchObject(rowsOf(folder, "members.csv"));
  return office;
}

test("the pro-rata market of version 2 plays on to its itemised bills, and its invoices go on", async () => {
  setClock(FROZEN_MS);
  const folder = unpackFixture("v2", "pro-rata");
  const office = await expectInvoicesAsFrozen(folder);
  await office.run("sepa", "--out", join(folder, "again"));
  const texts = (name) => readdirSync(join(folder, name)).map((file) => readFileSync(join(folder, name, file), "utf8"));
  expect(texts("again")).toHaveLength(2);
  expect(texts("again")).toEqual(texts("sepa"));

  const data = marketData("pro-rata");
  const market = await play(folder, data);
  await market.close();
  // The mover's meter has gone on counting.
  data.households.find(({ name }) => name === MOVER.name).slots.fill({ importWh: 0, exportWh: 0 }, MOVER.endIndex);
  for (const { slots } of data.households) for (const slot of slots) slot.bidWh = 0;
  const periods = await listBills(folder);
  clearPeriods(data, { ...TERMS, matching: "pro-rata" }).forEach(({ suppliers, exact }, period) => {
    expect(periods[period]).toMatchObject(suppliers);
    const bills = periods[period].flatMap((supplier) => supplier.bills);
    expect(bills.map(({ status, slots }) => `${status} ${slots}`)).toEqual([
      "ok 3",
      "ok 3",
      "meter-only 3",
      period < 2 ? "ok 3" : "ok 2",
    ]);
    bills.forEach(({ lines }, index) => {
      expectWithin(KWH, BigInt(lines.importKwh) * KWH, exact[index]("imported"));
      expectWithin(KWH, BigInt(lines.exportKwh) * KWH, exact[index]("exported"));
      expectWithin(CENT, units(lines.importCost), exact[index]("cost"));
      expectWithin(CENT, units(lines.exportIncome), exact[index]("bill") + exact[index]("cost"));
    });
  });
  expect(amountsOf(periods).slice(0, 2)).toEqual(ITEMISED_BILLS);

  await office.run("issue");
  const rows = await office.table("accounts");
  expect(rows.at(-1).number).toBe("2026-000005");
  ["Member 1", "Zoë Example"].forEach((name, index) => {
    const lines = rows.filter((row) => row.number === `2026-00000${4 + index}` && row.name === name);
    expect(CENT * total(lines.map(({ net }) => units(net)))).toBe(-units(amountsOf(periods)[2][index]));
  });
});

test("a backup of version 2 gives back the invoices, and holds their numbers", async () => {
  setClock(FROZEN_MS);
  const folder = unpackFixture("v2", "pro-rata");
  const dir = join(folder, "operator");
  const before = await listBills(folder);
  for (const lost of ["secrets", "public", "market.json", "hushmeter.yaml", "state", "invoices"])
    rmSync(join(dir, lost), { recursive: true });
  await hushmeter(dir, "restore", join(folder, "backup"));
  expect(amountsOf(before)).toEqual(ITEMISED_BILLS);
  expect(await listBills(folder)).toEqual(before);

  const office = await expectInvoicesAsFrozen(folder);
  await expect(office.run("sepa")).rejects.toThrow("restored from a backup, and ends at 2026-000003");
  await office.run("resume", "--last", "2026-000003");
  expect(await office.run("sepa")).toContain("SEPA-20260621-1");
});

test("the auction market of version 2 clears its open orders, and plays on to its exact bills", async () => {
  setClock(FROZEN_MS);
  const [folder, data] = [unpackFixture("v2", "auction"), marketData("auction")];
  const market = await play(folder, data);
  const open = clearByHand(OPEN_ORDERS, data.prices.at(-1));
  expect(market.homes.map((home) => home.slots().find(({ slot }) => slot === FIRST_SLOT + SLOTS).order)).toMatchObject(
    OPEN_ORDERS.map((order, index) => ({ ...order, result: { acceptedWh: open.bidsWh[index], price: open.trading } })),
  );
  expect([...market.households[0].book.bids.values()]).toEqual([OPEN_ORDERS[0], null]);
  await market.close();

  data.prices.forEach((prices, index) => {
    const slots = data.households.map((household) => household.slots[index]);
    const { trading, bidsWh } = clearByHand(
      slots.map(({ order }) => order),
      prices,
    );
    prices.trading = trading;
    slots.forEach((slot, household) => (slot.bidWh = bidsWh[household]));
  });
  const periods = await listBills(folder);
  clearPeriods(data, TERMS).forEach(({ suppliers, bills }, period) => {
    expect(periods[period]).toMatchObject(suppliers);
    expect(periods[period].flatMap((supplier) => supplier.bills)).toMatchObject(
      bills.map(({ household, amount }) => ({ household, amount, status: "ok", slots: PERIOD_SLOTS })),
    );
  });
  expect(amountsOf(periods)).toEqual(AUCTION_BILLS);
});

const amountsOf = (periods) =>
  periods.map((suppliers) => suppliers.flatMap(({ bills }) => bills.map(({ amount }) => amount)));
