// Lays out one invoice or credit note on A4. Positions are in points.
import { friendlyFormatIBAN } from "ibantools";
import PDFDocument from "pdfkit";
import { magnitude } from "../../../shared/billing/money.js";
import {
  payable,
  totalOf,
  type Draft,
  type Flow,
  type Issued,
  type Line,
  type Party,
  type Section,
} from "../document.js";
import { fontOf, type Weight } from "./fonts.js";
import { formatsFor, type Formats } from "./formats.js";
import { drawEpcCode, drawSwissBill, paymentCodeOf } from "./payment-codes.js";
import { fill, WORDS, type Words } from "./wording.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [62, 545, 45, 800];
const WIDTH = RIGHT - LEFT;
/** Inside the window of a DL envelope. */
const ADDRESS_TOP = 150;
const CODE_WIDTH = 88;
/** The QR-bill takes the last 105 mm of a page, its margin included. */
const QR_BILL_ROOM = 265;
const COLUMN_ENDS = { quantity: 322, unitPrice: 408, vat: 462, net: RIGHT };
const [INK, GREY, GREEN, PALE, RULE] = ["#1c2421", "#5a6561", "#1d6b4f", "#e9f3ee", "#c3ccc8"];

interface Style {
  size?: number;
  weight?: Weight;
  colour?: string;
}

const NUMBER_FIRST = ["FR", "GB", "IE", "LU"];
/** In fours, and kept on one line. */
const spaced = (iban: string | undefined): string => friendlyFormatIBAN(iban, "\u00a0") ?? "";

/** The same document always gives the same bytes. One without a number is marked as a draft, and cannot be paid. */
export function renderPdf(document: Draft | Issued): Promise<Buffer> {
  const { pdf } = new Layout(document);
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    pdf.on("data", (chunk: Buffer) => chunks.push(chunk));
    pdf.on("end", () => resolve(Buffer.concat(chunks))).on("error", reject);
    pdf.end();
  });
}

class Layout {
  readonly pdf: PDFKit.PDFDocument;
  private readonly words: Words;
  private readonly show: Formats;
  private readonly issued: Issued | undefined;
  private y = TOP;

  constructor(private readonly document: Draft | Issued) {
    const words = (this.words = WORDS[document.language]);
    this.show = formatsFor(document);
    this.issued = "number" in document ? document : undefined;
    const title = this.issued
      ? `${document.corrects ? words.creditNote : words.invoice} ${this.issued.number}`
      : words.draft;
    this.pdf = new PDFDocument({
      size: "A4",
      margins: { top: TOP, left: LEFT, right: 0, bottom: 30 },
      font: "",
      lang: document.language,
      info: { Title: title, Author: document.issuer.name, Creator: "Hushmeter", CreationDate: new Date(document.date) },
    });
    // PDFKit takes a parsed font too, which its types do not say.
    for (const weight of ["regular", "bold"] as const)
      this.pdf.registerFont(weight, fontOf(weight) as unknown as Buffer);

    this.head();
    this.paragraph(title, { size: 18, weight: "bold" }, 10);
    this.correction();
    this.energy();
    this.section(words.charges, document.charges, words.chargesTotal);
    const isSelfBilled = document.credits.lines.some(({ vat }) => vat !== "not-taxable");
    this.section(
      isSelfBilled ? `${words.credits} (${words.selfBilling})` : words.credits,
      document.credits,
      words.creditsTotal,
    );
    this.payment();
    this.notes();
    if (!this.issued || paymentCodeOf(document) !== "swiss") return;
    this.makeRoom(QR_BILL_ROOM);
    this.pdf.y = this.y;
    drawSwissBill(this.pdf, this.issued);
  }

  private use({ size = 9.5, weight = "regular", colour = INK }: Style): PDFKit.PDFDocument {
    return this.pdf.font(weight).fontSize(size).fillColor(colour);
  }

  /** Wraps, and returns where the text ends. */
  private block(text: string, x: number, y: number, width: number, style: Style = {}): number {
    return this.use(style).text(text, x, y, { width, lineGap: 2 }).y;
  }

  private left(text: string, x: number, y: number, style: Style = {}): void {
    this.use(style).text(text, x, y, { lineBreak: false });
  }

  private right(text: string, end: number, y: number, style: Style = {}): void {
    this.use(style).text(text, end - this.pdf.widthOfString(text), y, { lineBreak: false });
  }

  private paragraph(text: string, style: Style, gap: number): void {
    this.makeRoom(24);
    this.y = this.block(text, LEFT, this.y, WIDTH, style) + gap;
  }

  private rule(): void {
    this.pdf.rect(LEFT, this.y, WIDTH, 0.5).fill(RULE);
    this.y += 5;
  }

  private makeRoom(height: number): void {
    if (this.y + height <= BOTTOM) return;
    this.pdf.addPage();
    this.left(this.pdf.info.Title!, LEFT, TOP, { colour: GREY });
    this.y = TOP + 30;
  }

  private address({ street, houseNumber, postcode, town, country }: Party): string[] {
    const { issuer, customer } = this.document;
    const parts = NUMBER_FIRST.includes(country) ? [houseNumber, street] : [street, houseNumber];
    return [
      parts.filter(Boolean).join(" "),
      `${postcode} ${town}`,
      ...(issuer.country === customer.country ? [] : [this.show.country(country)]),
    ];
  }

  private head(): void {
    const { words, show } = this;
    const { issuer, customer, date, firstDay, lastDay, householdName } = this.document;
    const nameEnd = this.block(issuer.name, LEFT, TOP, WIDTH, { size: 15, weight: "bold", colour: GREEN });
    const about = [
      [...this.address(issuer), issuer.email],
      [
        issuer.vatNumber && `${words.vatNumber} ${issuer.vatNumber}`,
        `IBAN ${spaced(issuer.iban)}`,
        issuer.bic && `BIC ${issuer.bic}`,
      ],
      [issuer.registration],
    ].map((parts) => parts.filter(Boolean).join("  ·  "));
    const top = Math.max(
      ADDRESS_TOP,
      this.block(about.join("\n"), LEFT, nameEnd + 2, WIDTH, { size: 8, colour: GREY }) + 10,
    );
    const addressEnd = this.block([customer.name, ...this.address(customer)].join("\n"), LEFT, top, 240, {
      size: 10.5,
    });
    const facts = [
      [words.date, show.day(date)],
      [words.supplied, `${show.shortDay(firstDay)} – ${show.shortDay(lastDay)}`],
      [words.household, householdName],
      [words.yourVatNumber, customer.vatNumber],
    ];
    let y = top;
    for (const [label, value] of facts) {
      if (!value) continue;
      this.left(label!, 325, y, { size: 9, colour: GREY });
      y = this.block(value, 425, y, RIGHT - 425 + 10, { size: 9 }) + 2;
    }
    this.y = Math.max(addressEnd, y, top + 60) + 25;
  }

  private correction(): void {
    const { corrects } = this.document;
    if (!corrects) return;
    const values = { number: corrects.number, date: this.show.day(corrects.date), reason: corrects.reason };
    const sentences = [corrects.cancels ? this.words.cancels : this.words.corrects, this.words.reason];
    this.paragraph(fill(sentences.join("\n"), values), {}, 14);
  }

  private energy(): void {
    const { words, document } = this;
    if (!document.energy) return;
    this.flow(LEFT, document.energy.import, words.used, words.fromCommunity, words.fromGrid);
    if (document.energy.export.kwh > 0)
      this.flow(LEFT + WIDTH / 2 + 6, document.energy.export, words.fedIn, words.toCommunity, words.toGrid);
    this.y += document.energy.import.shared === undefined ? 48 : 88;
  }

  private flow(x: number, { kwh, shared }: Flow, title: string, community: string, grid: string): void {
    const { pdf, y } = this;
    const [start, width] = [x + 10, WIDTH / 2 - 26];
    const inKwh = (count: number): string => `${this.show.count(count)} kWh`;
    pdf.rect(x, y, width + 20, shared === undefined ? 32 : 72).fill(PALE);
    this.left(title, start, y + 11);
    this.right(inKwh(kwh), start + width, y + 8, { size: 13, weight: "bold" });
    if (shared === undefined) return;
    pdf.rect(start, y + 29, width, 6).fill(RULE);
    if (shared > 0) pdf.rect(start, y + 29, (width * shared) / kwh, 6).fill(GREEN);
    this.left(`${inKwh(shared)} ${community}`, start, y + 41, { size: 9, colour: GREEN });
    this.left(`${inKwh(kwh - shared)} ${grid}`, start, y + 54, { size: 9, colour: GREY });
  }

  private cellsOf({ kind, quantity, unitPrice, vat, net }: Line): Record<keyof typeof COLUMN_ENDS, string> {
    const { words, show } = this;
    const unit = kind !== "standing" ? "kWh" : Math.abs(quantity ?? 0) === 1 ? words.day : words.days;
    return {
      quantity: quantity === undefined ? "" : `${show.count(quantity)} ${unit}`,
      unitPrice: unitPrice === undefined ? "" : show.price(unitPrice),
      vat: typeof vat === "number" ? show.rate(vat) : "–",
      net: show.money(net),
    };
  }

  private section(title: string, section: Section, totalLabel: string): void {
    const { words, show } = this;
    if (section.lines.length === 0) return;
    const columns = Object.entries(COLUMN_ENDS) as [keyof typeof COLUMN_ENDS, number][];
    this.makeRoom(100);
    const titleEnd = this.block(title, LEFT, this.y, 205, { size: 10.5, weight: "bold", colour: GREEN });
    for (const [column, end] of columns) this.right(words[column], end, titleEnd - 12, { size: 8, colour: GREY });
    this.y = titleEnd + 1;
    this.rule();
    for (const line of section.lines) {
      this.makeRoom(15);
      this.left(line.kind === "standing" ? words.standing : words[line.kind][this.document.covers], LEFT, this.y);
      const cells = this.cellsOf(line);
      for (const [column, end] of columns) this.right(cells[column], end, this.y);
      this.y += 15;
    }
    this.makeRoom(60);
    this.rule();
    for (const { vat, base, tax } of section.taxes) {
      const label =
        typeof vat === "number"
          ? fill(words.taxOn, { rate: show.rate(vat), base: show.money(base) })
          : `${words[vat]} (${show.money(base)})`;
      this.sumRow(label, typeof vat === "number" ? show.money(tax) : "–", { colour: GREY });
    }
    this.sumRow(totalLabel, show.money(totalOf(section)), { weight: "bold" });
    this.y += 12;
  }

  private sumRow(label: string, amount: string, style: Style): void {
    this.right(label, COLUMN_ENDS.vat, this.y, style);
    this.right(amount, RIGHT, this.y, style);
    this.y += 15;
  }

  private howToPay(amount: bigint): string {
    const { words, document } = this;
    if (document.corrects) return words.setOff;
    if (amount === 0n) return words.nothingDue;
    if (amount < 0n) return document.customer.iban ? words.payout : words.askAccount;
    if (document.byDebit) return words.debit;
    if (paymentCodeOf(document) === "swiss") return words.qrBill;
    return this.issued && paymentCodeOf(document) ? `${words.transfer} ${words.scan}` : words.transfer;
  }

  private payment(): void {
    const { words, show, document } = this;
    const { issuer, customer, byDebit, due } = document;
    const amount = payable(document);
    const hasCode = this.issued !== undefined && paymentCodeOf(document) === "epc";
    const width = hasCode ? WIDTH - CODE_WIDTH - 18 : WIDTH;
    this.makeRoom(CODE_WIDTH + 10);
    const top = this.y;
    const shown = show.money(magnitude(amount));
    this.pdf.rect(LEFT, top, width, 32).fill(PALE);
    this.left(amount < 0n ? words.toReceive : words.toPay, LEFT + 10, top + 9, { size: 12, weight: "bold" });
    this.right(shown, LEFT + width - 10, top + 8, { size: 14, weight: "bold", colour: GREEN });
    // A member's own account is cut to its ends, since invoices travel by mail.
    const own = customer.iban && `${customer.iban.slice(0, 4)}\u00a0…\u00a0${customer.iban.slice(-4)}`;
    const text = fill(this.howToPay(amount), {
      amount: shown,
      due: show.day(due),
      iban: byDebit || amount < 0n ? own : spaced(issuer.iban),
      number: this.issued?.number ?? "…",
      mandate: customer.mandate,
      creditor: issuer.creditorId,
    });
    const textEnd = this.block(text, LEFT, top + 41, width);
    if (hasCode) drawEpcCode(this.pdf, this.issued!, RIGHT - CODE_WIDTH, top, CODE_WIDTH);
    this.y = Math.max(textEnd, hasCode ? top + CODE_WIDTH : 0) + 14;
  }

  private notes(): void {
    const { words } = this;
    const { message, vatNote, energy, estimatedSlots, carried, currency, charges, credits } = this.document;
    if (message) this.paragraph(message, {}, 8);
    const notes = [
      vatNote,
      carried && words[carried],
      estimatedSlots > 0 && fill(words.estimated, { count: this.show.count(estimatedSlots) }),
      energy && [...charges.lines, ...credits.lines].some(({ net }) => net < 0n) && words.negative,
      energy && fill(words.rounding, { currency }),
    ];
    for (const note of notes) if (note) this.paragraph(note, { size: 8, colour: GREY }, 2);
  }
}
