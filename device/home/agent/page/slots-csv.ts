import { formatDecimal, formatMoney } from "../../../../shared/billing/money.js";
import { byHeads } from "../../../../shared/billing/rules/by-heads.js";
import { ruleFor } from "../../../../shared/billing/rules/select.js";
import { slotTime } from "../../../../shared/market/calendar.js";
import { hasAuction, type MarketSettings } from "../../../../shared/market/settings.js";
import { formatPrice, formatKnownPrice } from "../../../../shared/tables/units/price-units.js";
import { numberCell, writeCsv } from "../../../../shared/tables/write.js";
import type { IdSet } from "../../../../shared/util/id-set.js";
import type { SlotRecord } from "../../state.js";
import { explain } from "../explain.js";

const HEADER = "time,import_wh,export_wh,bid_wh,trading,feed_in,retail,import_fee,export_fee,share_wh,cost".split(",");
const SHARING_HEADER = [...HEADER, "from_community_wh", "to_community_wh", "local_fee", "saving"];
const AUCTION_HEADER = [...SHARING_HEADER, "order_wh", "limit_price"];

export const takenBidWh = ({ bidWh, published }: SlotRecord): number | null =>
  published?.bidTaken === false ? null : bidWh;

/** Every priced slot, with all that is needed to work it out again. */
export function slotsCsv(records: SlotRecord[], waived: IdSet | undefined, settings: MarketSettings): string {
  // Under the split by heads the file keeps the columns that programs already read.
  const header = ruleFor(settings) === byHeads ? HEADER : hasAuction(settings) ? AUCTION_HEADER : SHARING_HEADER;
  const priced = records.filter(({ reading, published }) => reading && published);
  const rows = priced.map((record) => {
    const { trading, feedIn, retail, importFee, exportFee, proRata } = record.published!.tariff;
    const { lines, flowsMwh, total, saving } = explain([record], waived);
    const numbers = [
      record.reading!.importWh,
      record.reading!.exportWh,
      takenBidWh(record),
      ...[trading, feedIn, retail, importFee, exportFee].map(formatPrice),
      formatDecimal(lines.surplus.energyMwh - lines.shortage.energyMwh, 3),
      formatMoney(-total),
      ...[flowsMwh.fromCommunity, flowsMwh.toCommunity].map((mwh) => formatDecimal(mwh, 3)),
      formatKnownPrice(proRata?.localFee),
      formatMoney(saving),
      record.order?.quantityWh,
      formatKnownPrice(record.order?.limitPrice),
    ];
    return [slotTime(record.slot, settings.slotMinutes), ...numbers.map(numberCell)].slice(0, header.length);
  });
  return writeCsv(header, rows);
}
