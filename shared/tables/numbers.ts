import { arePrices, formatDecimal, MAX_PRICE, parseDecimal, PRICE_DECIMALS } from "../billing/money.js";
import { type Column, type Refuse } from "./column.js";
import { quote } from "../util/text.js";
import type { TableOptions } from "./table.js";
import { parsePriceUnit, type PriceUnit } from "./units/price-units.js";

export { PRICE_UNITS } from "./units/price-units.js";

type Mark = "." | ",";

/** What settles a number such as 1,234, which reads two ways. */
export interface NumberStyle {
  /** Given by the user, or shown by the file's other numbers. */
  decimalMark: Mark | undefined;
  /** Whether those other numbers use both marks. */
  mixed: boolean;
  delimiter: string;
}

export const ENERGY_UNITS = /^(in)?[km]?wh?$/;

const LEAST_LIKELY_RATE = 0.005;
const MAX_NUMBER_LENGTH = 60;
const TWO_WAYS = /^[1-9]\d{0,2}[.,]\d{3}$/;
const other = (mark: Mark): Mark => (mark === "." ? "," : ".");

export function numberStyle(columns: (Column | undefined)[], delimiter: string, options: TableOptions): NumberStyle {
  if (options.decimalMark) return { decimalMark: options.decimalMark === "point" ? "." : ",", mixed: false, delimiter };
  const marks = new Set<Mark>();
  for (const cells of columns.map((column) => column?.cells ?? [])) {
    for (const text of cells) {
      if (marks.size === 2 || text.length > MAX_NUMBER_LENGTH || !mayShowAnotherMark(text, marks)) continue;
      const digits = /[\d.,]+/.exec(text.normalize("NFKC"))?.[0];
      const mark = digits && !TWO_WAYS.test(digits) && ownDecimalMark(digits);
      if (mark) marks.add(mark);
    }
  }
  return { decimalMark: marks.size === 1 ? [...marks][0] : undefined, mixed: marks.size > 1, delimiter };
}

/** False for plain digits with at most one mark, of a kind already seen. */
function mayShowAnotherMark(text: string, seen: Set<Mark>): boolean {
  for (let at = 0, marks = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if ((code < 48 || code > 57) && (++marks > 1 || !seen.has(text[at] as Mark))) return true;
  }
  return false;
}

/** The last mark is the decimal one, unless it comes twice. */
function ownDecimalMark(digits: string): Mark | undefined {
  const marks = digits.match(/[.,]/g) as Mark[] | null;
  const last = marks?.at(-1);
  return last && (marks!.indexOf(last) === marks!.length - 1 ? last : other(last));
}

interface Scaled {
  /** Rounded half away from zero. */
  value: bigint;
  /** False if rounding took more than the noise of a spreadsheet's floats, as in 0.30000000000000004. */
  exact: boolean;
}

/** The number in units of 10^-decimals. `guess` gives the decimal mark where nothing else does. */
function parseNumber(
  text: string,
  decimals: number,
  style: NumberStyle,
  guess: (mark: Mark) => Mark | undefined,
  refuse: Refuse,
): Scaled {
  const notNumber = (): never => refuse("is not a number. Write digits only, such as 1250 or 0.25.");
  if (text.length > MAX_NUMBER_LENGTH) notNumber();
  const signed = text
    .replace(/[！-～]/g, (fullWidth) => fullWidth.normalize("NFKC"))
    .replace(/[−–]/, "-")
    .replace(/^\((.*)\)$|^(.*\d)-$/, "-$1$2")
    .replace(/(?<=\d)[\s'’](?=\d{3}(?!\d))/g, "");
  const [, sign, digits, exponent = "0"] = /^([+-]?)\s*([\d.,]+)(?:e([+-]?\d{1,2}))?$/i.exec(signed) ?? notNumber();

  let mark = ownDecimalMark(digits!) ?? ".";
  if (TWO_WAYS.test(digits!) && !/e/i.test(signed)) {
    const plainCsv = mark === "." && style.delimiter === ",";
    mark =
      style.decimalMark ??
      (style.mixed ? undefined : plainCsv ? mark : guess(mark)) ??
      refuse(`could have decimals or thousands. Say which mark is the decimal one: --decimal-mark point or comma.`);
  }
  const [whole = "", fraction = "", ...rest] = digits!.split(mark);
  if (rest.length > 0 || !/^\d*$|^[1-9]\d{0,2}([.,]\d{2,3})*[.,]\d{3}$/.test(whole)) notNumber();
  const magnitude = parseDecimal(`${whole.replace(/\D/g, "")}.${fraction}`, fraction.length) ?? notNumber();

  const shift = decimals + Number(exponent) - fraction.length;
  const numerator = magnitude * 10n ** BigInt(Math.max(shift, 0));
  const divisor = 10n ** BigInt(Math.max(-shift, 0));
  const rounded = (numerator + divisor / 2n) / divisor;
  const error = numerator - rounded * divisor;
  return { value: sign === "-" ? -rounded : rounded, exact: (error < 0n ? -error : error) * 10n ** 7n < divisor };
}

export const beyondLimit = (limitWh: number): string =>
  `is beyond the limit of ${limitWh} Wh in a slot. Check the unit; only if one slot really held so much, raise --limit-wh.`;

/** In Wh or W, to a thousandth, from a column in those or, with `kilo`, in thousands of them. NaN for an empty cell. */
export function readMeasures(column: Column, style: NumberStyle, kilo: boolean): number[] {
  const guess = (mark: Mark): Mark => (kilo ? mark : other(mark));
  return column.read((text, refuse) => {
    if (text === "" || text === "-") return NaN;
    const { value } = parseNumber(text.replace(/(?<=\d)\s?k?wh?$/i, ""), kilo ? 6 : 3, style, guess, refuse);
    if (value < 0n) refuse("is negative. Give import and export apart, each as zero or more.");
    return Number(value) / 1000;
  });
}

/** Whole Wh, from Wh or kWh as the header says; undefined for an empty cell. */
export function readEnergy(
  column: Column,
  style: NumberStyle,
  range: { limitWh: number; signed: boolean },
  notes: string[],
): (number | undefined)[] {
  const unit = /^(?:in)?(k?wh)$/.exec(column.unit)?.[1];
  if (!unit) {
    const remedy = /^(in)?k?w$/.test(column.unit)
      ? "It gives power: multiply each value by the slot's length in hours."
      : "End it in _wh or _kwh, whichever its values are in.";
    column.refuseHeader(`must give the unit, Wh or kWh of energy in the slot. ${remedy}`);
  }
  const inKwh = unit === "kwh";
  const ownNotes = new Set<string>();
  const note = (text: string): unknown => ownNotes.add(`${column.file}, column ${quote(column.header)}: ${text}`);
  // Of the two readings of 1,234 only one is a household's: whole Wh, and far below a thousand kWh.
  const guess = (mark: Mark): Mark => {
    if (!inKwh) note(`"${mark}" is read as a thousands separator.`);
    return inKwh ? mark : other(mark);
  };
  const ownUnit = new RegExp(`(?<=\\d)\\s?${unit}$`, "i");

  const wh = column.read((text, refuse) => {
    if (text === "") return undefined;
    const { value, exact } = parseNumber(text.replace(ownUnit, ""), inKwh ? 3 : 0, style, guess, refuse);
    if (!exact && !inKwh)
      refuse("is not a whole number of Wh. Round it, or put kWh in the header if that is the unit.");
    if (!exact) note("values with more than three decimals are rounded to the nearest Wh.");
    if (value < 0n && !range.signed) refuse("is negative. Give import and export apart, each as zero or more.");
    if (value > range.limitWh || value < -range.limitWh) refuse(beyondLimit(range.limitWh));
    return Number(value);
  });
  notes.push(...ownNotes);
  return wh;
}

/** Prices or fees in millionths per kWh. The header may say that they are in cents, or per MWh. */
export const readRates = (column: Column, style: NumberStyle, notes: string[], unit?: PriceUnit): bigint[] => {
  const rates = readOptionalRates(column, style, notes, unit);
  return column.map((_, refuse, index) => rates[index] ?? refuse("is empty. Give the amount, or 0."));
};

export const UNKNOWN_PRICE_UNIT = "has a unit that is not known. Use one such as EUR/kWh, ct/kWh or EUR/MWh, or none.";

export const priceUnitOf = (column: Column): PriceUnit =>
  parsePriceUnit(column.unit, column.header) ?? column.refuseHeader(UNKNOWN_PRICE_UNIT);

/** Likewise, with undefined for an empty cell. */
export function readOptionalRates(
  column: Column,
  style: NumberStyle,
  notes: string[],
  { decimals, mostLikely } = priceUnitOf(column),
): (bigint | undefined)[] {
  if (decimals !== PRICE_DECIMALS) {
    const divisor = 10 ** (PRICE_DECIMALS - decimals);
    notes.push(
      `${column.file}, column ${quote(column.header)}: divided by ${divisor} to give the main currency unit per kWh.`,
    );
  }
  const rates = column.read((text, refuse) => {
    if (text === "") return undefined;
    const bare = text.replace(/\s?(?!¢)\p{Sc}\s?/u, "");
    const { value, exact } = parseNumber(bare, decimals, style, () => undefined, refuse);
    if (!exact) refuse(`has more than ${decimals} decimals, so bills could not be exact. Round it.`);
    if (!arePrices(value)) {
      refuse(
        `is beyond the limit of ${formatDecimal(MAX_PRICE / 10n ** BigInt(PRICE_DECIMALS), 0)} per kWh. Check it.`,
      );
    }
    return value;
  });
  const sizes = rates
    .flatMap((rate) => (rate ? Math.abs(Number(rate)) / 10 ** PRICE_DECIMALS : []))
    .sort((a, b) => a - b);
  const typical = sizes[sizes.length >> 1] ?? 0;
  const tooLow =
    decimals !== PRICE_DECIMALS && typical > 0 && typical < LEAST_LIKELY_RATE && !/fee(?!d)/i.test(column.header);
  if (typical > mostLikely || tooLow) {
    notes.push(
      `${column.file}, column ${quote(column.header)}: WARNING: ${typical} per kWh is far from any real tariff. ` +
        "Check the unit in the header, such as (ct/kWh) or (EUR/MWh).",
    );
  }
  return rates;
}
