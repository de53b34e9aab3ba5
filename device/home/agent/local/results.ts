import type { HomeBundle } from "../../../../shared/market/bundles.js";
import { Calendar, slotTime } from "../../../../shared/market/calendar.js";
import { formatKnownPrice } from "../../../../shared/tables/units/price-units.js";
import type { SlotRecord } from "../../state.js";
import { homeId, type Message } from "./home-assistant.js";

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
          limitPrice: formatKnownPrice(order.limitPrice),
          acceptedWh: order.result.acceptedWh,
          price: formatKnownPrice(order.result.price),
        },
  );
  return [`${homeId(bundle)}/auction`, JSON.stringify({ results })];
}
