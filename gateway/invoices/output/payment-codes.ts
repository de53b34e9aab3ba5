// The codes that a banking app scans: the EPC QR code (EPC069-12) and the Swiss QR-bill.
import anyAscii from "any-ascii";
import QRCode from "qrcode";
import { SwissQRBill } from "swissqrbill/pdf";
import type { Creditor, Debtor } from "swissqrbill/types";
import { calculateQRReferenceChecksum, isQRIBAN } from "swissqrbill/utils";
import { formatCents, payable, type Draft, type Issued, type Party } from "../document.js";

/** The most that either code can hold. */
const MAX_CENTS = 99_999_999_999n;

/** Only an invoice that asks for a transfer has one. */
export function paymentCodeOf(document: Draft): "epc" | "swiss" | undefined {
  const amount = payable(document);
  if (document.corrects || document.byDebit || amount <= 0n || amount > MAX_CENTS) return undefined;
  if (/^(CH|LI)/.test(document.issuer.iban) && ["CHF", "EUR"].includes(document.currency)) return "swiss";
  return document.currency === "EUR" ? "epc" : undefined;
}

export function drawEpcCode(pdf: PDFKit.PDFDocument, invoice: Issued, x: number, y: number, width: number): void {
  const { bic = "", name, iban } = invoice.issuer;
  const fields = [
    "BCD",
    "002",
    "1",
    "SCT",
    bic,
    name,
    iban,
    `EUR${formatCents(payable(invoice))}`,
    "",
    "",
    invoice.number,
  ];
  const { size, data } = QRCode.create([{ mode: "byte", data: Buffer.from(fields.join("\n")) }], {
    errorCorrectionLevel: "M",
  }).modules;
  const bars: string[] = [];
  for (let row = 0; row < size; row++) {
    const modules = data.subarray(row * size, (row + 1) * size).join("");
    for (const dark of modules.matchAll(/1+/g)) bars.push(`${dark.index} ${row} ${dark[0].length} 1 re`);
  }
  pdf
    .save()
    .translate(x, y)
    .scale(width / size)
    .fillColor("black")
    .addContent(bars.join("\n"))
    .fill()
    .restore();
}

/** The slip must be set in Helvetica or its like, which has only Latin-1. */
const latin = (text: string, most: number): string =>
  (text.replace(/[^ -~\u00a0-\u00ff]+/g, anyAscii) || ".").slice(0, most);

const swissAddress = ({ name, street, houseNumber, postcode, town, country }: Party): Debtor => ({
  name: latin(name, 70),
  address: latin(street, 70),
  ...(houseNumber && { buildingNumber: latin(houseNumber, 16) }),
  zip: latin(postcode, 16),
  city: latin(town, 35),
  country,
});

/** At the foot of the last page. */
export function drawSwissBill(pdf: PDFKit.PDFDocument, invoice: Issued): void {
  const creditor: Creditor = { ...swissAddress(invoice.issuer), account: invoice.issuer.iban };
  const digits = String(invoice.serial).padStart(26, "0");
  const data = {
    creditor,
    debtor: swissAddress(invoice.customer),
    currency: invoice.currency as "CHF" | "EUR",
    // The library takes a number, and prints it with two decimals. That is exact for all eleven digits.
    amount: Number(formatCents(payable(invoice))),
    message: invoice.number,
    ...(isQRIBAN(creditor.account) && { reference: digits + calculateQRReferenceChecksum(digits) }),
  };
  pdf.page.margins.bottom = 0;
  pdf.fillColor("black");
  // The standard has no Dutch.
  new SwissQRBill(data, { language: ({ en: "EN", de: "DE", fr: "FR", nl: "EN" } as const)[invoice.language] }).attachTo(
    pdf,
  );
}
