import { MONEY_DECIMALS, parseDecimal, roundMoney } from "../../shared/billing/money.js";
import type { RuleTerms } from "../../shared/billing/rule.js";
import type { Community } from "../core/savings.js";

/** An exact amount, rounded to cents. */
export const shown = (amount: string | null): string =>
  amount === null ? "-" : roundMoney(parseDecimal(amount, MONEY_DECIMALS)!);

export function communityLines(
  { community: all, bills: billed }: { community: Community; bills: unknown[] },
  { matching, split }: RuleTerms,
): string[] {
  const [sharedKwh, importKwh] = [Number(all.sharedKwh), Number(all.importKwh)];
  const percent = importKwh > 0 ? ` (${Math.round((100 * sharedKwh) / importKwh)}%)` : "";
  const remedy =
    matching !== "pro-rata" && split !== "proportional"
      ? "A split by heads makes small households pay for large ones: try --split proportional, or --matching pro-rata."
      : "Check that the trading price lies between feed-in and retail, and that no local fee is above the import fee.";
  return [
    "The community, against plain retail and feed-in",
    `  Energy shared: ${sharedKwh.toFixed(1)} of the ${importKwh.toFixed(1)} kWh that the households imported${percent}`,
    `  Saving: ${shown(all.saving)} in all, from ${shown(all.leastSaving)} to ${shown(all.greatestSaving)} a household`,
    ...(all.worseOff > 0
      ? [`  ${all.worseOff} of ${billed.length} homes pay more than plain retail.`, `  ${remedy}`]
      : []),
  ];
}
