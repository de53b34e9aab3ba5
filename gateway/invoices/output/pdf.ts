// Lays out one invoice or credit note. Positions are in points.
import { friendlyFormatIBAN } from "ibantools";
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
import { formatsFor, type Formats } from "./formats.js";
import { GREEN, GREY, LEFT, Page, PALE, RIGHT, RULE, TOP, WIDTH, type Style } from "./page.js";
import { drawEpcCode, drawSwissBill, paymentCodeOf } from "./payment-codes.js";
import { fill, WORDS, type Words } from "./wording.js";

/** Inside the window of a DL envelope. */
const ADDRESS_TOP = 150;
const CODE_WIDTH = 88;
/** The QR-bill takes the last 105 mm of a page, its margin included. */
const QR_BILL_ROOM = 265;
const COLUMN_ENDS = { quantity: 322, unitPrice: 408, vat: 462, net: RIGHT };

const NUMBER_FIRST = ["FR", "GB", "IE", "LU"];
/** In fours, and kept on one line. */
const spaced = (iban: string | undefined): string => friendlyFormatIBAN(iban, "\u00a0") ?? "";

/** The same document always gives the same bytes. One without a number is marked as a draft, and cannot be paid. */
export const renderPdf = (document: Draft | Issued): Promise<Buffer> => new Layout(document).page.finish();

class Layout {
  readonly page: Page;
  private readonly words: Words;
  private readonly show: Formats;
  private readonly issued: Issued | undefined;

  constructor(private readonly document: Draft | Issued) {
    const words = (this.words = WORDS[document.language]);
    this.show = formatsFor(document);
    this.issued = "number" in document ? document : undefined;
    const title = this.issued
      ? `${document.corrects ? words.creditNote : words.invoice} ${this.issued.number}`
      : words.draft;
    this.page = new Page({ title, author: document.issuer.name, language: document.language, day: document.date });

    this.head();
    this.page.paragraph(title, { size: 18, weight: "bold" }, 10);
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
    this.page.makeRoom(QR_BILL_ROOM);
    this.page.pdf.y = this.page.y;
    drawSwissBill(this.page.pdf, this.issued);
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
    const { page, words, show } = this;
    const { issuer, customer, date, firstDay, lastDay, householdName } = this.document;
    const nameEnd = page.block(issuer.name, LEFT, TOP, WIDTH, { size: 15, weight: "bold", colour: GREEN });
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
      page.block(about.join("\n"), LEFT, nameEnd + 2, WIDTH, { size: 8, colour: GREY }) + 10,
    );
    const addressEnd = page.block([customer.name, ...this.address(customer)].join("\n"), LEFT, top, 240, {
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
      page.left(label!, 325, y, { size: 9, colour: GREY });
      y = page.block(value, 425, y, RIGHT - 425 + 10, { size: 9 }) + 2;
    }
    page.y = Math.max(addressEnd, y, top + 60) + 25;
  }

  private correction(): void {
    const { corrects } = this.document;
    if (!corrects) return;
    const values = { number: corrects.number, date: this.show.day(corrects.date), reason: corrects.reason };
    const sentences = [corrects.cancels ? this.words.cancels : this.words.corrects, this.words.reason];
    this.page.paragraph(fill(sentences.join("\n"), values), {}, 14);
  }

  private energy(): void {
    const { words, document } = this;
    if (!document.energy) return;
    this.flow(LEFT, document.energy.import, words.used, words.fromCommunity, words.fromGrid);
    if (document.energy.export.kwh > 0)
      this.flow(LEFT + WIDTH / 2 + 6, document.energy.export, words.fedIn, words.toCommunity, words.toGrid);
    this.page.y += document.energy.import.shared === undefined ? 48 : 88;
  }

  private flow(x: number, { kwh, shared }: Flow, title: string, community: string, grid: string): void {
    const { page } = this;
    const { pdf, y } = page;
    const [start, width] = [x + 10, WIDTH / 2 - 26];
    const inKwh = (count: number): string => `${this.show.count(count)} kWh`;
    pdf.rect(x, y, width + 20, shared === undefined ? 32 : 72).fill(PALE);
    page.left(title, start, y + 11);
    page.right(inKwh(kwh), start + width, y + 8, { size: 13, weight: "bold" });
    if (shared === undefined) return;
    pdf.rect(start, y + 29, width, 6).fill(RULE);
    if (shared > 0) pdf.rect(start, y + 29, (width * shared) / kwh, 6).fill(GREEN);
    page.left(`${inKwh(shared)} ${community}`, start, y + 41, { size: 9, colour: GREEN });
    page.left(`${inKwh(kwh - shared)} ${grid}`, start, y + 54, { size: 9, colour: GREY });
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
    const { page, words, show } = this;
    if (section.lines.length === 0) return;
    const columns = Object.entries(COLUMN_ENDS) as [keyof typeof COLUMN_ENDS, number][];
    page.makeRoom(100);
    const titleEnd = page.block(title, LEFT, page.y, 205, { size: 10.5, weight: "bold", colour: GREEN });
    for (const [column, end] of columns) page.right(words[column], end, titleEnd - 12, { size: 8, colour: GREY });
    page.y = titleEnd + 1;
    page.rule();
    for (const line of section.lines) {
      page.makeRoom(15);
      page.left(line.kind === "standing" ? words.standing : words[line.kind][this.document.covers], LEFT, page.y);
      const cells = this.cellsOf(line);
      for (const [column, end] of columns) page.right(cells[column], end, page.y);
      page.y += 15;
    }
    page.makeRoom(60);
    page.rule();
    for (const { vat, base, tax } of section.taxes) {
      const label =
        typeof vat === "number"
          ? fill(words.taxOn, { rate: show.rate(vat), base: show.money(base) })
          : `${words[vat]} (${show.money(base)})`;
      this.sumRow(label, typeof vat === "number" ? show.money(tax) : "–", { colour: GREY });
    }
    this.sumRow(totalLabel, show.money(totalOf(section)), { weight: "bold" });
    page.y += 12;
  }

  private sumRow(label: string, amount: string, style: Style): void {
    const { page } = this;
    page.right(label, COLUMN_ENDS.vat, page.y, style);
    page.right(amount, RIGHT, page.y, style);
    page.y += 15;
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
    const { page, words, show, document } = this;
    const { issuer, customer, byDebit, due } = document;
    const amount = payable(document);
    const hasCode = this.issued !== undefined && paymentCodeOf(document) === "epc";
    const width = hasCode ? WIDTH - CODE_WIDTH - 18 : WIDTH;
    page.makeRoom(CODE_WIDTH + 10);
    const top = page.y;
    const shown = show.money(magnitude(amount));
    page.pdf.rect(LEFT, top, width, 32).fill(PALE);
    page.left(amount < 0n ? words.toReceive : words.toPay, LEFT + 10, top + 9, { size: 12, weight: "bold" });
    page.right(shown, LEFT + width - 10, top + 8, { size: 14, weight: "bold", colour: GREEN });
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
    const textEnd = page.block(text, LEFT, top + 41, width);
    if (hasCode) drawEpcCode(page.pdf, this.issued!, RIGHT - CODE_WIDTH, top, CODE_WIDTH);
    page.y = Math.max(textEnd, hasCode ? top + CODE_WIDTH : 0) + 14;
  }

  private notes(): void {
    const { page, words } = this;
    const { message, vatNote, energy, estimatedSlots, carried, currency, charges, credits } = this.document;
    if (message) page.paragraph(message, {}, 8);
    const notes = [
      vatNote,
      carried && words[carried],
      estimatedSlots > 0 && fill(words.estimated, { count: this.show.count(estimatedSlots) }),
      energy && [...charges.lines, ...credits.lines].some(({ net }) => net < 0n) && words.negative,
      energy && fill(words.rounding, { currency }),
    ];
    for (const note of notes) if (note) page.paragraph(note, { size: 8, colour: GREY }, 2);
  }
}
