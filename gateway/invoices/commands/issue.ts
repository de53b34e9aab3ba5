import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { printResult, say, warn } from "../../../shared/node/print.js";
import { sum } from "../../../shared/util/collections.js";
import { InputError } from "../../../shared/util/errors.js";
import { plural, textTable } from "../../../shared/util/text.js";
import { refuseFlag } from "../../config/flags.js";
import { creditNote, repeatedBy } from "../credit-notes.js";
import { formatCents, payable, unsignedCents, type Draft, type Issued, type Line } from "../document.js";
import { addDays, printable } from "../fields.js";
import { mailingCsv, writeDocuments, writeOutput } from "../output/files.js";
import { openAmount } from "../payments.js";
import { readInvoiceSettings } from "../settings.js";
import { centsIn, inOffice, type Office } from "./office.js";
import { review, type Finding, type Review, type RunFlags } from "./review.js";

const PROGRESS_EVERY = 250;

function report(office: Office, { periodName, drafts, invoiced, held, notes, warnings, settings }: Review): void {
  const list = (title: string, findings: Finding[]): void => {
    if (findings.length > 0)
      printResult(
        `${title}\n${textTable(
          findings.map(({ name, text }) => [name, text]),
          2,
        )}`,
      );
  };
  printResult(
    `${office.name}, ${periodName}: ${drafts.length} ready, ${held.length} held back, ${invoiced.length} issued before.`,
  );
  const amounts = drafts.map(payable);
  const total = (sign: bigint): string =>
    `${unsignedCents(sum(amounts.filter((amount) => amount * sign > 0n)))} ${settings.currency}`;
  if (drafts.length > 0) printResult(`With VAT, members pay ${total(1n)} and are paid ${total(-1n)}.`);
  list("Held back:", held);
  if (held.length > 0)
    printResult(
      "Add details with `hushmeter invoices members FILE`. --include HOUSEHOLD invoices a bill as it stands.",
    );
  list("Worth knowing:", notes);
  for (const warning of warnings) warn(warning);
}

const writePdfs = (folder: string, documents: (Draft | Issued)[]): Promise<string[]> =>
  writeDocuments(folder, documents, (done) => {
    if (done % PROGRESS_EVERY === 0) say(`${done} of ${documents.length} PDFs written`);
  });

/** A period's invoices and credit notes, in the order of their numbers. */
const documentsOf = ({ record }: Office, period: number): Issued[] =>
  record
    .accounts(period)
    .flatMap(({ serial, creditNotes }) => [serial, ...creditNotes])
    .sort((a, b) => a - b)
    .map((serial) => record.document(serial));

export const check = (flags: RunFlags): Promise<void> =>
  inOffice(flags, async (office) => {
    const result = await review(office, flags);
    report(office, result);
    office.record.refuseIfHeld();
    if (result.held.length > 0) process.exitCode = 1;
  });

export const preview = (flags: RunFlags): Promise<void> =>
  inOffice(flags, async (office) => {
    const result = await review(office, flags);
    report(office, result);
    const folder = flags.out ?? join(office.files.outFolder, "drafts");
    for (const name of existsSync(folder) && !flags.out ? readdirSync(folder) : [])
      if (/^draft-.*\.pdf$/.test(name)) rmSync(join(folder, name));
    await writePdfs(folder, result.drafts);
    printResult(
      `Wrote ${plural(result.drafts.length, "draft")} to ${folder}. Nothing is issued until \`hushmeter invoices issue\`.`,
    );
  });

/** A date far ahead, once issued, would hold up every later number. */
function refuseFutureDate(office: Office, date: string | undefined): void {
  if (office.day("--date", date) > office.day("--date", undefined))
    refuseFlag("--date", date!)("has not come yet. Give today or an earlier day.");
}

export const issue = (flags: RunFlags & { partial?: boolean }): Promise<void> =>
  inOffice(flags, async (office) => {
    office.record.refuseIfHeld();
    refuseFutureDate(office, flags.date);
    const result = await review(office, flags);
    report(office, result);
    if (result.held.length > 0 && result.drafts.length > 0 && !flags.partial)
      throw new InputError("Nothing was issued. Mend what is held back, or add --partial to issue the others now.");
    const issued = office.record.issue(result.drafts, result.settings.numberPrefix);
    printResult(
      issued.length > 0
        ? `Issued ${plural(issued.length, "invoice")}, ${[...new Set([issued[0]!.number, issued.at(-1)!.number])].join(" to ")}.`
        : "No new invoice was issued.",
    );
    if (result.held.length > 0 && !flags.partial) process.exitCode = 1;
    // All of them, since an earlier run may have been cut short.
    const documents = documentsOf(office, result.period);
    if (documents.length === 0) return;
    const folder = flags.out ?? join(office.files.outFolder, result.periodName);
    await writePdfs(folder, documents);
    writeOutput(folder, "mailing.csv", mailingCsv(documents));
    printResult(`${folder} has ${plural(documents.length, "PDF")}, and mailing.csv says who gets which.`);
    if (issued.length > 0)
      printResult(
        `Now run ${result.settings.currency === "EUR" ? "`hushmeter invoices sepa` for the bank's files, and " : ""}\`hushmeter backup\`.`,
      );
  });

export interface CreditFlags extends RunFlags {
  reason: string;
  amount?: string;
  line?: Line["kind"];
}

export const credit = (number: string, flags: CreditFlags): Promise<void> =>
  inOffice(flags, async (office) => {
    const { record, files } = office;
    record.refuseIfHeld();
    refuseFutureDate(office, flags.date);
    if (flags.line && flags.amount === undefined)
      throw new InputError("--line needs --amount. Leave out both to cancel the whole invoice.");
    const settings = readInvoiceSettings(files.settingsFile);
    const reason = printable(300).safeParse(flags.reason);
    const date = office.day("--date", flags.date);
    const correction = {
      reason: reason.data ?? refuseFlag("--reason", flags.reason)(`${reason.error!.issues[0]!.message}.`),
      date,
      due: addDays(date, settings.paymentDays),
      part:
        flags.amount === undefined
          ? undefined
          : { kind: flags.line ?? "import", net: centsIn("--amount", flags.amount) },
    };
    const account = record.accountOf(number);
    const invoice = record.document(account.serial);
    const earlier = account.creditNotes.map((serial) => record.document(serial));
    const repeated = repeatedBy(earlier, correction);
    const note = repeated ?? record.issue([creditNote(invoice, earlier, correction)], settings.numberPrefix)[0]!;

    const folder = flags.out ?? join(files.outFolder, note.periodName);
    const [name] = await writePdfs(folder, [note]);
    writeOutput(folder, "mailing.csv", mailingCsv(documentsOf(office, note.period)));
    const what = `${note.number} for ${formatCents(-payable(note))} ${note.currency} with VAT`;
    printResult(`${repeated ? "Already issued: credit note" : "Issued credit note"} ${what}: ${join(folder, name!)}`);
    printResult(`Open on ${invoice.number}: ${formatCents(openAmount(record.accountOf(number)))} ${note.currency}.`);
    if (account.ordered.length > 0)
      warn(
        `${invoice.number} is in ${account.ordered[0]!.batch}, which stays as it is. The next SEPA run settles the difference.`,
      );
    if (!correction.part)
      printResult(
        `To invoice the bill anew, run \`hushmeter invoices issue --period ${note.periodName} --include HOUSEHOLD\`.`,
      );
  });
