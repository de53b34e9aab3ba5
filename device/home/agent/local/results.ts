import { formatDecimal, PRICE_DECIMALS } from "../../../../shared/billing/money.js";
import type { HomeBundle } from "../../../../shared/market/bundles.js";
import { Calendar, slotTime } from "../../../../shared/market/calendar.js";
import type { SlotRecord } from "../../state.js";
import { homeId, type Message } from "./home-assistant.js";

export const priceText = (price: bigint | null | undefined): string | null =>
  typeof price === "bigint" ? formatDecimal(price, PRICE_DECIMALS) : null;

/** The auction's results for the slots that have not ended, for a battery to act on. */
export function resultsMessage(bundle: HomeBundle, records: SlotRecord[], nowMs: number): Message {
  const { slotMinutes } = bundle.market.settings;
  const now = new Calendar(bundle.market).slotAt(nowMs);
  const results = records.flatMap(({ slot, order }) =>
    slot < now || !order?.result
      ? []
      : {
          time: slotTime(slot, slotMinutes),
          end: slotTime(slot + 1, slotMinutes),
          orderWh: order.quantityWh,
          limitPrice: priceText(order.limitPrice),
          acceptedWh: order.result.acceptedWh,
          price: priceText(order.result.price),
        },
  );
  return [`${homeId(bundle)}/auction`, JSON.stringify({ results })];
}
