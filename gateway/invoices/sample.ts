// The paperwork of a simulated period. Every name, address and account is made up.
import { join } from "node:path";
import type { ShownLines } from "../../shared/billing/lines.js";
import type { MarketSettings } from "../../shared/market/settings.js";
import { LANGUAGES } from "./document.js";
import { customerOf, daysOf, draftOf } from "./drafts.js";
import { addDays } from "./fields.js";
import type { Details } from "./members.js";
import { accountsCsv } from "./output/accounts.js";
import { fileName, writeDocuments, writeOutput } from "./output/files.js";
import { writeSepaFiles } from "./output/sepa.js";
import { orderPayments } from "./payments.js";
import { InvoiceRecord } from "./record.js";
import { parseInvoiceSettings } from "./settings.js";

/** As much of a simulated period's result as its invoices need. */
export interface SamplePeriod {
  period: { start: string; end: string };
  bills: { household: string; supplier: string; amount: string | null; lines?: ShownLines; estimatedSlots: number }[];
}

/** The examples of the IBAN registry, one for each language. The creditor identifier is the Bundesbank's for tests. */
const MEMBER_IBANS = [
  "IE29AIBK93115212345678",
  "AT611904300234573201",
  "FR1420041010050500013M02606",
  "NL91ABNA0417164300",
];
const SETTINGS = `
version: 1
issuer:
  name: Example Energy Community
  street: Example Street
  houseNumber: 1
  postcode: 00000
  town: Exampleton
  country: DE
  email: accounts@example.org
  vatNumber: DE000000000
  registration: Sample from a simulated market. Do not pay.
  iban: DE89370400440532013000
  creditorId: DE98ZZZ09999999999
numberPrefix: SAMPLE-
standingCharge: 0.10
vat:
  default: { import: 19, standing: 19, export: not-taxable }
`;

function exampleMember(household: string, index: number): Details {
  const number = String(index + 1).padStart(2, "0");
  return {
    household,
    name: `Example Member ${number}`,
    street: "Example Lane",
    houseNumber: String(index + 1),
    postcode: "00000",
    town: "Exampleton",
    email: `member${number}@example.org`,
    language: LANGUAGES[index % LANGUAGES.length],
    iban: MEMBER_IBANS[index % MEMBER_IBANS.length],
    ...(index % 3 !== 0 && { mandate: `EXAMPLE-${number}`, mandateDate: "2000-01-01" }),
  };
}

/**
 * Writes a period's paperwork into a folder for each supplier, and returns the files' names, counted from `folder`.
 * Without the market's terms, days are those of UTC and all energy counts as billed.
 */
export async function writeSampleInvoices(
  folder: string,
  { period, bills }: SamplePeriod,
  { timeZone = "UTC", billed }: Partial<Pick<MarketSettings, "timeZone" | "billed">> = {},
): Promise<string[]> {
  const settings = parseInvoiceSettings("the sample's settings", SETTINGS);
  const days = daysOf(Date.parse(period.start), Date.parse(period.end), timeZone);
  const date = addDays(days.lastDay, 1);
  const run = { settings, period: 0, periodName: days.firstDay, date, onlyShared: billed === "local" };
  const written: string[] = [];
  for (const [place, supplier] of [...new Set(bills.map((bill) => bill.supplier))].entries()) {
    const customers = bills.filter((bill) => bill.supplier === supplier);
    const members = customers.map(({ household }, index) => exampleMember(household, index));
    const drafts = customers.flatMap((bill, index) => {
      const own = { ...bill, household: index + 1, name: bill.household, hasEarlierSlots: false, days };
      return draftOf(own, members[index]!, run) ?? [];
    });
    const own = fileName("invoices", String(place + 1), supplier);
    const target = join(folder, own);
    const record = new InvoiceRecord(":memory:");
    try {
      const documents = record.issue(drafts, settings.numberPrefix);
      const { batch } = orderPayments(record, {
        settings,
        today: date,
        created: `${date}T00:00:00Z`,
        customerOf: ({ household }) => customerOf(members[household - 1]!, settings),
      });
      const names = [
        ...(await writeDocuments(target, documents)),
        ...(batch ? writeSepaFiles(target, batch) : []),
        writeOutput(target, "accounts.csv", accountsCsv(documents)),
      ];
      written.push(...names.map((name) => join(own, name)));
    } finally {
      record.close();
    }
  }
  return written;
}
