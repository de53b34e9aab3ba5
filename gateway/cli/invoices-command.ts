import { Option, type Command } from "commander";
import { several } from "../../shared/node/flags.js";
import { encodingOption, dateOrderOption } from "../../shared/tables/flags.js";
import type { TableOptions } from "../../shared/tables/table.js";
import type { CreditFlags } from "../invoices/commands/issue.js";
import type { ListFlags, PaidFlags } from "../invoices/commands/money.js";
import type { OfficeFlags } from "../invoices/commands/office.js";
import type { RunFlags } from "../invoices/commands/review.js";

type Setup = typeof import("../invoices/commands/setup.js");
type Issuing = typeof import("../invoices/commands/issue.js");
type Money = typeof import("../invoices/commands/money.js");

const setup = (): Promise<Setup> => import("../invoices/commands/setup.js");
const issuing = (): Promise<Issuing> => import("../invoices/commands/issue.js");
const money = (): Promise<Money> => import("../invoices/commands/money.js");

const OUT = ["--out <folder>", "where to write (default: under invoices/ in the market's folder)"] as const;
const DATE = ["--date <day>", "the date of issue, such as 2027-02-03 (default: today)"] as const;
const ONE_PERIOD = ["--period <date>", "only this billing period, such as 2027-01"] as const;
const CSV = ["--csv", "print CSV, with names and e-mail addresses"] as const;

export function addInvoicesCommand(program: Command): void {
  const invoices = program
    .command("invoices")
    .description("turn a supplier's bills into invoices, and collect the money")
    .addHelpText("after", "\nOnce: init, members. Each month: check, preview, issue, sepa, paid, overdue.");
  const command = (name: string, description: string): Command =>
    invoices
      .command(name)
      .description(description)
      .option("--dir <folder>", "the market's folder", ".")
      .option("--supplier <name>", "needed if this folder has more than one");
  const run = (name: string, description: string): Command =>
    command(name, description)
      .option("--period <date>", "the billing period, such as 2027-01 (default: the last that has bills)")
      .option(
        "--include <household>",
        "invoice it though its bill is pending, disputed or failed, or its invoice is cancelled; repeat for more",
        several,
      )
      .option(...DATE);

  command("init", "write the invoice settings for you to fill in, or check them").action(async (flags: OfficeFlags) =>
    (await setup()).init(flags),
  );

  command("members", "read members' details from a CSV file, or print them as one")
    .argument("[file]", "CSV: household, name, street, postcode, town and more")
    .addOption(encodingOption())
    .addOption(dateOrderOption())
    .action(async (file: string | undefined, flags: OfficeFlags & TableOptions) =>
      (await setup()).members(file, flags),
    );

  run("check", "say which bills are ready to invoice, and what holds back the others").action(async (flags: RunFlags) =>
    (await issuing()).check(flags),
  );

  run("preview", "write unnumbered drafts")
    .option(...OUT)
    .action(async (flags: RunFlags) => (await issuing()).preview(flags));

  run("issue", "number and record the invoices for good, and write their PDFs; safe to repeat")
    .option("--partial", "go ahead though some bills are held back")
    .option(...OUT)
    .action(async (flags: RunFlags) => (await issuing()).issue(flags));

  command("credit", "cancel an invoice, or credit part of it, with a credit note")
    .argument("<number>", "the invoice")
    .requiredOption("--reason <text>", "printed on the credit note")
    .option("--amount <amount>", "in the member's favour, before VAT (default: cancel it all)")
    .addOption(
      new Option("--line <line>", "whose VAT rate the amount takes (default: import)").choices([
        "import",
        "standing",
        "export",
      ]),
    )
    .option(...DATE)
    .option(...OUT)
    .action(async (number: string, flags: CreditFlags) => (await issuing()).credit(number, flags));

  command("sepa", "write the bank's files for the debits and payouts that are open; safe to repeat")
    .option(...OUT)
    .action(async (flags: OfficeFlags) => (await money()).sepa(flags));

  command("paid", "mark invoices paid")
    .argument("[numbers...]", "the invoices")
    .option("--sepa <run>", "all those in this SEPA run")
    .option("--amount <amount>", "if it is not all that is open")
    .option("--date <day>", "the day of payment (default: today)")
    .addOption(new Option("--undo", "open them again, after a mistake or a returned debit").conflicts("amount"))
    .action(async (numbers: string[], flags: PaidFlags) => (await money()).paid(numbers, flags));

  command("list", "show the invoices, and what is open on each")
    .option(...ONE_PERIOD)
    .option("--open", "only those that are not settled")
    .option(...CSV)
    .action(async (flags: ListFlags) => (await money()).list(flags));

  command("overdue", "show the invoices that members should have paid by now")
    .option("--date <day>", "as of this day (default: today)")
    .option(...CSV)
    .action(async (flags: ListFlags) => (await money()).list({ ...flags, overdue: true }));

  command("accounts", "print every line of the invoices and credit notes as CSV")
    .option(...ONE_PERIOD)
    .option("--from <day>", "only those dated this day or later")
    .option("--to <day>", "only those dated this day or earlier")
    .action(async (flags: OfficeFlags) => (await money()).accounts(flags));

  command("resume", "go on numbering after a restore")
    .requiredOption("--last <number>", "the last invoice or credit note that was issued, or 0")
    .option("--period <date>", "the last period that was invoiced, if the backup lacks some numbers")
    .action(async (flags: OfficeFlags & { last: string }) => (await setup()).resume(flags));
}
