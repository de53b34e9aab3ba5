import { readdirSync, readFileSync, rmSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Office } from "../../../gateway/invoices/commands/office.js";
import { creditNote } from "../../../gateway/invoices/credit-notes.js";
import { payable } from "../../../gateway/invoices/document.js";
import { daysOf, draftOf } from "../../../gateway/invoices/drafts.js";
import { accountsCsv } from "../../../gateway/invoices/output/accounts.js";
import { InvoiceRecord } from "../../../gateway/invoices/record.js";
import { parseInvoiceSettings } from "../../../gateway/invoices/settings.js";
import { bill, month, newOffice, person, SETTINGS, setToday, slotOf } from "./office.js";

const people = (count) => Array.from({ length: count }, (_, index) => person(index + 1));
const lines = async (office) =>
  (await office.table("accounts")).map((row) => [row.household, row.line, row.quantity, row.net, row.vat].join(" "));

test("a check names what holds each bill back, and issuing waits for it", async () => {
  const bills = [
    bill(1, { estimatedSlots: 3 }),
    bill(2, { accepted: false }),
    bill(3, { check: "deviations-differ" }),
    bill(4, { accepted: null }),
    bill(5, { amount: null, lines: undefined }),
    bill(6, { check: "too-few-slots" }),
    bill(7, { accepted: null, check: "not-needed" }),
    bill(8, { amount: null, lines: undefined, unopened: true }),
    bill(9),
    bill(10),
  ];
  const periods = [month(1, bills, "pending")];
  const office = await newOffice(periods, [...people(8), person(9, { town: "", "vat group": "firm" })]);
  const report = await office.run("check");
  expect(process.exitCode).toBe(1);
  expect(report).toContain("4 ready, 6 held back");
  expect(report).toMatch(
    /h2 +disputed.*\n.*h3 +its check failed.*\n.*h4 +pending.*\n.*h8 .*not be opened\n.*h9 +no town; no vat number.*\n.*h10 +no details/,
  );
  expect(report).toMatch(/h1 +3 slots estimated\n.*h5 +carried over.*\n.*h6 +unchecked/);

  await expect(office.run("issue")).rejects.toThrow("Nothing was issued");
  expect(await office.run("issue", "--partial")).toContain("2090-000001 to 2090-000004");
  await expect(office.run("issue", "--include", "h22")).rejects.toThrow("has no bill in 2090-01");
  expect(await office.run("issue", "--partial", "--include", "h2", "--include", "h10")).toContain(
    "1 invoice, 2090-000005",
  );
  periods[0].audit = "passed";
  expect(await office.run("check")).toMatch(/h4 +unchecked/);
  periods.push(month(2, [bill(1)]));
  expect(await office.run("check")).toContain("2090-01 has 4 bills without an invoice");
});

test("no answer is awaited from a household without a home, and a written-off bill says so", async () => {
  const bills = [
    bill(1, { accepted: null, check: "meter-only" }),
    bill(2, { accepted: null, check: "unchecked" }),
    bill(3, { amount: null, lines: undefined, writtenOff: true }),
  ];
  const report = await (await newOffice([month(1, bills, "pending")], people(3))).run("check");
  expect(report).toContain("3 ready");
  expect(report).toMatch(/h2 +unchecked\n.*h3 +written off/);
});

test("a preview takes no number, and a repeat changes nothing, whatever has changed since", async () => {
  const office = await newOffice([month(1, [bill(1), bill(2)])], people(2));
  await office.run("preview");
  expect(readdirSync(office.at("out", "drafts"))).toEqual(["draft-1-h1.pdf", "draft-2-h2.pdf"]);
  expect(await office.table("list", "--csv")).toEqual([]);

  await office.run("issue");
  const files = () =>
    readdirSync(office.at("out", "2090-01")).map((name) => [
      name,
      readFileSync(office.at("out", "2090-01", name), "latin1"),
    ]);
  const first = files();
  expect(first.map(([name]) => name)).toEqual(["2090-000001-h1.pdf", "2090-000002-h2.pdf", "mailing.csv"]);
  rmSync(office.at("out"), { recursive: true });
  setToday("2091-01-01");
  office.settle({ standingCharge: 9 });
  await office.enter([person(1, { name: "Renamed" })]);
  expect(await office.run("issue")).toContain("No new invoice");
  expect(files()).toEqual(first);
});

test("the record refuses changes, a newer version, and to begin again", async () => {
  const office = await newOffice([month(1, [bill(1)])], people(1));
  await office.run("issue");
  const record = new InvoiceRecord(office.at("record.sqlite"));
  for (const sql of [
    "UPDATE documents SET value = x'00'",
    "DELETE FROM documents",
    "REPLACE INTO documents VALUES (1, x'00')",
  ])
    expect(() => record.store.run(sql)).toThrow("final");
  expect(record.store.row("PRAGMA user_version")).toEqual([1]);
  record.store.run("PRAGMA user_version = 2");
  record.close();
  await expect(office.run("list")).rejects.toThrow("Upgrade Hushmeter");
  rmSync(office.at("record.sqlite"));
  await expect(office.run("issue")).rejects.toThrow("record.sqlite is missing");
});

test("dates run in the order of the numbers", async () => {
  const office = await newOffice([month(1, [bill(1)]), month(2, [bill(1)])], people(1));
  await expect(office.run("issue", "--date", "2091-03-01")).rejects.toThrow("has not come yet");
  await expect(office.run("issue", "--date", "2090-02-27")).rejects.toThrow("runs until 2090-02-28");
  await expect(office.run("issue", "--period", "2090-03")).rejects.toThrow("has no bills yet");
  await office.run("issue");
  await expect(office.run("issue", "--period", "2090-01", "--date", "2090-04-02")).rejects.toThrow(
    "is dated 2090-04-03",
  );
});

test("the standing charge follows the days as a customer, and a next tenant needs its own details", async () => {
  const moved = slotOf("2090-01-10T12:00Z");
  const january = [
    bill(1, { name: "flat", member: { firstSlot: 0, endSlot: moved } }),
    bill(2, { name: "flat", member: { firstSlot: moved, endSlot: null } }),
  ];
  const late = bill(1, { name: "flat", cents: [100, 0], kwh: [4, 0, 0, 0], member: { firstSlot: 0, endSlot: moved } });
  const periods = [month(1, january.slice(0, 1))];
  const office = await newOffice(periods, [person(1, { household: "flat" })]);
  periods.splice(0, 1, month(1, january), month(2, [late]));
  expect(await office.run("check", "--period", "2090-01")).toContain("1 ready, 1 held back");
  await expect(office.enter([person(2, { household: "flat" })])).rejects.toThrow("household number, which is 1 or 2");
  await office.enter([1, 2].map((number) => person(number, { household: "flat", "household number": String(number) })));
  await office.run("issue", "--period", "2090-01");
  await office.run("issue");
  expect(await lines(office)).toEqual([
    "flat import 100 25.00 4.75",
    "flat standing 10 1.00 0.19",
    "flat import 100 25.00 4.75",
    "flat standing 21 2.10 0.40",
    "flat import 4 1.00 0.19",
  ]);
});

test("one that has gone to another supplier pays no standing charge with its late readings", async () => {
  const office = await newOffice([month(2, [bill(1)])], people(1));
  const terms = [
    { firstSlot: 0, supplier: 1 },
    { firstSlot: slotOf("2090-02-01"), supplier: 2 },
  ];
  Office.prototype.customers.mockResolvedValue([{ household: 1, name: "h1", terms }]);
  await office.run("issue");
  expect(await lines(office)).toEqual(["h1 import 100 25.00 4.75"]);
});

test("a change of clocks adds or loses no day", () => {
  const days = (start, end) => daysOf(Date.parse(start), Date.parse(end), "Europe/Amsterdam");
  expect(days("2027-02-28T23:00Z", "2027-03-31T22:00Z")).toEqual({
    firstDay: "2027-03-01",
    lastDay: "2027-03-31",
    count: 31,
  });
  expect(days("2027-09-30T22:00Z", "2027-10-31T23:00Z").count).toBe(31);
});

test("an exact bill is one line, rounded to the cent", async () => {
  const bills = [
    bill(1, { lines: undefined, amount: -1_535_000_000_000n }),
    bill(2, { lines: undefined, amount: 2_004_999_999_999n }),
  ];
  const office = await newOffice([month(1, bills)], people(2), { standingCharge: 0 }, { "market.opening": undefined });
  await office.run("issue");
  expect(await lines(office)).toEqual(["h1 import  1.54 0.29", "h2 export  -2.00 0.00"]);
});

test("where only shared energy is billed, that is the quantity, and never more than the whole", async () => {
  const bills = [bill(1, { kwh: [100, 7, 40, 8], cents: [800, 70] })];
  const office = await newOffice([month(1, bills)], people(1), { standingCharge: 0 }, { "market.billed": "local" });
  await office.run("issue");
  expect(await lines(office)).toEqual(["h1 import 40 8.00 1.52", "h1 export 7 -0.70 0.00"]);
});

test("credit notes share the series, are safe to repeat, and cannot credit more than was charged", async () => {
  const office = await newOffice([month(1, [bill(1)])], people(1));
  await office.run("issue");
  const credit = (...flags) => office.run("credit", "2090-000001", "--reason", "Settled", ...flags);
  expect(await credit("--amount", "10,00")).toContain("Issued credit note 2090-000002 for 11.90 EUR");
  expect(await credit("--amount", "10")).toContain("Already issued: credit note 2090-000002");
  await expect(credit("--amount", "15.01")).rejects.toThrow("has 15.00 left");
  await expect(credit("--amount", "1", "--line", "export")).rejects.toThrow("has no export line");
  await expect(credit("--line", "standing")).rejects.toThrow("--line needs --amount");
  await expect(office.run("credit", "2089-000001", "--reason", "x")).rejects.toThrow("No invoice has the number");
  expect(await credit()).toMatch(/2090-000003 for 21.54 EUR[^]*Open on 2090-000001: 0.00/);
  expect(await credit()).toContain("Already issued");
  await expect(credit("--amount", "1")).rejects.toThrow("is cancelled by 2090-000003");

  expect(await office.run("issue")).toContain("No new invoice");
  expect(await office.run("issue", "--include", "h1")).toContain("2090-000004");
  expect(await office.run("issue", "--include", "h1")).toContain("No new invoice");
  const rows = await office.table("list", "--csv");
  expect(rows.map(({ status, open }) => [status, open])).toEqual([
    ["cancelled", "0.00"],
    ["open", "33.44"],
  ]);
});

test("lines, VAT and totals add up to the cent, and a cancelled invoice comes to nothing", () => {
  const cents = fc.integer({ min: -99_999, max: 999_999 });
  const rate = fc.constantFrom("0", "5.5", "8.1", "21", "not-taxable");
  const inCents = (text) => BigInt(text.replace(".", ""));
  const property = fc.property(cents, cents, rate, rate, rate, fc.bigInt(1n, 999n), (cost, income, a, b, c, part) => {
    const vat = { default: { import: a, standing: b, export: c } };
    const settings = parseInvoiceSettings("settings", JSON.stringify({ ...SETTINGS, standingCharge: "0.123456", vat }));
    const shown = {
      importKwh: 3,
      exportKwh: 3,
      importCost: (cost / 100).toFixed(2),
      exportIncome: (income / 100).toFixed(2),
    };
    const billed = { name: "h", amount: "0", lines: shown, days: { firstDay: "", lastDay: "", count: 31 } };
    const invoice = { ...draftOf(billed, person(1), { settings, date: "2090-01-01" }), number: "1" };
    const note = (earlier, changes) => ({
      ...creditNote(invoice, earlier, { reason: "", date: "", due: "", ...changes }),
      number: "2",
    });
    const partial = note([], { part: { kind: "export", net: part } });
    const documents = [invoice, partial, note([partial], {})];
    for (const document of documents) {
      const rows = accountsCsv([document])
        .trim()
        .split("\n")
        .slice(1)
        .map((row) => row.split(",").slice(-4, -1).map(inCents));
      for (const [net, tax, gross] of rows) expect(net + tax).toBe(gross);
      expect(rows.reduce((total, row) => total + row[2], 0n)).toBe(payable(document));
    }
    const taxed = (net, percent) => net * (1 + (Number(percent) || 0) / 100);
    expect(
      Math.abs(Number(payable(invoice)) - (taxed(cost, a) + taxed(383, b) - taxed(income, c))),
    ).toBeLessThanOrEqual(1.5);
    expect(documents.reduce((total, document) => total + payable(document), 0n)).toBe(0n);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
