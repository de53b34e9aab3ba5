// Members' details. They lie in one file on the supplier's host, and no role ever loads them.
import { existsSync } from "node:fs";
import { z } from "zod";
import { JsonFormat } from "../config/json-format.js";
import { customerSchema, LANGUAGES } from "./document.js";
import { cleanText } from "./fields.js";

const detailsSchema = customerSchema.partial().extend({
  household: z.string(),
  /** Tells apart households that have had the same name. */
  householdNumber: z.string().optional(),
  language: z.enum(LANGUAGES).optional(),
  vatGroup: z.string().optional(),
});
export type Details = z.output<typeof detailsSchema>;

export interface Household {
  household: number;
  name: string;
}

const membersFormat = new JsonFormat(
  "members",
  z.strictObject({ members: z.array(detailsSchema) }),
  "Remove it, and run `hushmeter invoices members` with your CSV file again.",
);

export const loadMembers = (file: string): Details[] => (existsSync(file) ? membersFormat.read(file).members : []);
export const saveMembers = (file: string, members: Details[]): void => membersFormat.write(file, { members });

export const keyOf = ({ household, householdNumber }: Pick<Details, "household" | "householdNumber">): string =>
  `${householdNumber ?? ""} ${household}`;

export function numbersByName(households: Household[]): Map<string, string[]> {
  const numbers = new Map<string, string[]>();
  for (const { household, name } of households)
    numbers.set(cleanText(name), [...(numbers.get(cleanText(name)) ?? []), String(household)]);
  return numbers;
}

/** Gives details their household's number, if only one has had the name. */
export function pinning(households: Household[]): (details: Details) => Details {
  const numbers = numbersByName(households);
  return (details) => {
    const [only, other] = numbers.get(details.household) ?? [];
    return { ...details, householdNumber: details.householdNumber ?? (other ? undefined : only) };
  };
}

/** A name that several households have had is not enough: the next tenant must not get the last one's details. */
export function directory(members: Details[], households: Household[]): (household: Household) => Details | undefined {
  const pin = pinning(households);
  const byKey = new Map(members.map(pin).map((member) => [keyOf(member), member]));
  return ({ household, name }) => byKey.get(keyOf({ household: cleanText(name), householdNumber: String(household) }));
}
