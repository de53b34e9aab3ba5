import { sum } from "../../shared/util/collections.js";
import { InputError } from "../../shared/util/errors.js";
import { formatCents, sectionOf, type Draft, type Issued, type Line, type Section } from "./document.js";

export interface Correction {
  reason: string;
  date: string;
  due: string;
  /** In the member's favour, before VAT. Without it the whole invoice is cancelled. */
  part?: { kind: Line["kind"]; net: bigint };
}

/** VAT is taken back as it was rounded, so that an invoice and its credit notes come to nothing. */
function reversal(sections: Section[]): Section {
  const lines = sections
    .flatMap((section) => section.lines)
    .map((line) => ({ ...line, net: -line.net, quantity: line.quantity && -line.quantity }));
  const charged = sections.flatMap(({ taxes }) => taxes);
  const taxes = sectionOf(lines).taxes.map((row) => ({
    ...row,
    tax: -sum(charged.filter(({ vat }) => vat === row.vat).map(({ tax }) => tax)),
  }));
  return { lines, taxes };
}

const linesOf = ({ charges, credits }: Draft): Line[] => [...charges.lines, ...credits.lines];

function partOf(invoice: Issued, earlier: Issued[], { kind, net }: NonNullable<Correction["part"]>): Line {
  const lines = [invoice, ...earlier].flatMap(linesOf).filter((line) => line.kind === kind);
  if (lines.length === 0) {
    const kinds = linesOf(invoice).map((line) => line.kind);
    throw new InputError(`${invoice.number} has no ${kind} line. Give --line ${kinds.join(" or ")}.`);
  }
  const left = sum(lines.map((line) => line.net));
  if (kind !== "export" && net > left)
    throw new InputError(
      `The ${kind} line of ${invoice.number} has ${formatCents(left)} left before VAT. Give no more than that as --amount.`,
    );
  return { kind, net: kind === "export" ? net : -net, vat: lines[0]!.vat };
}

/** The credit note among `earlier` that this correction would only repeat. */
export const repeatedBy = (earlier: Issued[], { reason, part }: Correction): Issued | undefined =>
  earlier.find((note) => {
    if (!part || note.corrects!.cancels) return !part && note.corrects!.cancels;
    const { kind, net } = linesOf(note)[0]!;
    return note.corrects!.reason === reason && kind === part.kind && (net === part.net || net === -part.net);
  });

/** `earlier` are the invoice's credit notes so far. */
export function creditNote(invoice: Issued, earlier: Issued[], { reason, date, due, part }: Correction): Draft {
  const cancelled = earlier.find((note) => note.corrects!.cancels);
  if (cancelled)
    throw new InputError(`${invoice.number} is cancelled by ${cancelled.number}, so nothing is left to credit.`);
  const line = part && partOf(invoice, earlier, part);
  const section = (name: "charges" | "credits"): Section =>
    line
      ? sectionOf((line.kind === "export") === (name === "credits") ? [line] : [])
      : reversal([invoice, ...earlier].map((document) => document[name]));
  const { serial: _, number, energy: _energy, carried: _carried, message: _message, ...same } = invoice;
  return {
    ...same,
    date,
    due,
    charges: section("charges"),
    credits: section("credits"),
    estimatedSlots: 0,
    corrects: { number, date: invoice.date, reason, cancels: !part },
  };
}
