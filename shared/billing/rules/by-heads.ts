// The rule of PBP-LEM, `split: all` and `liable`: a zone's part of the market's deviation is divided by a count of heads.
import { sum } from "../../util/collections.js";
import { plainRetail } from "../amounts.js";
import { magnitude } from "../money.js";
import { plainTariff, type BillingRule, type RuleTerms, type SlotFigures } from "../rule.js";
import { homesTotalled, isLiable, signOf, type MarketTotals, type ZoneTotals } from "../totals.js";
import { amountsWithShare, bidMetMwh, deviationGaps } from "./deviations.js";

export const byHeads: BillingRule = {
  usesSides: true,

  tariff(figures, zone, terms) {
    const market = figures.totals;
    const own = market?.zones.find((totals) => totals.zone === zone);
    if (!market || !own || !isLiable(own.deviationWh, market.deviationWh)) return plainTariff(figures, zone);
    return {
      ...plainTariff(figures, zone),
      direction: signOf(market.deviationWh),
      shareMwh: zoneShareMwh(own, market, terms),
    };
  },

  amounts(tariff, values, flagged, one) {
    const onSide = tariff.direction > 0 ? values.producer : one - values.producer;
    return amountsWithShare(tariff, values, flagged ? tariff.shareMwh * onSide : 0n);
  },

  saving: (tariff, values, flagged) => byHeads.amounts(tariff, values, flagged, 1n).bill - plainRetail(tariff, values),
  sharedMwh: (_, values) => bidMetMwh(values),
  countsTowardMinimum: () => true,
  gaps: deviationGaps,

  remainders(figures, terms) {
    const { prices, bidSumWh, totals } = figures;
    const chargedMwh = sum(sharesOf(figures, terms).map(({ eachMwh, charged }) => eachMwh * charged));
    return {
      unmatched: 1000n * (bidSumWh ?? 0n) * prices.trading,
      unallocated: (1000n * (totals?.deviationWh ?? 0n) - chargedMwh) * prices.trading,
    };
  },

  gapBounds(figures, terms, limitWh) {
    const { members, bidders, bidSumWh, totals } = figures;
    const limitMwh = 1000n * BigInt(limitWh);
    const shares = sharesOf(figures, terms).map(({ eachMwh, charged }) => ({ eachMwh: magnitude(eachMwh), charged }));
    const largestMwh = shares.reduce((most, { eachMwh }) => (eachMwh > most ? eachMwh : most), 0n);
    const outside = BigInt(Math.max(0, members - homesTotalled(totals)));
    return {
      published: outside * (2n * limitMwh + largestMwh) + (bidSumWh === null ? BigInt(bidders.size) * limitMwh : 0n),
      householdSlot: limitMwh + largestMwh,
      waiver: sum(shares.map(({ eachMwh, charged }) => eachMwh * charged)),
    };
  },
};

const sharesOf = ({ totals }: SlotFigures, terms: RuleTerms): { eachMwh: bigint; charged: bigint }[] =>
  totals?.zones.map((zone) => ({ eachMwh: zoneShareMwh(zone, totals, terms), charged: BigInt(zone.charged) })) ?? [];

/** What each charged household of the zone settles at the backup price, in mWh, cut toward zero. */
function zoneShareMwh(zone: ZoneTotals, market: MarketTotals, { split }: RuleTerms): bigint {
  if (!isLiable(zone.deviationWh, market.deviationWh)) return 0n;
  const sameSide = market.deviationWh > 0n ? zone.producers : zone.consumers;
  const among = split === "liable" ? zone.charged : sameSide;
  return among === 0 ? 0n : (1000n * zone.deviationWh * market.deviationWh) / (market.liableWh * BigInt(among));
}
