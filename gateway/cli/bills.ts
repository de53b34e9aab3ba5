import { showLines } from "../../shared/billing/lines.js";
import { formatKnownMoney, formatMoney, roundMoney } from "../../shared/billing/money.js";
import { supplierAddress } from "../../shared/market/address.js";
import { textTable } from "../../shared/util/text.js";
import { numberCell, writeSheet } from "../../shared/tables/write.js";
import { chooseSupplier } from "../config/flags.js";
import { FAILED_CHECKS } from "../roles/supplier/closing/check-status.js";
import type { BilledPeriod } from "../control/bill-records.js";
import { ask } from "../control/control.js";
import { openSite, rolesWithStores, type Site } from "../config/site.js";
import { periodFilter, timesOf, type ListFlags } from "./listing.js";

type Bill = BilledPeriod["bills"][number];

export async function listBills(flags: ListFlags): Promise<void> {
  const site = openSite(flags.dir);
  const supplier = chooseSupplier(site, flags.supplier);
  const wanted = periodFilter(site, flags.period);
  const hasRun = rolesWithStores(site).includes(supplierAddress(supplier));
  const periods = (hasRun ? await ask(site, supplierAddress(supplier), "bills") : []).filter(({ period }) =>
    wanted(period),
  );
  const format = flags.json ? asJson : flags.csv ? asCsv : asText;
  process.stdout.write(format(site, site.market.suppliers[supplier - 1]!, periods));
}

/** The worst that can be said of a bill. */
function statusOf({ amount, accepted, check, unopened, writtenOff }: Bill): string {
  if (unopened) return "unopened";
  if (accepted === false) return "disputed";
  if (FAILED_CHECKS.includes(check)) return "check-failed";
  if (amount === null) return writtenOff ? "written-off" : "carried-over";
  if (check === "meter-only" || check === "unchecked") return check;
  // With no bids, a bill rests on the meter alone, and a home is optional.
  if (check === "not-needed") return "ok";
  if (accepted === null || check === "pending") return "pending";
  return check === "passed" ? "ok" : "unchecked";
}

function asJson(site: Site, supplier: string, billed: BilledPeriod[]): string {
  const periods = billed.map((period) => ({
    ...timesOf(site, period.period),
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
  const rows = billed.flatMap((period) =>
    period.bills.map((bill) => [
      ...Object.values(timesOf(site, period.period)),
      supplier,
      bill.name,
      numberCell(bill.household),
      numberCell(formatKnownMoney(bill.amount)),
      statusOf(bill),
      String(bill.accepted ?? ""),
      bill.check,
      numberCell(bill.slots),
      numberCell(bill.estimatedSlots),
      period.audit,
    ]),
  );
  const header = "start end supplier household number amount status accepted check slots estimated_slots audit";
  return writeSheet(header.split(" "), rows);
}

function asText(site: Site, supplier: string, billed: BilledPeriod[]): string {
  if (billed.length === 0) return `${supplier} has no such bills yet. They come once a billing period has closed.\n`;
  const sections = billed.map((period) => {
    const { start, end } = timesOf(site, period.period);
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
