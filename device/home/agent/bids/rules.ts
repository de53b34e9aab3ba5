import { hasAuction, type MarketSettings } from "../../../../shared/market/settings.js";
import { DAY_MS } from "../../../../shared/tables/date-spellings.js";
import type { Refuse } from "../../../../shared/tables/column.js";
import { MINUTE_MS } from "../../../../shared/tables/times.js";
import { MAX_AHEAD_DAYS } from "./book.js";

export interface BidRules extends Pick<MarketSettings, "slotMinutes" | "limitWh" | "matching"> {
  nowMs: number;
}

/** What the household gives for each slot. */
export type Noun = "bid" | "order";
export const nounOf = (settings: Pick<MarketSettings, "matching">): Noun => (hasAuction(settings) ? "order" : "bid");

export function slotStartingAt(startMs: number, { slotMinutes, nowMs }: BidRules, refuse: Refuse): number {
  const slot = startMs / (slotMinutes * MINUTE_MS);
  if (!Number.isInteger(slot))
    refuse(`is not the start of a slot. This market's slots last ${slotMinutes} minutes, counted from 00:00 UTC.`);
  if (startMs > nowMs + MAX_AHEAD_DAYS * DAY_MS)
    refuse(`is more than ${MAX_AHEAD_DAYS} days ahead. Check the year, and this computer's clock.`);
  return slot;
}

export function checkBidWh(bidWh: number, { limitWh }: BidRules, refuse: Refuse): number {
  if (Math.abs(bidWh) > limitWh) refuse(`is beyond this market's limit of ${limitWh} Wh in a slot. Check the unit.`);
  return bidWh || 0;
}
