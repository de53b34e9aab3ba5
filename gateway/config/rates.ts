import { z } from "zod";
import { arePrices, parseDecimal, PRICE_DECIMALS } from "../../shared/billing/money.js";

const RATE_ADVICE = `expected a price per kWh such as 0.25, with a point and at most ${PRICE_DECIMALS} decimals`;

const adviceFor = (written: string): string =>
  /^[+-]?\d+,\d+$/.test(written)
    ? `expected a price with a decimal point, and ${written} has a comma. Write ${written.replace(",", ".")}`
    : RATE_ADVICE;

/** A price or fee per kWh. */
export const rateSchema = z
  .union([z.number(), z.string()], { error: ({ input }) => (input === undefined ? "missing" : RATE_ADVICE) })
  .transform((written, context) => {
    const rate = parseDecimal(String(written), PRICE_DECIMALS);
    if (rate !== undefined && arePrices(rate)) return rate;
    context.addIssue(rate === undefined ? adviceFor(String(written)) : "beyond the limit of 1000000 per kWh");
    return z.NEVER;
  });

export const ratesSchema = z.strictObject({ trading: rateSchema, feedIn: rateSchema, retail: rateSchema });
