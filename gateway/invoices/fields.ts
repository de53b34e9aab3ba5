// The values that settings and members' details share, as people type them.
import { getCountrySpecifications, isValidBIC, isValidIBAN } from "ibantools";
import { DateTime } from "luxon";
import { z } from "zod";
import { unprintable } from "./output/fonts.js";

const COUNTRIES = getCountrySpecifications();

export const cleanText = (text: string): string =>
  text
    .normalize("NFC")
    .replace(/\p{Cf}/gu, "")
    .replace(/\s+/g, " ")
    .trim();

/** Checked on the way in, since nothing can be changed once it is on an invoice. */
export const printable = (most: number): z.ZodString =>
  z
    .string()
    .overwrite(cleanText)
    .min(1, "is empty; fill it in")
    .max(most, `is longer than ${most} characters; shorten it`)
    .superRefine((text, context) => {
      const code = unprintable(text)?.codePointAt(0)!.toString(16).toUpperCase().padStart(4, "0");
      if (code) context.addIssue(`holds the character U+${code}, which cannot be printed; use a European script`);
    });

const code = (isValid: (text: string) => boolean, problem: string): z.ZodType<string> =>
  z
    .string()
    .overwrite((text) => cleanText(text).replace(/[ -]/g, "").toUpperCase())
    .refine(isValid, problem);

/** ISO 7064 over the national part and the country, leaving out the three characters of the business code. */
function isCreditorId(id: string): boolean {
  if (!/^[A-Z]{2}\d\d[A-Z\d]{4,31}$/.test(id)) return false;
  return (
    BigInt((id.slice(7) + id.slice(0, 4)).replace(/[A-Z]/g, (letter) => String(parseInt(letter, 36)))) % 97n === 1n
  );
}

export const iban = code(isValidIBAN, "is not a valid IBAN; look for a typing error");
export const bic = code(isValidBIC, "is not a BIC of 8 or 11 characters; correct it or leave it out");
export const creditorId = code(isCreditorId, "is not a valid SEPA creditor identifier; look for a typing error");
export const country = code((text) => text in COUNTRIES, "is not a country's code; give two letters, such as NL");
export const email = z
  .string()
  .trim()
  .max(254)
  .regex(/^[^\s@,;<>]+@[^\s@,;<>]+\.[^\s@,;<>]+$/, "is not one e-mail address; correct it")
  .pipe(printable(254));

/** The lengths are those of SEPA files and the Swiss QR-bill. */
export const addressFields = {
  name: printable(70),
  street: printable(70),
  houseNumber: printable(16).optional(),
  postcode: printable(16),
  town: printable(35),
  country,
};

export const isDay = (text: string): boolean => /^2\d{3}-\d\d-\d\d$/.test(text) && DateTime.fromISO(text).isValid;

export const addDays = (day: string, days: number): string =>
  new Date(Date.parse(day) + days * 86_400_000).toISOString().slice(0, 10);

export const daysBetween = (from: string, to: string): number => (Date.parse(to) - Date.parse(from)) / 86_400_000;
