// What one bulletin makes public about the community as a whole, under any rule.
import { presentIn } from "../../../shared/billing/rule.js";
import { sharedWh } from "../../../shared/billing/rules/pro-rata.js";
import { homesTotalled } from "../../../shared/billing/totals.js";
import { ordersWithoutBid, type Bulletin } from "../../../shared/frames/publications.js";
import { hasBids, type MarketSettings } from "../../../shared/market/settings.js";
import { formatPrice } from "../../../shared/tables/units/price-units.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { Documents } from "../topics.js";

/** Keeps a message well within a broker's limit. */
const MAX_ZONES = 100;

/** Export less import. Null unless the sum of the bids and that of the deviations are over the same homes. */
export function netWh({ metered, bidders, bidSumWh, totals }: Bulletin): bigint | null {
  if (metered) return metered.exportWh - metered.importWh;
  return totals && bidSumWh !== null && homesTotalled(totals) === bidders.size ? bidSumWh + totals.deviationWh : null;
}

/** The homes that bid, and then sent no shares. */
export const silentIn = ({ bidders, totals }: Bulletin): IdSet =>
  totals ? bidders.without(totals.present).without(totals.rejected) : IdSet.EMPTY;

const numberOrNull = (value: bigint | null): number | null => (value === null ? null : Number(value));

export function figuresOf(bulletin: Bulletin, start: string, settings: MarketSettings): Documents["totals"] {
  const { slot, prices, members, bidders, bidSumWh, totals, metered, auction } = bulletin;
  const price = (kind: keyof typeof prices): string => formatPrice(prices[kind]);
  const zones = (totals?.zones ?? []).map((zone) => ({ ...zone, deviationWh: Number(zone.deviationWh) }));
  if (zones.length > MAX_ZONES) zones.sort((a, b) => Math.abs(b.deviationWh) - Math.abs(a.deviationWh));
  return {
    slot,
    start,
    prices: { trading: price("trading"), feedIn: price("feedIn"), retail: price("retail") },
    households: members,
    bidders: bidders.size,
    present: presentIn(bulletin).size,
    rejected: totals?.rejected.size ?? 0,
    silent: silentIn(bulletin).size,
    flagged: totals?.flagged?.homes ?? null,
    aborted: hasBids(settings) && !totals,
    metered: metered
      ? { exportWh: Number(metered.exportWh), importWh: Number(metered.importWh), sharedWh: Number(sharedWh(bulletin)) }
      : null,
    auction: auction
      ? { orders: auction.counted.size, cleared: auction.clearing !== null, withoutBid: ordersWithoutBid(bulletin) }
      : null,
    netWh: numberOrNull(netWh(bulletin)),
    unmatchedWh: numberOrNull(bidSumWh),
    deviationWh: totals && zones.length > 0 ? Number(totals.deviationWh) : null,
    zones: zones.slice(0, MAX_ZONES),
    zonesLeftOut: Math.max(0, zones.length - MAX_ZONES),
  };
}
