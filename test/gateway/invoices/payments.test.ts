import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { convert } from "xmlbuilder2";
import { writeSampleInvoices } from "../../../gateway/invoices/sample.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { testWith } from "../../support/programs.js";
import { bill, MANDATE, month, newOffice, person, setToday } from "./office.js";

const SCHEMAS = join(import.meta.dirname, "../../../../shared/schemas");
const ODD_NAME = `=Zoë <&> "O'Ж" &amp; &#65;`;
const seller = { kwh: [100, 900, 40, 300], cents: [2500, 9000] };

/** In January each invoice of h1 and h3 is 33.44, and h2 is paid 56.56. */
async function issued(months = 1, settings = {}) {
  const periods = Array.from({ length: months }, (_, index) => month(index + 1, [bill(1), bill(2, seller), bill(3)]));
  const people = [
    person(1, { ...MANDATE, name: ODD_NAME }),
    person(2, { iban: "AT611904300234573201", bic: "BKAUATWW", name: ODD_NAME }),
    person(3),
  ];
  const office = await newOffice(periods, people, settings);
  for (let number = 1; number <= months; number++) await office.run("issue", "--period", `2090-0${number}`);
  const file = (name) => office.at("out", "sepa", `SEPA-20900403-${name}.xml`);
  const read = (name) => Object.values(convert(readFileSync(file(name), "utf8"), { format: "object" }).Document)[1];
  const states = async () => (await office.table("list", "--csv")).map(({ status, open }) => `${status} ${open}`);
  return { ...office, file, read, states };
}

test("a member gets one net amount, no earlier than announced, and never twice", async () => {
  const office = await issued(2);
  await office.run("credit", "1", "--reason", "Goodwill", "--amount", "10");
  expect(await office.run("sepa")).toContain("(new): 1 debit for 54.62 EUR, 1 payout for 113.48 EUR");
  expect(office.read("1-debits")).toMatchObject({
    GrpHdr: { NbOfTxs: "1", CtrlSum: "54.62" },
    PmtInf: {
      ReqdColltnDt: "2090-04-17",
      DrctDbtTxInf: {
        InstdAmt: { "@Ccy": "EUR", "#": "54.62" },
        DrctDbtTx: { MndtRltdInf: { MndtId: "M-1", DtOfSgntr: "2020-02-03" } },
        DbtrAcct: { Id: { IBAN: MANDATE.iban } },
        RmtInf: { Ustrd: "2090-000001, 2090-000004" },
      },
    },
  });
  expect(office.read("1-payouts").PmtInf.CdtTrfTxInf).toMatchObject({
    Amt: { InstdAmt: { "#": "113.48" } },
    CdtrAcct: { Id: { IBAN: "AT611904300234573201" } },
  });
  const before = readFileSync(office.file("1-debits"), "utf8");
  setToday("2090-04-05");
  expect(await office.run("sepa")).not.toContain("(new)");
  expect(readFileSync(office.file("1-debits"), "utf8")).toBe(before);
});

test("payments, a returned debit, a refund and the overdue list", async () => {
  const office = await issued();
  await office.run("sepa");
  await office.run("credit", "1", "--reason", "Goodwill", "--amount", "10");
  expect(await office.run("paid", "--sepa", "SEPA-20900403-1")).toContain("2 invoices marked paid");
  expect(await office.run("paid", "--sepa", "SEPA-20900403-1")).toContain("0 invoices marked paid");
  await office.run("paid", "2090-000003", "--amount", "30");
  expect(await office.states()).toEqual(["to pay out -11.90", "paid 0.00", "open 3.44"]);

  await office.run("paid", "1", "--undo");
  expect(await office.run("overdue", "--date", "2090-04-17")).toContain("No invoice is overdue");
  const late = await office.table("overdue", "--date", "2090-04-20", "--csv");
  expect(late.map((row) => [row.name, row.open, row.days_late])).toEqual([
    [`'${ODD_NAME}`, "21.54", "3"],
    ["Member 3", "3.44", "3"],
  ]);
  await expect(office.run("paid", "3", "99")).rejects.toThrow('number "99"');
  expect(await office.run("paid", "3", "3")).toBe('2090-000003, "h3": settled.\n');
  expect(await office.run("paid", "3")).toContain("as before");

  expect(await office.run("sepa")).toContain("SEPA-20900403-2 (new): 1 debit for 21.54");
  await office.run("paid", "--sepa", "SEPA-20900403-2", "--undo");
  await office.enter([{ household: "h1", mandate: "" }]);
  expect(await office.run("sepa")).toMatch(/"h1" has no mandate[^]*nothing to collect/);
});

test("a mandate given after the invoice does not debit it, and a paid invoice that is issued anew is set off", async () => {
  const office = await issued();
  await office.run("paid", "1", "2");
  await office.enter([person(3, MANDATE)]);
  await office.run("credit", "1", "--reason", "Wrong address");
  await office.run("issue", "--include", "h1");
  expect(await office.run("sepa")).toContain("nothing to collect");
  expect(await office.states()).toEqual(["cancelled 0.00", "paid 0.00", "open 33.44", "paid 0.00"]);
});

test("names can be cut down to the letters that every bank takes", async () => {
  const office = await issued(1, { sepaNames: "basic-latin" });
  await office.run("sepa");
  expect(office.read("1-debits").PmtInf.DrctDbtTxInf.Dbtr.Nm).toBe(".Zoe .+. .O'Zh. +amp. +.65.");
});

testWith(["xmllint"], "names stay text in the XML and the CSV", async () => {
  const office = await issued();
  await office.run("sepa");
  for (const [name, party] of [
    ["1-debits", "Dbtr"],
    ["1-payouts", "Cdtr"],
  ]) {
    const path = `string(//*[local-name()="${party}"]/*[local-name()="Nm"])`;
    expect(execFileSync("xmllint", ["--xpath", path, office.file(name)], { encoding: "utf8" }).trim()).toBe(ODD_NAME);
  }
  expect((await office.table("accounts"))[0].name).toBe(`'${ODD_NAME}`);
  expect(readFileSync(office.at("out", "2090-01", "mailing.csv"), "utf8")).toContain(`"'=Zoë`);
});

async function validate() {
  const office = await issued();
  await office.run("sepa");
  const folder = scratchFolder();
  const bills = ["-1", "-2", "30"].map((amount, index) => ({
    household: `h${index}`,
    supplier: "../a",
    amount,
    estimatedSlots: 0,
  }));
  const sample = await writeSampleInvoices(folder, {
    period: { start: "2027-01-01T00:00:00Z", end: "2027-02-01T00:00:00Z" },
    bills,
  });
  for (const [kind, schema] of Object.entries({ debits: "pain.008.001.08.xsd", payouts: "pain.001.001.09.xsd" })) {
    const files = [
      office.file(`1-${kind}`),
      join(
        folder,
        sample.find((name) => name.endsWith(`${kind}.xml`)),
      ),
    ];
    expect(() =>
      execFileSync("xmllint", ["--noout", "--nonet", "--schema", join(SCHEMAS, schema), ...files], { stdio: "pipe" }),
    ).not.toThrow();
  }
}

const VALID = "the SEPA files, and those of a sample, fit the ISO 20022 schemas";
if (existsSync(SCHEMAS)) testWith(["xmllint"], VALID, validate);
else test.skip(`${VALID} (needs ../shared/schemas)`, validate);
