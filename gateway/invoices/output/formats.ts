// Numbers and dates as a document's reader writes them. Amounts go in as decimal text, never as floats.
import { PRICE_DECIMALS } from "../../../shared/billing/money.js";
import { formatPrice } from "../../../shared/tables/units/price-units.js";
import { formatCents, formatVatRate, type Draft } from "../document.js";

export interface Formats {
  money(cents: bigint): string;
  price(millionths: bigint): string;
  count(count: number): string;
  rate(rate: number): string;
  day(day: string): string;
  shortDay(day: string): string;
  country(code: string): string;
}

/** Making a formatter costs more than the rest of a page's text. */
const made = new Map<string, Formats>();

export function formatsFor({ language, issuer, currency }: Draft): Formats {
  const locale = language === "en" ? "en-GB" : `${language}-${issuer.country}`;
  const key = `${locale} ${currency}`;
  if (!made.has(key)) made.set(key, makeFormats(locale, currency));
  return made.get(key)!;
}

function makeFormats(locale: string, currency: string): Formats {
  const numbers = (options: Intl.NumberFormatOptions): ((decimal: string) => string) => {
    const format = new Intl.NumberFormat(locale, options);
    return (decimal) => format.format(decimal as `${number}`);
  };
  const days = (options: Intl.DateTimeFormatOptions): ((day: string) => string) => {
    const format = new Intl.DateTimeFormat(locale, { ...options, timeZone: "UTC" });
    return (day) => format.format(Date.parse(day));
  };
  const money = numbers({ style: "currency", currency });
  const price = numbers({ style: "currency", currency, maximumFractionDigits: PRICE_DECIMALS });
  const percent = numbers({ style: "unit", unit: "percent" });
  const plain = numbers({});
  const countries = new Intl.DisplayNames(locale, { type: "region" });
  return {
    money: (cents) => money(formatCents(cents)),
    price: (millionths) => price(formatPrice(millionths)),
    count: (count) => plain(String(count)),
    rate: (rate) => percent(formatVatRate(rate)),
    day: days({ dateStyle: "long" }),
    shortDay: days({ day: "2-digit", month: "2-digit", year: "numeric" }),
    country: (code) => countries.of(code) ?? code,
  };
}
