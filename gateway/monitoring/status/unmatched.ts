import { magnitude, roundMoney } from "../../../shared/billing/money.js";
import type { Bulletin } from "../../../shared/frames/publications.js";
import type { MarketSettings } from "../../../shared/market/settings.js";
import { sum } from "../../../shared/util/collections.js";
import { plural } from "../../../shared/util/text.js";

/** The mean for each bidder. It is far above an auction's rounding, and far below what a household draws. */
const FAR_FROM_CANCELLING_W = 50;

export type SlotBids = Pick<Bulletin, "prices" | "bidders" | "bidSumWh">;

/** The alarm's text, if these slots' bids are far from cancelling. How much was bid in all is not public. */
export function unmatchedBids(slots: SlotBids[], { slotMinutes }: MarketSettings): string | undefined {
  const summed = slots.flatMap(({ bidSumWh, ...slot }) => (bidSumWh === null ? [] : { ...slot, wh: bidSumWh }));
  const bidderHours = summed.reduce((hours, { bidders }) => hours + (bidders.size * slotMinutes) / 60, 0);
  const unmatchedWh = Number(sum(summed.map(({ wh }) => magnitude(wh))));
  if (unmatchedWh <= FAR_FROM_CANCELLING_W * bidderHours) return undefined;
  const loss = sum(
    summed.map(({ wh, prices }) => 1000n * wh * (prices.trading - (wh > 0n ? prices.feedIn : prices.retail))),
  );
  return (
    `In the last ${plural(summed.length, "slot")}, bids for ${(unmatchedWh / 1000).toFixed(1)} kWh had no other side, ` +
    "and were billed at the trading price all the same. The grid operator bears the cost in the settlement: " +
    `${roundMoney(loss)} against retail and feed-in prices.`
  );
}
