import { existsSync } from "node:fs";
import { z } from "zod";
import { parseDecimal, PRICE_DECIMALS } from "../../shared/billing/money.js";
import { readText } from "../../shared/node/text-file.js";
import { parseYaml } from "../../shared/node/yaml-file.js";
import { InputError } from "../../shared/util/errors.js";
import { LANGUAGES, UNTAXED, type Vat } from "./document.js";
import { addressFields, bic, creditorId, email, iban, printable } from "./fields.js";

const VERSION = 1;
export const DEFAULT_GROUP = "default";

/** A key with nothing after it counts as left out. One that is read as written has its null as text. */
const optional = <Value>(schema: z.ZodType<Value>): z.ZodOptional<z.ZodType<Value | undefined>> =>
  z
    .preprocess((value) => ([null, "", "null", "~"].includes(value as string) ? undefined : value), schema.optional())
    .optional();

const vat = z.string("expected a rate such as 21").transform((text, context): Vat => {
  const untaxed = UNTAXED.find((word) => word === text.toLowerCase());
  if (untaxed) return untaxed;
  const rate = parseDecimal(text.replace(/\s*%$/, "").replace(",", "."), 2);
  // 0.21 is far more likely to mean 21 % than a fifth of a percent.
  if (rate !== undefined && (rate === 0n || (rate >= 100n && rate < 10_000n))) return Number(rate);
  context.addIssue(`expected a percentage such as 21 or 5.5, or one of ${UNTAXED.join(", ")}`);
  return z.NEVER;
});

const dailyCharge = z.string("expected an amount such as 0.10").transform((text, context) => {
  const price = parseDecimal(
    text.replace(/^0,|,(?!\d{3}$)/, (mark) => mark.replace(",", ".")),
    PRICE_DECIMALS,
  );
  if (price !== undefined && price >= 0n && price <= 10n ** 10n) return price;
  context.addIssue("expected an amount from 0 to 10000 with up to six decimals, such as 0.10");
  return z.NEVER;
});

/** One text for all, or one for each language. */
const wording = z.union([printable(300), z.partialRecord(z.enum(LANGUAGES), printable(300))]);

const groupSchema = z
  .strictObject({ import: vat, standing: vat, export: vat, note: optional(wording) })
  .refine((group) => group.note || ![group.import, group.standing, group.export].includes("exempt"), {
    path: ["note"],
    message: "an exempt line needs a note that names the provision",
  });

const settingsSchema = z
  .strictObject({
    version: z.literal(VERSION),
    issuer: z.strictObject({
      ...addressFields,
      houseNumber: optional(printable(16)),
      email: optional(email),
      vatNumber: optional(printable(30)),
      registration: optional(printable(100)),
      iban,
      bic: optional(bic),
      creditorId: optional(creditorId),
    }),
    currency: z
      .string()
      .toUpperCase()
      .refine(hasCents, "expected the code of a currency with two decimals, such as EUR or CHF")
      .default("EUR"),
    language: z.enum(LANGUAGES).default("en"),
    numberPrefix: z
      .string()
      .refine(
        (prefix) => /^([A-Za-z\d][A-Za-z\d-]{0,14})?$(?<!\d)/.test(prefix.replaceAll("{year}", "2000")),
        "expected up to 15 letters, digits, hyphens or {year}, ending in a letter or hyphen",
      )
      .default("{year}-"),
    paymentDays: z.int().min(1).max(365).default(14),
    standingCharge: dailyCharge.default(0n),
    sepaNames: z.enum(["as-written", "basic-latin"]).default("as-written"),
    message: optional(wording),
    vat: z.record(z.string(), groupSchema).refine((groups) => DEFAULT_GROUP in groups, "needs a group named default"),
  })
  .refine(
    ({ issuer, vat }) =>
      issuer.vatNumber || !Object.values(vat).some((group) => [group.import, group.standing].some(needsVatNumber)),
    { path: ["issuer", "vatNumber"], message: "is needed to charge VAT" },
  );

export type InvoiceSettings = z.output<typeof settingsSchema>;
export type Wording = z.output<typeof wording>;

export const needsVatNumber = (rate: Vat): boolean =>
  rate === "reverse-charge" || (typeof rate === "number" && rate > 0);

function hasCents(currency: string): boolean {
  if (!Intl.supportedValuesOf("currency").includes(currency)) return false;
  return new Intl.NumberFormat("en", { style: "currency", currency }).resolvedOptions().maximumFractionDigits === 2;
}

/** Read as they are written, so that no amount passes through a float and no postcode loses its zero. */
const TEXT_KEYS = "name houseNumber postcode vatNumber registration standingCharge import standing export".split(" ");

export const parseInvoiceSettings = (file: string, text: string): InvoiceSettings =>
  parseYaml(file, text, { schema: settingsSchema, version: VERSION, nameKeys: TEXT_KEYS });

export function readInvoiceSettings(file: string): InvoiceSettings {
  if (!existsSync(file)) throw new InputError(`${file} is missing. Run \`hushmeter invoices init\`, and fill it in.`);
  return parseInvoiceSettings(file, readText(file));
}

export const settingsTemplate = (
  issuer: string,
): string => `# Invoice settings. A change applies to invoices issued after it.
version: ${VERSION}

issuer:
  name: ${JSON.stringify(issuer)}
  street: ""
  houseNumber:
  postcode: ""
  town: ""
  country: "" # two letters, such as NL
  email:
  vatNumber: # needed if you charge VAT
  registration: # a line under your address, such as your number in a register
  iban: ""
  bic:
  creditorId: # from your bank; needed for direct debits

currency: EUR
language: en # ${LANGUAGES.join(", ")}; for members who have none of their own
numberPrefix: "{year}-" # gives 2027-000001
paymentDays: 14
standingCharge: 0 # for each day as a customer, before VAT
sepaNames: as-written # or basic-latin, if your bank refuses accents or other scripts
message: # a line to all members

# Each is a percentage, or one of ${UNTAXED.join(", ")}. The market's prices count as before VAT.
# Ask your tax adviser which apply. A member's "vat group" picks another group than the default.
vat:
  ${DEFAULT_GROUP}:
    import: ""
    standing: ""
    export: ""
    note: # printed on the invoice; needed for exempt
`;
