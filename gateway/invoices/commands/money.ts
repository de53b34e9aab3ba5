import { join } from "node:path";
import { DateTime } from "luxon";
import { printResult, warn } from "../../../shared/node/print.js";
import { writeSheet } from "../../../shared/tables/write.js";
import { sum } from "../../../shared/util/collections.js";
import { InputError } from "../../../shared/util/errors.js";
import { plural, quote, textTable } from "../../../shared/util/text.js";
import { formatCents, unsignedCents, type Issued } from "../document.js";
import { customerOf, missingDetails } from "../drafts.js";
import { daysBetween } from "../fields.js";
import { directory, loadMembers } from "../members.js";
import { accountsCsv } from "../output/accounts.js";
import { isOverdue, openAmount, orderPayments, withoutPayment, withPayment } from "../payments.js";
import type { Account } from "../record.js";
import { readInvoiceSettings } from "../settings.js";
import { centsIn, inOffice, type OfficeFlags } from "./office.js";

export const sepa = (flags: OfficeFlags & { out?: string }): Promise<void> =>
  inOffice(flags, async (office) => {
    const { record, files } = office;
    const settings = readInvoiceSettings(files.settingsFile);
    if (settings.currency !== "EUR")
      throw new InputError(
        `SEPA moves only euros. \`hushmeter invoices list --open\` shows what to pay in ${settings.currency}.`,
      );
    const detailsOf = directory(loadMembers(files.membersFile), await office.customers());
    const { batch: fresh, skipped } = orderPayments(record, {
      settings,
      today: office.day("--date", undefined),
      created: DateTime.utc().startOf("second").toISO({ suppressMilliseconds: true }),
      customerOf({ household, householdName }) {
        const details = detailsOf({ household, name: householdName });
        const isWhole = details && missingDetails(details, settings).length === 0;
        return isWhole ? customerOf(details, settings) : undefined;
      },
    });
    for (const { account, amount, why } of skipped)
      warn(
        `${quote(account.householdName)} has ${why}, so ${unsignedCents(amount)} EUR must be ${amount > 0n ? "collected" : "paid"} by hand.`,
      );

    // Earlier runs too, since one may have been cut short.
    const open = new Set(record.accounts().flatMap(({ ordered }) => ordered.map(({ batch }) => batch)));
    if (open.size === 0) return printResult("There is nothing to collect or pay by SEPA.");
    const { writeSepaFiles } = await import("../output/sepa.js");
    const folder = flags.out ?? join(files.outFolder, "sepa");
    for (const batch of [...open].sort().map((id) => record.batch(id))) {
      const part = (noun: string, sign: bigint): string => {
        const amounts = batch.orders.map(({ amount }) => amount).filter((amount) => amount * sign > 0n);
        return `${plural(amounts.length, noun)} for ${unsignedCents(sum(amounts))} EUR`;
      };
      const age = batch.id === fresh?.id ? "new" : "made earlier; do not send it twice";
      printResult(`${batch.id} (${age}): ${part("debit", 1n)}, ${part("payout", -1n)}.`);
      for (const name of writeSepaFiles(folder, batch)) printResult(`  ${join(folder, name)}`);
      printResult(`  Once the bank has booked it, run \`hushmeter invoices paid --sepa ${batch.id}\`.`);
    }
  });

export interface PaidFlags extends OfficeFlags {
  sepa?: string;
  amount?: string;
  date?: string;
  undo?: boolean;
}

export const paid = (numbers: string[], flags: PaidFlags): Promise<void> =>
  inOffice(flags, (office) => {
    const { record } = office;
    const { sepa: batch, undo } = flags;
    if (numbers.length > 0 === (batch !== undefined)) throw new InputError("Give either invoice numbers or --sepa.");
    if (flags.amount !== undefined && numbers.length !== 1)
      throw new InputError("--amount goes with one invoice number.");
    const date = office.day("--date", flags.date);
    const part = flags.amount === undefined ? undefined : centsIn("--amount", flags.amount);
    const isInBatch = ({ ordered, payments }: Account): boolean =>
      [...ordered, ...payments].some((row) => row.batch === batch);
    if (batch !== undefined) record.batch(batch);
    const named =
      batch === undefined ? numbers.map((number) => record.accountOf(number)) : record.accounts().filter(isInBatch);
    const accounts = [...new Map(named.map((account) => [account.serial, account])).values()];
    const after = accounts.map((account) => {
      const amount = part && (openAmount(account) < 0n ? -part : part);
      return undo ? withoutPayment(account, date, batch) : withPayment(account, date, { amount, batch });
    });
    record.store.transaction(() => after.forEach((account) => record.update(account)));

    const isChanged = (account: Account, index: number): boolean =>
      openAmount(account) !== openAmount(accounts[index]!) ||
      account.ordered.length !== accounts[index]!.ordered.length;
    if (batch !== undefined)
      return printResult(
        `${batch}: ${plural(after.filter(isChanged).length, "invoice")} ${undo ? "open again" : "marked paid"}.`,
      );
    for (const [index, account] of after.entries()) {
      const state =
        openAmount(account) === 0n ? "settled" : `${formatCents(openAmount(account))} ${account.currency} open`;
      printResult(
        `${account.number}, ${quote(account.householdName)}: ${state}${isChanged(account, index) ? "" : ", as before"}.`,
      );
    }
  });

function statusOf(account: Account, today: string): string {
  const open = openAmount(account);
  if (account.ordered.length > 0) return `in ${account.ordered[0]!.batch}`;
  if (open === 0n) return account.cancelled ? "cancelled" : "paid";
  return open < 0n ? "to pay out" : isOverdue(account, today) ? "overdue" : "open";
}

export interface ListFlags extends OfficeFlags {
  period?: string;
  open?: boolean;
  overdue?: boolean;
  date?: string;
  csv?: boolean;
}

export const list = (flags: ListFlags): Promise<void> =>
  inOffice(flags, (office) => {
    const today = office.day("--date", flags.date);
    const accounts = office.record
      .accounts(flags.period === undefined ? undefined : office.period(flags.period).firstSlot)
      .filter((account) => (flags.overdue ? isOverdue(account, today) : !flags.open || openAmount(account) !== 0n))
      .sort((a, b) => a.serial - b.serial);
    const header = ["number", "household", "status", "due", "currency", "total", "open", "days_late"];
    const textColumns = header.indexOf("total");
    const rows = accounts.map((account) => {
      const { number, householdName, due, currency, total } = account;
      const late = isOverdue(account, today) ? String(daysBetween(due, today)) : "";
      return [
        number,
        householdName,
        statusOf(account, today),
        due,
        currency,
        formatCents(total),
        formatCents(openAmount(account)),
        late,
      ];
    });
    if (flags.csv) {
      const cells = rows.map((row, index) => {
        const { name, email = "" } = office.record.document(accounts[index]!.serial).customer;
        return [...row.map((cell, column) => (column < textColumns ? cell : { number: cell })), name, email];
      });
      return void process.stdout.write(writeSheet([...header, "name", "email"], cells));
    }
    if (rows.length === 0) return printResult(flags.overdue ? "No invoice is overdue." : "There are no such invoices.");
    printResult(
      `${textTable([header, ...rows], textColumns)}\n\nA total includes its credit notes. A positive amount is paid by the member.`,
    );
  });

export const accounts = (flags: OfficeFlags & { period?: string; from?: string; to?: string }): Promise<void> =>
  inOffice(flags, (office) => {
    const period = flags.period === undefined ? undefined : office.period(flags.period).firstSlot;
    const [from, to] = [office.day("--from", flags.from ?? "2000-01-01"), office.day("--to", flags.to ?? "2999-12-31")];
    const documents: Issued[] = [];
    for (const document of office.record.allDocuments())
      if (document.date >= from && document.date <= to && document.period === (period ?? document.period))
        documents.push(document);
    process.stdout.write(accountsCsv(documents));
  });
