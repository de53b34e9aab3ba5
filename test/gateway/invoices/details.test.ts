import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { importMembers } from "../../../gateway/invoices/members-sheet.js";
import { parseInvoiceSettings, settingsTemplate } from "../../../gateway/invoices/settings.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { bill, ISSUER, MANDATE, month, newOffice, person, SETTINGS } from "./office.js";

function read(text, options = {}) {
  const file = join(scratchFolder(), "members.csv");
  writeFileSync(file, text);
  return importMembers(file, { known: [], households: [], homeCountry: "DE" }, options).members;
}

test("a sheet as people type it is read", () => {
  const text =
    "Household;Name;PLZ;E-Mail;Sprache;IBAN;Mandate;Mandate date\n007;Ann  Lee;01067;a@example.org;Deutsch;nl91 abna 0417 1643 00;M-1;3.2.2020\n";
  expect(read(text)).toEqual([
    {
      household: "007",
      name: "Ann Lee",
      postcode: "01067",
      email: "a@example.org",
      language: "de",
      iban: MANDATE.iban,
      mandate: "M-1",
      mandateDate: "2020-02-03",
    },
  ]);
  expect(read("household,mandate date\na,02/03/2020", { dateOrder: "mdy" })[0].mandateDate).toBe("2020-02-03");
});

test.each([
  ["iban\na,NL91ABNA0417164301", 'row 2, column "iban": "NL91ABNA0417164301" is not a valid IBAN'],
  ["mandate\na,M-1", "row 2: a mandate needs an iban"],
  ["mandate date\na,02/03/2020", "--date-order"],
  ["mandate\na,1.2E+11", "rounded by a spreadsheet"],
  ["postcode\na,1067", "five digits"],
  ["name\na,山田", "U+5C71"],
  ["language\na,it", "not one of en, de, fr, nl"],
  ["country\na,Germany", "two letters"],
  ["email\na,a@b", "e-mail address"],
  ["name\na,x\na,y", 'row 3: "a" is also in row 2'],
  ["name\n,x", "the household is empty"],
])("members with %j are refused", (text, message) => {
  expect(() => read(`household,${text}`)).toThrow(message);
});

test("the printed sheet lists every customer and reads back, and details stay in the invoices' folder", async () => {
  const office = await newOffice([month(1, [bill(1), bill(2)])], [person(1, { ...MANDATE, name: "=Secret" })]);
  const stored = readFileSync(office.at("members.json"), "utf8");
  expect((await office.table("members")).map(({ household, name }) => [household, name])).toEqual([
    ["h1", "'=Secret"],
    ["h2", ""],
  ]);
  writeFileSync(join(office.dir, "members.csv"), await office.run("members"));
  await office.run("members", join(office.dir, "members.csv"));
  await expect(office.enter([person(2), person(1, { iban: "NL00" })])).rejects.toThrow("nothing was changed");
  expect(readFileSync(office.at("members.json"), "utf8")).toBe(stored);
  expect(JSON.parse(stored).version).toBe(1);
  expect(await office.enter([person(3)])).toContain('"h3": not yet a customer');

  await office.run("issue", "--partial");
  const files = readdirSync(office.dir, { recursive: true }).filter((name) =>
    statSync(join(office.dir, name)).isFile(),
  );
  const holders = files.filter((name) => readFileSync(join(office.dir, name)).includes(MANDATE.iban));
  expect(holders).toContain(join("invoices", "supplier-1", "members.json"));
  for (const name of holders)
    expect([name.startsWith("invoices"), statSync(join(office.dir, name)).mode & 0o077]).toEqual([true, 0]);
});

const settings = (changes) => parseInvoiceSettings("settings.yaml", stringify({ ...SETTINGS, ...changes }));
const rates = (changes) => ({ vat: { default: { ...SETTINGS.vat.default, ...changes } } });

test("settings are read exactly", () => {
  expect(settings({ standingCharge: "0,125", ...rates({ import: "5,5 %" }) })).toMatchObject({
    standingCharge: 125_000n,
    vat: { default: { import: 550, standing: 1900, export: "not-taxable" } },
  });
});

test.each([
  [{ issuer: { ...ISSUER, iban: "DE89370400440532013001" } }, "issuer.iban: is not a valid IBAN"],
  [{ issuer: { ...ISSUER, creditorId: "DE97ZZZ09999999999" } }, "issuer.creditorId"],
  [{ issuer: { ...ISSUER, vatNumber: null } }, "is needed to charge VAT"],
  [rates({ import: 0.21 }), "expected a percentage"],
  [rates({ export: "exempt" }), "names the provision"],
  [{ vat: {} }, "a group named default"],
  [{ currency: "JPY" }, "two decimals"],
  [{ numberPrefix: "R{year}" }, "ending in a letter or hyphen"],
  [{ version: 2 }, "Upgrade Hushmeter"],
])("faulty settings %# are refused", (changes, message) => {
  expect(() => settings(changes)).toThrow(message);
});

test("the template assumes no address, account or VAT rate", () => {
  expect(() => parseInvoiceSettings("settings.yaml", settingsTemplate("amber"))).toThrow(
    /issuer.street[^]*issuer.iban[^]*vat.default.import/,
  );
});
