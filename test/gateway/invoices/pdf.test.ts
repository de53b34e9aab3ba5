import { expect } from "vitest";
import { testWith } from "../../support/programs.js";
import { bill, ISSUER, MANDATE, month, newOffice, person, scan, textOf } from "./office.js";

const POPPLER = ["pdftotext", "pdftoppm"];
const both = { kwh: [100, 50, 40, 51], cents: [2500, 500] };
const pdfOf = (office, serial, household = serial) =>
  office.at("out", "2090-01", `2090-00000${serial}-h${household}.pdf`);

testWith(POPPLER, "each language has the invoice's contents, any European name, and a code that pays it", async () => {
  const readers = [
    [
      "en",
      `=Zoë <&> "O'Neil" {amount}`,
      "Invoice",
      "3 April 2090",
      "Self-billing",
      "40 kWh from the community",
      "0 kWh to the grid",
      "VAT at 7% on €3.10 €0.22",
      "To pay €27.12",
    ],
    [
      "de",
      "Łukasz Żółć-Őrs Ștefan",
      "Rechnung",
      "3. April 2090",
      "Gutschrift",
      "60 kWh aus dem Netz",
      "19 % USt. auf 25,00 € 4,75 €",
      "Zu zahlen 27,12 €",
    ],
    [
      "fr",
      "Ελένη Παπαδοπούλου Їжак",
      "Facture",
      "3 avril 2090",
      "Autofacturation",
      "100 kWh 0,25 € 19 % 25,00 €",
      "À payer 27,12 €",
    ],
    ["nl", "Արամ ნინო Þórður", "Factuur", "3 april 2090", "uitgereikt door", "31 dagen", "Te betalen € 27,12"],
  ];
  const people = readers.map(([language, name], index) =>
    person(index + 1, { language, name, "vat group": "firm", "vat number": "DE111111111" }),
  );
  const office = await newOffice(
    [
      month(
        1,
        readers.map((_, index) => bill(index + 1, both)),
      ),
    ],
    people,
  );
  await office.run("issue");
  for (const [index, [, name, title, ...phrases]] of readers.entries()) {
    const number = `2090-00000${index + 1}`;
    const text = textOf(pdfOf(office, index + 1));
    const common = [ISSUER.name, "01067 Exampleton", "DE000000000", "DE111111111", "Example Lane"];
    for (const phrase of [name, `${title} ${number}`, ...common, ...phrases]) expect(text).toContain(phrase);
    expect(scan(pdfOf(office, index + 1))).toEqual([
      "BCD",
      "002",
      "1",
      "SCT",
      "",
      ISSUER.name,
      ISSUER.iban,
      "EUR27.12",
      "",
      "",
      number,
    ]);
  }
});

testWith(POPPLER, "a draft, a debit, a payout and a credit note each say what they are, and have no code", async () => {
  const bills = [bill(1, { estimatedSlots: 2 }), bill(2, { cents: [-900, 0] }), bill(3)];
  const office = await newOffice([month(1, bills)], [person(1, MANDATE), person(2, MANDATE), person(3)]);
  await office.run("preview");
  await office.run("issue");
  await office.run("credit", "3", "--reason", "Wrong <tenant>");
  const expected = [
    [office.at("out", "drafts", "draft-3-h3.pdf"), /Draft: not an invoice/],
    [
      pdfOf(office, 1),
      /collect €33.44 from NL91 … 4300 .*17 April 2090.*M-1.*DE98ZZZ09999999999.*estimated reading: 2/,
    ],
    [pdfOf(office, 2), /-€9.00.*In your favour €7.02.*negative prices/],
    [
      pdfOf(office, 4, 3),
      /Credit note 2090-000004 Cancels invoice 2090-000003 of 3 April 2090. Reason: Wrong <tenant>.*In your favour €33.44/,
    ],
  ];
  for (const [file, pattern] of expected) {
    expect(textOf(file)).toMatch(pattern);
    expect(scan(file)).toBe(null);
  }
});

testWith(POPPLER, "a Swiss account gets a QR-bill, with a reference if it is a QR-IBAN", async () => {
  const issuer = { ...ISSUER, country: "CH", postcode: "8000", town: "Zürich", iban: "CH4431999123000889012" };
  const people = [person(1, { ...MANDATE, name: "Müller-Жуков", language: "de" })];
  const office = await newOffice([month(1, [bill(1, both)])], people, { issuer, currency: "CHF" });
  await office.run("issue");
  expect(textOf(pdfOf(office, 1))).toMatch(/Müller-Жуков.*CHF 28.44.*Zahlteil/);
  expect(scan(pdfOf(office, 1), 2).join("|")).toBe(
    "SPC|0200|1|CH4431999123000889012|S|Sun & Wind <eG>|Example Street|1|8000|Zürich|CH||||||||28.44|CHF|" +
      "S|Müller-Zhukov|Example Lane||12345|Exampleton|CH|QRR|000000000000000000000000011|2090-000001|EPD",
  );
  await expect(office.run("sepa")).rejects.toThrow("only euros");
});
