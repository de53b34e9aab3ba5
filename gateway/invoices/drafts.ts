// From a bill and a member's details to an unnumbered invoice.
import { DateTime } from "luxon";
import type { ShownLines } from "../../shared/billing/lines.js";
import { MONEY_DECIMALS, parseDecimal } from "../../shared/billing/money.js";
import { quote } from "../../shared/util/text.js";
import { customerSchema, payable, sectionOf } from "./document.js";
import { divide } from "../../shared/billing/money.js";
import type { Customer, Draft, Flow, Language, Line, Vat } from "./document.js";
import { addDays, daysBetween } from "./fields.js";
import { headerOf } from "./members-sheet.js";
import type { Details } from "./members.js";
import { DEFAULT_GROUP, needsVatNumber, type InvoiceSettings, type Wording } from "./settings.js";

const CENT = 10n ** BigInt(MONEY_DECIMALS - 2);
const MILLIONTHS_IN_CENT = 10_000n;

export interface Days {
  firstDay: string;
  lastDay: string;
  count: number;
}

export interface Billed {
  household: number;
  name: string;
  /** As `hushmeter bills --json` has them. */
  amount: string | null;
  lines?: ShownLines;
  estimatedSlots: number;
  /** Whether the bill holds slots of earlier periods. */
  hasEarlierSlots: boolean;
  /** As a customer. */
  days: Days;
}

export interface Run {
  settings: InvoiceSettings;
  period: number;
  periodName: string;
  date: string;
  /** `billed: local`. */
  onlyShared: boolean;
}

/** A day counts for whoever is the customer as it begins, so none is charged twice across periods or tenants. */
export function daysOf(startMs: number, endMs: number, zone: string): Days {
  const dayAt = (ms: number): string => DateTime.fromMillis(ms, { zone }).toISODate()!;
  const lastDay = dayAt(endMs - 1);
  return { firstDay: dayAt(startMs), lastDay, count: daysBetween(dayAt(startMs - 1), lastDay) };
}

export const customerOf = (details: Details, { issuer }: InvoiceSettings): Customer =>
  customerSchema.parse({ ...details, country: details.country ?? issuer.country });

/** What must be mended before this member can be invoiced. */
export function missingDetails(details: Details, { vat, issuer, currency }: InvoiceSettings): string[] {
  const problems = (["name", "street", "postcode", "town"] as const)
    .filter((field) => !details[field])
    .map((field) => `no ${headerOf(field)}`);
  const name = details.vatGroup ?? DEFAULT_GROUP;
  const group = Object.hasOwn(vat, name) ? vat[name] : undefined;
  if (!group) problems.push(`the vat group ${quote(name)} is not in the settings`);
  else if (
    !details.vatNumber &&
    (needsVatNumber(group.export) || [group.import, group.standing].includes("reverse-charge"))
  )
    problems.push(`no vat number, which the vat group ${quote(name)} needs`);
  if (details.mandate && currency === "EUR" && !issuer.creditorId)
    problems.push("a mandate, but the settings have no issuer.creditorId");
  return problems;
}

const centsOf = (amount: string): bigint => divide(parseDecimal(amount, MONEY_DECIMALS)!, CENT);

/** Each is rounded by itself, so the shared part can come out 1 kWh above its whole. */
const flowOf = (kwh: number, shared: number | undefined): Flow => ({
  kwh,
  ...(shared !== undefined && { shared: Math.min(shared, kwh) }),
});

function energyLine(kind: Line["kind"], quantity: number, net: bigint, vat: Vat): Line[] {
  if (quantity === 0 && net === 0n) return [];
  return [
    { kind, quantity, ...(quantity > 0 && { unitPrice: divide(net * 100n, BigInt(quantity)) * 100n }), net, vat },
  ];
}

const inLanguage = (wording: Wording | undefined, language: Language): string | undefined =>
  typeof wording === "object" ? (wording[language] ?? Object.values(wording)[0]) : wording;

/** Undefined if there is nothing to invoice. `details` must have passed `missingDetails`. */
export function draftOf(bill: Billed, details: Details, run: Run): Draft | undefined {
  const { settings } = run;
  const rates = settings.vat[details.vatGroup ?? DEFAULT_GROUP]!;
  const lines: Line[] = [];
  const energy = bill.lines && {
    import: flowOf(bill.lines.importKwh, bill.lines.sharedImportKwh),
    export: flowOf(bill.lines.exportKwh, bill.lines.sharedExportKwh),
  };
  if (energy) {
    const billedKwh = ({ kwh, shared }: Flow): number => (run.onlyShared ? (shared ?? kwh) : kwh);
    lines.push(
      ...energyLine("import", billedKwh(energy.import), centsOf(bill.lines!.importCost), rates.import),
      ...energyLine("export", billedKwh(energy.export), centsOf(bill.lines!.exportIncome), rates.export),
    );
  } else if (bill.amount !== null) {
    const paid = centsOf(bill.amount);
    lines.push(
      paid > 0n ? { kind: "export", net: paid, vat: rates.export } : { kind: "import", net: -paid, vat: rates.import },
    );
  }
  const { count, firstDay, lastDay } = bill.days;
  if (count > 0 && settings.standingCharge > 0n) {
    const net = divide(BigInt(count) * settings.standingCharge, MILLIONTHS_IN_CENT);
    lines.push({ kind: "standing", quantity: count, unitPrice: settings.standingCharge, net, vat: rates.standing });
  }
  if (lines.length === 0) return undefined;

  const language = details.language ?? settings.language;
  const draft: Draft = {
    date: run.date,
    due: addDays(run.date, settings.paymentDays),
    period: run.period,
    periodName: run.periodName,
    firstDay,
    lastDay,
    household: bill.household,
    householdName: bill.name,
    issuer: settings.issuer,
    customer: customerOf(details, settings),
    language,
    currency: settings.currency,
    covers: !energy ? "net" : run.onlyShared ? "local" : "all",
    energy,
    charges: sectionOf(lines.filter(({ kind }) => kind !== "export")),
    credits: sectionOf(lines.filter(({ kind }) => kind === "export")),
    byDebit: false,
    estimatedSlots: bill.estimatedSlots,
    carried: bill.amount === null ? "forward" : bill.hasEarlierSlots ? "in" : undefined,
    vatNote: inLanguage(rates.note, language),
    message: inLanguage(settings.message, language),
  };
  return { ...draft, byDebit: settings.currency === "EUR" && details.mandate !== undefined && payable(draft) > 0n };
}
