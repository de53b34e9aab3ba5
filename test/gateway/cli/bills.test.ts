import { parse } from "csv-parse/sync";
import { expect, onTestFinished, test, vi } from "vitest";
import * as control from "../../../gateway/control/control.js";
import { Folder, writeFile } from "../../../gateway/config/folder.js";
import { hushmeter, newMarket } from "../../support/market-folder.js";

const slotOf = (time) => Date.parse(time) / 1_800_000;
const bill = (name, changes) => {
  const fine = {
    household: 1,
    amount: -1_255_000_000_001n,
    slots: 48,
    estimatedSlots: 0,
    accepted: true,
    check: "passed",
  };
  return { name, ...fine, ...changes };
};
const period = (start, end, bills) => {
  const figures = { balance: 1n, fees: 2n, capital: 3n, audit: "passed" };
  return { period: { firstSlot: slotOf(start), endSlot: slotOf(end) }, bills, ...figures };
};

async function bills(...flags) {
  const dir = await newMarket({ start: "2090-01-15T00:00:00Z" });
  const folder = new Folder(dir);
  writeFile(folder.storeFile("supplier-1"), "");
  const ask = vi.spyOn(control, "ask");
  onTestFinished(() => ask.mockRestore());
  ask.mockResolvedValue([
    period("2090-01-15", "2090-02-01", [bill('=HYPERLINK("x")'), bill("Bob, Jr", { accepted: false })]),
    period("2090-02-01", "2090-03-01", [
      bill("Cy", { check: "deviations-differ" }),
      bill("Di", { amount: null }),
      bill("Ed", { accepted: null }),
      bill("Flo", { amount: null, unopened: true }),
    ]),
  ]);
  return hushmeter(dir, "bills", ...flags);
}

test("the CSV is exact, marks each bill, and runs no formula", async () => {
  const rows = parse(await bills("--supplier", "amber", "--csv"), { columns: true, bom: true });
  expect(rows.map(({ household, amount, status }) => [household, amount, status])).toEqual([
    ['\'=HYPERLINK("x")', "-1.255000000001", "ok"],
    ["Bob, Jr", "-1.255000000001", "disputed"],
    ["Cy", "-1.255000000001", "check-failed"],
    ["Di", "", "carried-over"],
    ["Ed", "-1.255000000001", "pending"],
    ["Flo", "", "unopened"],
  ]);
});

test("the list rounds, and marks disputes and failed checks", async () => {
  expect(await bills("--supplier", "amber")).toMatch(
    /Bob, Jr +! disputed +-1.26[^]*! check-failed \(deviations-differ\)/,
  );
});

test.each([
  ["2090-01", ["2090-01-15T00:00:00Z"]],
  ["2090-02-28", ["2090-02-01T00:00:00Z"]],
  ["2089-12", []],
])("--period %s", async (date, starts) => {
  const { periods } = JSON.parse(await bills("--supplier", "supplier-1", "--json", "--period", date));
  expect(periods.map(({ start }) => start)).toEqual(starts);
});

test("the supplier and the period must be clear", async () => {
  await expect(bills()).rejects.toThrow('one of "amber", "brook"');
  await expect(bills("--supplier", "amber", "--period", "May")).rejects.toThrow("is no date");
});
