import { existsSync } from "node:fs";
import type { Member } from "../../../shared/market/member.js";
import { printResult, say, warn } from "../../../shared/node/print.js";
import type { TableOptions } from "../../../shared/tables/table.js";
import { InputError } from "../../../shared/util/errors.js";
import { plural, quote } from "../../../shared/util/text.js";
import { refuseFlag } from "../../config/flags.js";
import { writeFile } from "../../config/folder.js";
import { missingDetails } from "../drafts.js";
import { cleanText } from "../fields.js";
import { importMembers, membersCsv } from "../members-sheet.js";
import { directory, loadMembers, saveMembers, type Details } from "../members.js";
import { serialIn } from "../record.js";
import { readInvoiceSettings, settingsTemplate } from "../settings.js";
import { inOffice, type OfficeFlags } from "./office.js";

const MAX_WARNINGS = 20;

export const init = (flags: OfficeFlags): Promise<void> =>
  inOffice(flags, ({ files, name }) => {
    if (existsSync(files.settingsFile)) {
      readInvoiceSettings(files.settingsFile);
      return printResult(`${files.settingsFile} is in order.`);
    }
    writeFile(files.settingsFile, settingsTemplate(name));
    printResult(`Wrote ${files.settingsFile}. Fill it in, and run this again to check it.`);
    printResult("Then `hushmeter invoices members > members.csv` gives a sheet for the members' details.");
  });

/** What is known, and an empty row for each customer that is not. */
function sheetOf(known: Details[], customers: Member[]): Details[] {
  const find = directory(known, customers);
  const unknown = customers.filter((customer) => !find(customer));
  return [...known, ...unknown.map(({ name, household }) => ({ household: name, householdNumber: String(household) }))];
}

export const members = (file: string | undefined, flags: OfficeFlags & TableOptions): Promise<void> =>
  inOffice(flags, async (office) => {
    const { files } = office;
    const known = loadMembers(files.membersFile);
    const customers = await office.customers();
    if (file === undefined) return void process.stdout.write(membersCsv(sheetOf(known, customers)));

    const settings = readInvoiceSettings(files.settingsFile);
    const { members, read, notes } = importMembers(
      file,
      { known, households: customers, homeCountry: settings.issuer.country },
      flags,
    );
    saveMembers(files.membersFile, members);
    for (const note of notes) say(note);
    const names = new Set(customers.map(({ name }) => cleanText(name)));
    const warnings = read.flatMap((details) => {
      const problems = [
        ...(names.has(details.household) ? [] : [`not yet a customer of ${office.name}`]),
        ...missingDetails(details, settings),
      ];
      return problems.length > 0 ? `${quote(details.household)}: ${problems.join("; ")}.` : [];
    });
    for (const warning of warnings.slice(0, MAX_WARNINGS)) warn(warning);
    if (warnings.length > MAX_WARNINGS) warn(`and so for ${warnings.length - MAX_WARNINGS} more.`);
    printResult(
      `Read the details of ${plural(read.length, "member")}. ${files.membersFile} now has ${members.length}.`,
    );
  });

export const resume = (flags: OfficeFlags & { last: string; period?: string }): Promise<void> =>
  inOffice(flags, (office) => {
    const { record } = office;
    if (!record.isHeld())
      throw new InputError("The record was not restored, or has been resumed already. Nothing was changed.");
    const refuse = refuseFlag("--last", flags.last);
    const lastSerial = serialIn(flags.last) ?? refuse("is no invoice number. Give one such as 2027-000123, or 0.");
    const known = record.lastSerial();
    if (lastSerial < known)
      refuse(`is before number ${known}, which the record has. Give the last number that was issued.`);
    if (lastSerial === known) {
      record.resume();
    } else {
      if (flags.period === undefined)
        refuse(
          `is past the record's end. Add --period with the last period that was invoiced, so that nobody is invoiced twice.`,
        );
      record.resume({ lastSerial, lastPeriod: office.period(flags.period!).firstSlot });
      warn(
        `numbers ${known + 1} to ${lastSerial} are not in the record. Keep your own copies of them, and follow up their payment by hand.`,
      );
    }
    printResult(`The next number is ${lastSerial + 1}.`);
    printResult(
      "Before the next `hushmeter invoices sepa`, mark as paid all that was paid or sent to the bank since the backup.",
    );
  });
