// What the rules that bill deviations from bids have in common.
import { gridFees, type Amounts, type Quantities, type Tariff } from "../amounts.js";
import { presentIn, type MarketFigures, type SlotGaps } from "../rule.js";
import { homesTotalled } from "../totals.js";

/** All energy at the trading price, but for a share that is settled with the supplier at the backup price. */
export function amountsWithShare(tariff: Tariff, values: Quantities, shareMwh: bigint): Amounts {
  const fees = gridFees(tariff, values);
  const traded = 1000n * (values.exportWh - values.importWh) * tariff.trading;
  const backup = tariff.direction > 0 ? tariff.feedIn : tariff.retail;
  return { bill: traded + shareMwh * (backup - tariff.trading) - fees, balance: -shareMwh * backup, fees };
}

export function deviationGaps(figures: MarketFigures): SlotGaps {
  const { members, bidders, bidSumWh, totals } = figures;
  if (!totals) return { absences: 0, rejections: 0, abortedSlots: 1, withheldSlots: 0 };
  const present = presentIn(figures).size;
  const withheld =
    homesTotalled(totals) < present || (bidSumWh === null && bidders.size > 0) || totals.flagged?.deviationWh === null;
  return {
    absences: members - present,
    rejections: totals.rejected?.size ?? 0,
    abortedSlots: 0,
    withheldSlots: Number(withheld),
  };
}

/** As much of an accepted bid as the meter bore out. */
export function bidMetMwh({ importWh, exportWh, bidWh = 0n }: Quantities): { boughtMwh: bigint; soldMwh: bigint } {
  const upTo = (wh: bigint, mostWh: bigint): bigint => 1000n * (mostWh < 0n ? 0n : wh < mostWh ? wh : mostWh);
  return { boughtMwh: upTo(importWh, -bidWh), soldMwh: upTo(exportWh, bidWh) };
}
