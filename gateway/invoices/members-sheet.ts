// Members' details as the CSV file that a bookkeeper fills in.
import { z } from "zod";
import { isRoundedNumber } from "../../shared/tables/column.js";
import type { ColumnSpec } from "../../shared/tables/header.js";
import { readTable, type TableOptions } from "../../shared/tables/table.js";
import { writeSheet } from "../../shared/tables/write.js";
import { InputError } from "../../shared/util/errors.js";
import { quote } from "../../shared/util/text.js";
import { LANGUAGES } from "./document.js";
import { addressFields, bic, email, iban, isDay, printable, cleanText } from "./fields.js";
import { keyOf, numbersByName, pinning, type Details, type Household } from "./members.js";

const MAX_PROBLEMS = 30;
const MAX_MEMBERS = 100_000;

type Field = keyof Details;

const LANGUAGE_NAMES = {
  english: "en",
  german: "de",
  deutsch: "de",
  french: "fr",
  français: "fr",
  dutch: "nl",
  nederlands: "nl",
};
const language = z
  .string()
  .toLowerCase()
  .transform((text) => LANGUAGE_NAMES[text as "english"] ?? text.replace(/[-_][a-z]{2}$/, ""))
  .pipe(z.enum(LANGUAGES, `is not one of ${LANGUAGES.join(", ")}`));

/** The headers of each field, the first being the one that is written, and what its cells may hold. */
const FIELDS: Record<Field, [names: string[], schema: z.ZodType<string | undefined>]> = {
  household: [["household"], z.string().max(100, "is longer than 100 characters; shorten it")],
  householdNumber: [["household number"], z.string().regex(/^[1-9]\d{0,8}$/, "is not a household's number")],
  name: [["name", "full name", "member", "nom", "naam"], addressFields.name],
  street: [["street", "address", "straße", "strasse", "rue", "adresse", "straat"], addressFields.street],
  houseNumber: [["house number", "building number", "hausnummer", "huisnummer"], addressFields.houseNumber],
  postcode: [["postcode", "postal code", "zip", "plz", "code postal"], addressFields.postcode],
  town: [["town", "city", "ort", "ville", "plaats"], addressFields.town],
  country: [["country", "land", "pays"], addressFields.country],
  email: [["email", "email address", "mail"], email],
  language: [["language", "sprache", "langue", "taal"], language],
  iban: [["iban"], iban],
  bic: [["bic"], bic],
  accountHolder: [["account holder", "kontoinhaber"], printable(70)],
  mandate: [
    ["mandate", "mandate id", "mandate reference", "mandatsreferenz"],
    z
      .string()
      .regex(/^(?!\/|.*\/\/|.*\/$)[A-Za-z\d/?:().,'+ -]{1,35}$/, "is not up to 35 plain letters, digits or hyphens"),
  ],
  mandateDate: [
    ["mandate date", "mandate signed", "mandatsdatum"],
    z.string().refine(isDay, "is not a clear date; write it as 2027-01-31, or add --date-order"),
  ],
  vatNumber: [["vat number", "vat id"], printable(30)],
  vatGroup: [["vat group"], printable(50)],
};
const FIELD_NAMES = Object.keys(FIELDS) as Field[];
export const headerOf = (field: Field): string => FIELDS[field][0][0]!;

/** A date as spreadsheets save it. Anything else, or one that can be read two ways, is left for the check to refuse. */
function isoDay(text: string, order: TableOptions["dateOrder"]): string {
  const match = /^(\d{1,4})([./-]) ?(\d\d?)\2 ?(\d{1,4})(?:[ T]0?0:00(?::00)?)?$/.exec(text);
  if (!match) return text;
  const [first, mark, second, last] = match.slice(1) as [string, string, string, string];
  const day = (year: string, month: string, date: string): string =>
    `${year.padStart(4, "20")}-${month.padStart(2, "0")}-${date.padStart(2, "0")}`;
  if (first.length === 4) return day(first, second, last);
  const readings = { dmy: day(last, second, first), mdy: day(last, first, second) };
  if (order || mark === ".") return readings[order ?? "dmy"];
  const possible = new Set(Object.values(readings).filter(isDay));
  return possible.size === 1 ? [...possible][0]! : text;
}

function numberProblems({ household, householdNumber }: Details, numbers: string[] = []): string[] {
  if (numbers.length === 0 || numbers.includes(householdNumber!)) return [];
  return [`give ${quote(household)} its household number, which is ${numbers.join(" or ")}`];
}

function conflictsIn(member: Details, homeCountry: string): string[] {
  const { mandate, mandateDate, postcode = "", country = homeCountry } = member;
  const lostZero = ["DE", "ES", "FI", "FR", "IT"].includes(country) && /^\d{4}$/.test(postcode);
  return [
    ...(mandate && !(member.iban && mandateDate) ? ["a mandate needs an iban and a mandate date"] : []),
    ...(lostZero ? [`a postcode in ${country} has five digits; format the column as text to keep a leading 0`] : []),
  ];
}

/** `known` with the file's rows laid over it. A member or column that the file lacks stays, and an empty cell clears. */
export function importMembers(
  file: string,
  { known, households, homeCountry }: { known: Details[]; households: Household[]; homeCountry: string },
  options: TableOptions = {},
): { members: Details[]; read: Details[]; notes: string[] } {
  const specs = Object.fromEntries<ColumnSpec>(
    FIELD_NAMES.map((field) => [
      field,
      { names: FIELDS[field][0], optional: field !== "household", maxDistinct: MAX_MEMBERS },
    ]),
  );
  const { columns, rows, notes } = readTable(file, specs, options);
  const [pin, numbers] = [pinning(households), numbersByName(households)];
  const members = new Map(known.map(pin).map((member) => [keyOf(member), member]));
  const seen = new Map<string, number>();
  const problems: string[] = [];
  for (const [index, row] of rows.entries()) {
    const cells: Partial<Record<Field, string>> = {};
    const before = problems.length;
    for (const field of FIELD_NAMES) {
      const column = columns[field];
      if (!column) continue;
      // The apostrophe is the one that keeps a spreadsheet from running the cell.
      const text = cleanText(column.cells[index]!).replace(/^'(?=[=+\-@])/, "");
      const parsed = text
        ? FIELDS[field][1].safeParse(field === "mandateDate" ? isoDay(text, options.dateOrder) : text)
        : undefined;
      const problem = isRoundedNumber(text)
        ? "was rounded by a spreadsheet; format the column as text"
        : parsed?.error?.issues[0]!.message;
      if (problem) problems.push(`row ${row}, column ${quote(column.header)}: ${quote(text)} ${problem}`);
      cells[field] = parsed?.data;
    }
    if (problems.length >= MAX_PROBLEMS) break;
    if (problems.length > before) continue;
    const given = pin(cells as Details);
    const key = keyOf(given);
    const member = { ...members.get(key), ...given };
    const conflicts = [...numberProblems(member, numbers.get(member.household)), ...conflictsIn(member, homeCountry)];
    if (!member.household) conflicts.push("the household is empty; give its name as enrolled");
    else if (seen.has(key)) conflicts.push(`${quote(member.household)} is also in row ${seen.get(key)}; keep one`);
    problems.push(...conflicts.map((conflict) => `row ${row}: ${conflict}`));
    seen.set(key, row);
    members.set(key, member);
  }
  if (problems.length > 0)
    throw new InputError([`${file} needs mending, and nothing was changed:`, ...problems].join("\n  "));
  const isFilled = ({ household: _, householdNumber: __, ...details }: Details): boolean =>
    Object.values(details).some(Boolean);
  return {
    members: [...members.values()].filter(isFilled),
    read: [...seen.keys()].map((key) => members.get(key)!).filter(isFilled),
    notes,
  };
}

export const membersCsv = (members: Details[]): string =>
  writeSheet(
    FIELD_NAMES.map(headerOf),
    members.map((member) => FIELD_NAMES.map((field) => member[field] ?? "")),
  );
