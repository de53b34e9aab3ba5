// From a download's one price to a market's three.
import { arePrices, parseDecimal, PRICE_DECIMALS, type Prices } from "../../billing/money.js";
import { InputError } from "../../util/errors.js";
import { MINUTE_MS } from "../times.js";
import { formatShortPrice } from "../units/price-units.js";
import type { Series } from "./series.js";
import { divide } from "../../billing/money.js";

/** `spot` times `factor`, plus `markup`, each in millionths. A fixed price has a factor of 0. */
export interface PriceFormula {
  factor: bigint;
  markup: bigint;
}

export interface PriceFormulas {
  retail: PriceFormula;
  feedIn: PriceFormula;
  /** Midway between the other two if left out. */
  trading?: PriceFormula;
}

export const FORMULA_ADVICE = "a price per kWh such as 0.30, or a formula such as spot+0.15 or spot*1.21+0.15";
const ONE = 10n ** BigInt(PRICE_DECIMALS);

export function parseFormula(text: string): PriceFormula | undefined {
  const plain = text
    .trim()
    .toLowerCase()
    .replace(/ *([*+-]) */g, "$1");
  const [spot, times = "1", plus = "0"] = /^spot(?:\*([\d.]+))?([+-][\d.]+)?$/.exec(plain) ?? [];
  const [factor, markup] = (spot ? [times, plus] : ["0", plain]).map((part) => parseDecimal(part, PRICE_DECIMALS));
  return factor !== undefined && markup !== undefined && arePrices(factor, markup) ? { factor, markup } : undefined;
}

export function formatFormula({ factor, markup }: PriceFormula): string {
  if (factor === 0n) return formatShortPrice(markup);
  const times = factor === ONE ? "" : `*${formatShortPrice(factor)}`;
  return `spot${times}${markup > 0n ? "+" : ""}${markup === 0n ? "" : formatShortPrice(markup)}`;
}

export const usesSpot = ({ retail, feedIn, trading }: PriceFormulas): boolean =>
  [retail, feedIn, trading].some((formula) => formula !== undefined && formula.factor !== 0n);

export function pricesFrom(spot: bigint, formulas: PriceFormulas): Prices {
  const apply = ({ factor, markup }: PriceFormula): bigint => divide(spot * factor, ONE) + markup;
  const [retail, feedIn] = [apply(formulas.retail), apply(formulas.feedIn)];
  const trading = formulas.trading ? apply(formulas.trading) : divide(retail + feedIn, 2n);
  if (arePrices(trading, feedIn, retail)) return { trading, feedIn, retail };
  throw new InputError(`A spot price of ${formatShortPrice(spot)} gives a price beyond the limit. Check the formulas.`);
}

/** The mean price from one time to another, in a tidy series. Undefined unless it covers all of that. */
export function meanPrice({ startMs, minutes, values }: Series, fromMs: number, untilMs: number): bigint | undefined {
  let [at, high] = [0, startMs.length];
  while (high - at > 1) {
    const middle = (at + high) >> 1;
    if (startMs[middle]! <= fromMs) at = middle;
    else high = middle;
  }
  let weighted = 0n;
  for (let ms = fromMs; ms < untilMs; at++) {
    const endMs = Math.min(untilMs, Math.round(startMs[at]! + minutes[at]! * MINUTE_MS));
    if (!(startMs[at]! <= ms && endMs > ms)) return undefined;
    weighted += BigInt(values[at]!) * BigInt(endMs - ms);
    ms = endMs;
  }
  return divide(weighted, BigInt(untilMs - fromMs));
}
