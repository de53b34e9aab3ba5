// `split: proportional`: a flagged household settles the same fraction, T / F, of its own deviation, whatever its side.
// A household outside the totals pays plain retail, and its supplier takes over its bid.
import { gridFees, plainRetail } from "../amounts.js";
import { magnitude, permille } from "../money.js";
import { plainTariff, type BillingRule, type SlotFigures } from "../rule.js";
import { isLiable, signOf, type MarketTotals } from "../totals.js";
import { amountsWithShare, deviationGaps } from "./deviations.js";

export const sharePermille = ({ deviationWh, flagged }: MarketTotals): bigint =>
  permille(deviationWh, flagged?.deviationWh ?? 0n);

const hasFlags = ({ totals }: SlotFigures): boolean => typeof totals?.flagged?.deviationWh === "bigint";

/** Without the sum of the bids, money traded on them could not be accounted for. */
const isSettled = (figures: SlotFigures): boolean => hasFlags(figures) && figures.bidSumWh !== null;

export const proportional: BillingRule = {
  usesSides: false,

  tariff(figures, zone, _, present) {
    const market = figures.totals;
    const own = present && hasFlags(figures) ? market!.zones.find((totals) => totals.zone === zone) : undefined;
    const inside = own !== undefined && isSettled(figures);
    return {
      ...plainTariff(figures, zone),
      // Also where the flag changes no amount: the closing check holds it against the servers'.
      direction: own && isLiable(own.deviationWh, market!.deviationWh) ? signOf(market!.deviationWh) : 0,
      proportional: {
        inside,
        bidsCount: figures.bidSumWh !== null,
        sharePermille: inside ? sharePermille(market!) : 0n,
      },
    };
  },

  amounts(tariff, values, flagged) {
    const terms = tariff.proportional!;
    const bidWh = terms.bidsCount ? (values.bidWh ?? 0n) : 0n;
    const deviationWh = values.exportWh - values.importWh - bidWh;
    if (terms.inside) return amountsWithShare(tariff, values, flagged ? deviationWh * terms.sharePermille : 0n);
    const [bill, fees] = [plainRetail(tariff, values), gridFees(tariff, values)];
    return { bill, balance: 1000n * bidWh * tariff.trading - bill - fees, fees };
  },

  saving: (tariff, values, flagged) =>
    proportional.amounts(tariff, values, flagged, 1n).bill - plainRetail(tariff, values),
  // All but the share that is settled with the supplier: deviations that cancel stay among neighbours too.
  sharedMwh({ direction, proportional: terms }, { importWh, exportWh, bidWh = 0n }) {
    if (!terms!.inside) return { boughtMwh: 0n, soldMwh: 0n };
    const [netWh, deviationWh] = [exportWh - importWh, exportWh - importWh - bidWh];
    const shareMwh = direction !== 0 && signOf(deviationWh) === direction ? deviationWh * terms!.sharePermille : 0n;
    const upTo = (mwh: bigint, mostWh: bigint): bigint => (mwh < 0n ? 0n : mwh < 1000n * mostWh ? mwh : 1000n * mostWh);
    return { boughtMwh: upTo(shareMwh - 1000n * netWh, importWh), soldMwh: upTo(1000n * netWh - shareMwh, exportWh) };
  },
  countsTowardMinimum: () => true,
  gaps: deviationGaps,

  remainders(figures) {
    const { prices, bidSumWh, totals } = figures;
    const leftMwh = isSettled(figures)
      ? 1000n * totals!.deviationWh - totals!.flagged!.deviationWh! * sharePermille(totals!)
      : 0n;
    return { unmatched: 1000n * (bidSumWh ?? 0n) * prices.trading, unallocated: leftMwh * prices.trading };
  },

  gapBounds({ totals }, _, limitWh) {
    const flaggedMwh = 1000n * magnitude(totals?.flagged?.deviationWh ?? 0n);
    return { published: 0n, householdSlot: 1000n * BigInt(limitWh), waiver: flaggedMwh };
  },

  auditBySums: {
    summed: ({ bidders }) => bidders,
    traded: ({ bidSumWh, prices }, { bidWh }) => (bidSumWh === null ? 0n : 1000n * bidWh * prices.trading),
    deviationPrice: (figures) => (isSettled(figures) ? figures.prices.trading : undefined),
  },
};
