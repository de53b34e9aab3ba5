import { sum } from "../../../shared/util/collections.js";
import { writeSheet, type Cell } from "../../../shared/tables/write.js";
import { formatCents, formatVatRate, taxOn, type Issued, type Section } from "../document.js";

const HEADER =
  "number type corrects date due first_day last_day household name vat_number side line quantity unit vat_rate net vat gross currency";

/** The last line at each rate takes the cent that rounding leaves over, so the lines add up to the document's VAT. */
function taxByLine({ lines, taxes }: Section): bigint[] {
  return lines.map(({ net, vat }, index) => {
    const alike = lines.filter((line) => line.vat === vat);
    if (alike.at(-1) !== lines[index]) return taxOn(net, vat);
    return taxes.find((row) => row.vat === vat)!.tax - sum(alike.slice(0, -1).map((line) => taxOn(line.net, vat)));
  });
}

function rowsOf(document: Issued): Cell[][] {
  const { number, corrects, date, due, firstDay, lastDay, householdName, customer, currency } = document;
  const head = [
    number,
    corrects ? "credit note" : "invoice",
    corrects?.number ?? "",
    date,
    due,
    firstDay,
    lastDay,
    householdName,
    customer.name,
    customer.vatNumber ?? "",
  ];
  const rows = (section: Section, side: string, sign: bigint): Cell[][] => {
    const taxes = taxByLine(section);
    return section.lines.map(({ kind, quantity, vat, net }, index) => [
      ...head,
      side,
      kind,
      ...(quantity === undefined ? ["", ""] : [{ number: String(quantity) }, kind === "standing" ? "day" : "kWh"]),
      typeof vat === "number" ? { number: formatVatRate(vat) } : vat,
      ...[net, taxes[index]!, net + taxes[index]!].map((cents) => ({ number: formatCents(sign * cents) })),
      currency,
    ]);
  };
  return [...rows(document.charges, "sale", 1n), ...rows(document.credits, "purchase", -1n)];
}

/** A row for each line. Amounts are positive when the member pays. */
export const accountsCsv = (documents: Issued[]): string => writeSheet(HEADER.split(" "), documents.flatMap(rowsOf));
