import { formatDecimal, PRICE_DECIMALS } from "../../billing/money.js";

const MINOR = String.raw`(?:euro?|€|us|nok|sek|dkk)?(?:cts?|cents?|[oøö]re)|centimes?|c|p|pence|¢|gbx|snt|sentti|rp|rappen|gr|groszy?|zac|ila|euc|usc`;
const PRICE_UNIT = new RegExp(`^(?:in)?(?:(${MINOR})|(\\p{Sc}|[a-z]{3}|euros?))??(?:per)?(?:([km])wh)?$`, "u");
/** What may follow a price's name without brackets. */
export const PRICE_UNITS = /^.{0,12}[km]wh$|^(eur|usd|gbp|aud|chf|ct|cents?|\p{Sc})$/u;

/** Three letters that are no ISO 4217 code, and still leave a price in the main unit. */
const OTHER_WORDS = ["lei", "leu", "lev", "yen", "won", "rmb", "nis", "kes", "net", "vat", "avg", "inc", "exc"];
const MAIN_UNITS = new Set([...Intl.supportedValuesOf("currency").map((code) => code.toLowerCase()), ...OTHER_WORDS]);
/** Those in which a kWh costs well under one. */
const LARGE_UNIT = /^(|euros?|eur|usd|gbp|aud|cad|nzd|chf|net|vat|avg|inc|exc|[€$£])$/;

export interface PriceUnit {
  /** How many of a number's decimals make millionths of the main unit per kWh. */
  decimals: number;
  /** A typical price above this, per kWh, is no real tariff. */
  mostLikely: number;
}

/** `unit` is `written` in lower case and without punctuation. Undefined if it is not known. */
export function parsePriceUnit(unit: string, written: string): PriceUnit | undefined {
  const match = /(?<![km])wh$/.test(unit) ? null : PRICE_UNIT.exec(unit);
  if (!match) return undefined;
  const [, minor, main = "", prefix] = match;
  if (/^[a-z]{3}$/.test(main) && !MAIN_UNITS.has(main)) return undefined;
  const inHundredths = minor !== undefined || written.includes("GBp");
  return {
    decimals: PRICE_DECIMALS - (inHundredths ? 2 : 0) - (prefix === "m" ? 3 : 0),
    mostLikely: minor === undefined && !LARGE_UNIT.test(main) ? 10_000 : 5,
  };
}

export function namePriceUnit({ decimals }: PriceUnit): string {
  const fewer = PRICE_DECIMALS - decimals;
  return `${[2, 5].includes(fewer) ? "hundredths" : "currency"}/${fewer < 3 ? "kWh" : "MWh"}`;
}

/** Per kWh, with all six decimals. */
export const formatPrice = (price: bigint): string => formatDecimal(price, PRICE_DECIMALS);

/** Without trailing zeros. */
export const formatShortPrice = (price: bigint): string => formatPrice(price).replace(/\.?0+$/, "");

export const formatKnownPrice = (price: bigint | null | undefined): string | null =>
  typeof price === "bigint" ? formatPrice(price) : null;
