import { DateTime } from "luxon";
import { showLines } from "../../shared/billing/lines.js";
import { formatKnownMoney, formatMoney, roundMoney } from "../../shared/billing/money.js";
import { InputError } from "../../shared/util/errors.js";
import { numberOf, roleOf, supplierAddress } from "../../shared/market/address.js";
import { Calendar, slotTime } from "../../shared/market/calendar.js";
import { quote } from "../../shared/util/text.js";
import { textTable } from "../../shared/util/text.js";
import { writeCsv } from "../../shared/tables/write.js";
import { FAILED_CHECKS } from "../roles/supplier/deviation-checks.js";
import type { BilledPeriod } from "../control/bill-records.js";
import { ask } from "../control/control.js";
import { openSite, refuseFlag, rolesWithStores, supplierNumber, type Site } from "../config/site.js";

export interface BillsFlags {
  dir: string;
  supplier?: string;
  period?: string;
  csv?: boolean;
  json?: boolean;
}

type Bill = BilledPeriod["bills"][number];

export async function listBills(flags: BillsFlags): Promise<void> {
  const site = openSite(flags.dir);
  const supplier = chooseSupplier(site, flags.supplier);
  const wanted = periodFilter(site, flags.period);
  const hasRun = rolesWithStores(site).includes(supplierAddress(supplier));
  const periods = (hasRun ? await ask(site, supplierAddress(supplier), "bills") : []).filter(wanted);
  const format = flags.json ? asJson : flags.csv ? asCsv : asText;
  process.stdout.write(format(site, site.market.suppliers[supplier - 1]!, periods));
}

function chooseSupplier({ folder, market }: Site, name: string | undefined): number {
  const own = folder.parties("secrets").filter((party) => roleOf(party) === "supplier" && party in market.keys);
  const names = own.map((role) => quote(market.suppliers[numberOf(role) - 1]!)).join(", ");
  if (own.length === 0) throw new InputError(`No supplier runs from ${folder.path}. Run this on the supplier's host.`);
  if (name === undefined && own.length === 1) return numberOf(own[0]!);
  if (name === undefined) throw new InputError(`Add --supplier with one of ${names}.`);
  const refuse = refuseFlag("--supplier", name);
  const supplier = supplierNumber(market, name, refuse);
  return own.includes(supplierAddress(supplier)) ? supplier : refuse(`runs elsewhere. This folder has ${names}.`);
}

function periodFilter({ market }: Site, text: string | undefined): (billed: BilledPeriod) => boolean {
  if (text === undefined) return () => true;
  const time = DateTime.fromISO(text, { zone: market.settings.timeZone });
  if (!time.isValid || !/^\d{4}-/.test(text)) refuseFlag("--period", text)("is no date. Give one such as 2027-01.");
  const slot = Math.ceil(time.toMillis() / new Calendar(market).slotMs);
  // A market's first period begins late, and is still named by its month or day.
  const unit = /^\d{4}-\d\d$/.test(text) ? "month" : "day";
  const start = DateTime.fromISO(slotTime(market.firstSlot, market.settings.slotMinutes));
  const wanted = time.hasSame(start, unit) ? Math.max(slot, market.firstSlot) : slot;
  return ({ period }) => period.firstSlot <= wanted && wanted < period.endSlot;
}

/** The worst that can be said of a bill. */
function statusOf({ amount, accepted, check, unopened }: Bill): string {
  if (unopened) return "unopened";
  if (accepted === false) return "disputed";
  if (FAILED_CHECKS.includes(check)) return "check-failed";
  if (amount === null) return "carried-over";
  // With no bids, a bill rests on the meter alone, and a home is optional.
  if (check === "not-needed") return "ok";
  if (accepted === null || check === "pending") return "pending";
  return check === "passed" ? "ok" : "unchecked";
}

function spanOf({ market }: Site, { period }: BilledPeriod): { start: string; end: string } {
  const { slotMinutes } = market.settings;
  return { start: slotTime(period.firstSlot, slotMinutes), end: slotTime(period.endSlot, slotMinutes) };
}

function asJson(site: Site, supplier: string, billed: BilledPeriod[]): string {
  const periods = billed.map((period) => ({
    ...spanOf(site, period),
    balance: formatKnownMoney(period.balance),
    fees: formatKnownMoney(period.fees),
    capital: formatKnownMoney(period.capital),
    ...(period.rounding !== undefined && { rounding: formatMoney(period.rounding) }),
    audit: period.audit,
    bills: period.bills.map((bill) => ({
      household: bill.name,
      number: bill.household,
      amount: formatKnownMoney(bill.amount),
      ...(bill.lines && { lines: showLines(bill.lines, site.market.settings) }),
      status: statusOf(bill),
      accepted: bill.accepted,
      check: bill.check,
      slots: bill.slots,
      estimatedSlots: bill.estimatedSlots,
    })),
  }));
  return `${JSON.stringify({ supplier, periods }, null, 2)}\n`;
}

function asCsv(site: Site, supplier: string, billed: BilledPeriod[]): string {
  const number = (value: string | number): { number: string } => ({ number: String(value) });
  const rows = billed.flatMap((period) =>
    period.bills.map((bill) => [
      ...Object.values(spanOf(site, period)),
      supplier,
      bill.name,
      number(bill.household),
      bill.amount === null ? "" : number(formatMoney(bill.amount)),
      statusOf(bill),
      String(bill.accepted ?? ""),
      bill.check,
      number(bill.slots),
      number(bill.estimatedSlots),
      period.audit,
    ]),
  );
  const header = "start end supplier household number amount status accepted check slots estimated_slots audit";
  // Without the byte-order mark, Excel garbles every name that is not ASCII.
  return `\ufeff${writeCsv(header.split(" "), rows)}`;
}

function asText(site: Site, supplier: string, billed: BilledPeriod[]): string {
  if (billed.length === 0) return `${supplier} has no such bills yet. They come once a billing period has closed.\n`;
  const sections = billed.map((period) => {
    const { start, end } = spanOf(site, period);
    const rows = period.bills.map((bill) => {
      const status = statusOf(bill);
      const marked =
        { unopened: "! unopened", disputed: "! disputed", "check-failed": `! check-failed (${bill.check})` }[status] ??
        status;
      const amount = bill.amount === null ? "" : roundMoney(bill.amount);
      return [bill.name, marked, amount, String(bill.slots), String(bill.estimatedSlots)];
    });
    const table = textTable([["household", "status", "amount", "slots", "estimated"], ...rows], 2);
    return `${supplier}, ${start} to ${end}; audit: ${period.audit}\n${table}\n`;
  });
  return `${sections.join("\n")}\nA positive amount is paid to the household. --csv and --json give exact amounts.\n`;
}
