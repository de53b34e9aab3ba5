// An invoice or credit note, with all that is needed to print it again, and its arithmetic. Money is in whole cents.
import { z } from "zod";
import { formatDecimal, magnitude } from "../../shared/billing/money.js";
import { sum } from "../../shared/util/collections.js";
import { divide } from "../../shared/billing/money.js";

export const LANGUAGES = ["en", "de", "fr", "nl"] as const;
export type Language = (typeof LANGUAGES)[number];
export const UNTAXED = ["exempt", "reverse-charge", "not-taxable"] as const;
/** `import` and `export` are also the one line of a market with `opening: exact`. */
const LINE_KINDS = ["import", "standing", "export"] as const;

export const whole = z.codec(z.string(), z.bigint(), { decode: BigInt, encode: String });
const optionalText = z.string().optional();

const partySchema = z.object({
  name: z.string(),
  street: z.string(),
  houseNumber: optionalText,
  postcode: z.string(),
  town: z.string(),
  country: z.string(),
  email: optionalText,
  vatNumber: optionalText,
  iban: optionalText,
  bic: optionalText,
});
export const issuerSchema = partySchema.extend({
  iban: z.string(),
  creditorId: optionalText,
  registration: optionalText,
});
export const customerSchema = partySchema.extend({
  accountHolder: optionalText,
  mandate: optionalText,
  mandateDate: optionalText,
});

/** A rate in hundredths of a percent, or why there is none. */
const vatSchema = z.union([z.int(), z.enum(UNTAXED)]);
const lineSchema = z.object({
  kind: z.enum(LINE_KINDS),
  /** Days for the standing charge, else kWh. */
  quantity: z.int().optional(),
  /** In millionths: the daily charge, or the average over the kWh. */
  unitPrice: whole.optional(),
  net: whole,
  vat: vatSchema,
});
const sectionSchema = z.object({
  lines: z.array(lineSchema),
  taxes: z.array(z.object({ vat: vatSchema, base: whole, tax: whole })),
});
const flowSchema = z.object({ kwh: z.int(), shared: z.int().optional() });

const draftSchema = z.object({
  date: z.string(),
  due: z.string(),
  /** The billing period's first slot, and its name. */
  period: z.int(),
  periodName: z.string(),
  firstDay: z.string(),
  lastDay: z.string(),
  household: z.int(),
  householdName: z.string(),
  issuer: issuerSchema,
  customer: customerSchema,
  language: z.enum(LANGUAGES),
  currency: z.string(),
  /** What the lines cover: all energy, only what was shared, or import less export as one amount. */
  covers: z.enum(["all", "local", "net"]),
  energy: z.object({ import: flowSchema, export: flowSchema }).optional(),
  /** What the member pays, and what it is paid. Each has its own VAT. */
  charges: sectionSchema,
  credits: sectionSchema,
  byDebit: z.boolean(),
  estimatedSlots: z.int(),
  carried: z.enum(["forward", "in"]).optional(),
  vatNote: optionalText,
  message: optionalText,
  /** Only on a credit note. */
  corrects: z.object({ number: z.string(), date: z.string(), reason: z.string(), cancels: z.boolean() }).optional(),
});
export const documentSchema = draftSchema.extend({ serial: z.int(), number: z.string() });

export type Party = z.output<typeof partySchema>;
export type Customer = z.output<typeof customerSchema>;
export type Vat = z.output<typeof vatSchema>;
export type Line = z.output<typeof lineSchema>;
export type Section = z.output<typeof sectionSchema>;
export type Flow = z.output<typeof flowSchema>;
export type Draft = z.output<typeof draftSchema>;
export type Issued = z.output<typeof documentSchema>;

export const taxOn = (net: bigint, vat: Vat): bigint =>
  typeof vat === "number" ? divide(net * BigInt(vat), 10_000n) : 0n;

/** VAT is rounded once for each rate, on the sum of its lines. */
export function sectionOf(lines: Line[]): Section {
  const taxes = [...new Set(lines.map(({ vat }) => vat))].map((vat) => {
    const base = sum(lines.filter((line) => line.vat === vat).map(({ net }) => net));
    return { vat, base, tax: taxOn(base, vat) };
  });
  return { lines, taxes };
}

export const totalOf = ({ taxes }: Section): bigint => sum(taxes.map(({ base, tax }) => base + tax));

/** Positive when the member pays. */
export const payable = ({ charges, credits }: Draft): bigint => totalOf(charges) - totalOf(credits);

export const formatCents = (cents: bigint): string => formatDecimal(cents, 2);
export const unsignedCents = (cents: bigint): string => formatCents(magnitude(cents));

/** In percent: "21" or "5.5". */
export const formatVatRate = (rate: number): string => formatDecimal(BigInt(rate), 2).replace(/\.?0+$/, "");
