// Sorts a period's bills into those that can be invoiced and those that must wait.
import { showLines } from "../../../shared/billing/lines.js";
import { formatKnownMoney } from "../../../shared/billing/money.js";
import type { Period } from "../../../shared/market/calendar.js";
import { slotsWith } from "../../../shared/market/member.js";
import { InputError } from "../../../shared/util/errors.js";
import { suggestion } from "../../../shared/util/nearest.js";
import { plural } from "../../../shared/util/text.js";
import { refuseFlag } from "../../config/flags.js";
import type { BilledPeriod } from "../../control/bill-records.js";
import { FAILED_CHECKS } from "../../roles/supplier/closing/check-status.js";
import type { Draft } from "../document.js";
import { daysOf, draftOf, missingDetails, type Billed } from "../drafts.js";
import { cleanText } from "../fields.js";
import { directory, loadMembers } from "../members.js";
import type { Account } from "../record.js";
import { readInvoiceSettings, type InvoiceSettings } from "../settings.js";
import type { Office, OfficeFlags } from "./office.js";

export interface RunFlags extends OfficeFlags {
  period?: string;
  include?: string[];
  date?: string;
  out?: string;
}

type Bill = BilledPeriod["bills"][number];

export interface Finding {
  name: string;
  text: string;
}

export interface Review {
  settings: InvoiceSettings;
  period: number;
  periodName: string;
  drafts: Draft[];
  /** The period's invoices so far. */
  invoiced: Account[];
  held: Finding[];
  notes: Finding[];
  warnings: string[];
}

/** Why a bill is invoiced only on the bookkeeper's word. */
function doubtAbout({ unopened, accepted, check }: Bill, isAudited: boolean): string | undefined {
  if (unopened) return "its bill could not be opened";
  if (accepted === false) return "disputed by the home";
  if (FAILED_CHECKS.includes(check)) return `its check failed (${check})`;
  if (["not-needed", "meter-only", "unchecked"].includes(check)) return undefined;
  // Once the audit is over, a home that has not answered has had its time.
  return !isAudited && (accepted === null || check === "pending")
    ? "pending: the home or the servers have yet to answer"
    : undefined;
}

function notesOn({ amount, unopened, writtenOff, estimatedSlots, accepted, check }: Bill): string[] {
  const isUnchecked =
    ["pending", "too-few-slots", "unchecked"].includes(check) || (accepted === null && check === "passed");
  const tooFew = writtenOff
    ? "written off: too few slots before its move"
    : "carried over: too few slots, which go on its next bill";
  return [
    ...(amount === null && !unopened ? [tooFew] : []),
    ...(amount !== null && isUnchecked ? ["unchecked"] : []),
    ...(estimatedSlots > 0 ? [`${plural(estimatedSlots, "slot")} estimated`] : []),
  ];
}

/** `isCustomer` is false for one that had gone to another supplier before the period. */
function billedOf(
  { calendar, zone, site }: Office,
  bill: Bill,
  period: Period,
  { wasCarried, isCustomer }: { wasCarried: boolean; isCustomer: boolean },
): Billed {
  const firstSlot = Math.max(period.firstSlot, bill.member?.firstSlot ?? 0);
  const endSlot = isCustomer ? Math.min(period.endSlot, bill.member?.endSlot ?? Infinity) : firstSlot;
  const daysIn = (span: Period): Billed["days"] =>
    daysOf(calendar.startMs(span.firstSlot), calendar.startMs(span.endSlot), zone);
  return {
    household: bill.household,
    name: bill.name,
    amount: formatKnownMoney(bill.amount),
    lines: bill.lines && showLines(bill.lines, site.market.settings),
    estimatedSlots: bill.estimatedSlots,
    hasEarlierSlots: wasCarried || bill.slots > endSlot - firstSlot,
    // A household that has left can still get a bill, for readings that came late.
    days:
      endSlot > firstSlot
        ? daysIn({ firstSlot, endSlot })
        : { ...daysIn(calendar.periodOf(period.firstSlot - 1)), count: 0 },
  };
}

function choosePeriod(office: Office, periods: BilledPeriod[], text: string | undefined): BilledPeriod {
  const last = periods.at(-1);
  if (!last) throw new InputError(`${office.name} has no bills yet. They come once a billing period has closed.`);
  if (text === undefined) return last;
  const { firstSlot } = office.period(text);
  return (
    periods.find(({ period }) => period.firstSlot === firstSlot) ??
    refuseFlag(
      "--period",
      text,
    )(`has no bills yet. The last period that has is ${office.periodName(last.period.firstSlot)}.`)
  );
}

/** Bills that were held back in an earlier month are easily forgotten. */
function leftBehind(office: Office, periods: BilledPeriod[], current: number): string[] {
  const first = office.record.invoicedPeriods()[0] ?? 0;
  return periods.flatMap(({ period: { firstSlot }, bills }) => {
    if (firstSlot < first || firstSlot >= current || office.record.mayHaveLost(firstSlot)) return [];
    const invoiced = new Set(office.record.accounts(firstSlot).map(({ household }) => household));
    const left = bills.filter(({ household, amount }) => amount && !invoiced.has(household)).length;
    const name = office.periodName(firstSlot);
    return left > 0
      ? `${name} has ${plural(left, "bill")} without an invoice. See \`hushmeter invoices check --period ${name}\`.`
      : [];
  });
}

export async function review(office: Office, flags: RunFlags): Promise<Review> {
  const { record, files, site } = office;
  const settings = readInvoiceSettings(files.settingsFile);
  const date = office.day("--date", flags.date);
  const periods = await office.billedPeriods();
  const closed = choosePeriod(office, periods, flags.period);
  const period = closed.period.firstSlot;
  const periodName = office.periodName(period);
  const run = { settings, period, periodName, date, onlyShared: site.market.settings.billed === "local" };

  const names = closed.bills.map(({ name }) => cleanText(name));
  const included = new Set(flags.include?.map(cleanText));
  for (const name of included)
    if (!names.includes(name))
      refuseFlag("--include", name)(`has no bill in ${periodName}. ${suggestion(name, names.slice(0, 500))}`);
  const customers = await office.customers();
  const detailsOf = directory(loadMembers(files.membersFile), customers);
  const gone = new Set(
    customers
      .filter((member) => slotsWith(member, office.number, closed.period).size === 0)
      .map(({ household }) => household),
  );
  const invoiced = record.accounts(period);
  const latest = new Map(invoiced.map((account) => [account.household, account]));
  const carried = new Set(
    periods[periods.indexOf(closed) - 1]?.bills
      .filter(({ amount, unopened }) => amount === null && !unopened)
      .map(({ household }) => household),
  );
  const mayHaveLost = record.mayHaveLost(period);

  const result: Review = {
    settings,
    period,
    periodName,
    drafts: [],
    invoiced,
    held: [],
    notes: [],
    warnings: leftBehind(office, periods, period),
  };
  if (closed.audit !== "passed") result.warnings.push(`The grid operator's audit of ${periodName}: ${closed.audit}.`);
  for (const bill of closed.bills) {
    const { name } = bill;
    const earlier = latest.get(bill.household);
    if (earlier && !earlier.cancelled) {
      if (bill.accepted === false) result.notes.push({ name, text: `disputed, and invoiced as ${earlier.number}` });
      continue;
    }
    const isIncluded = included.has(cleanText(name));
    if (earlier && !isIncluded) {
      result.notes.push({ name, text: `${earlier.number} is cancelled; --include issues a new invoice` });
      continue;
    }
    const details = detailsOf(bill);
    const problems = details ? missingDetails(details, settings) : ["no details"];
    const doubt = mayHaveLost
      ? "may have been invoiced before the restore"
      : doubtAbout(bill, closed.audit !== "pending");
    if (doubt && !isIncluded) problems.push(doubt);
    if (problems.length > 0 || !details) {
      result.held.push({ name, text: problems.join("; ") });
      continue;
    }
    const history = { wasCarried: carried.has(bill.household), isCustomer: !gone.has(bill.household) };
    const draft = draftOf(billedOf(office, bill, closed.period, history), details, run);
    if (draft && date < draft.lastDay)
      throw new InputError(`${periodName} runs until ${draft.lastDay}. Give that day or a later one as --date.`);
    if (draft) result.drafts.push(draft);
    const notes = [
      ...(doubt ? [`included, though ${doubt}`] : []),
      ...notesOn(bill),
      ...(draft ? [] : ["nothing to invoice"]),
    ];
    if (notes.length > 0) result.notes.push({ name, text: notes.join("; ") });
  }
  return result;
}
