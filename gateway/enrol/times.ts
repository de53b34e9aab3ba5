import { DateTime } from "luxon";
import { Calendar } from "../../shared/market/calendar.js";
import { refuseFlag, type Site } from "../config/site.js";

/** The first slot that begins at or after a flag's time. Without an offset, that is in the market's time zone. */
export function slotFrom({ market }: Site, flag: string, text: string): number {
  const time = DateTime.fromISO(text.trim().replace(" ", "T"), { zone: market.settings.timeZone });
  if (!time.isValid || !/^\s*\d{4}-\d\d-\d\d/.test(text))
    refuseFlag(flag, text)("is no date. Give one such as 2027-03-01, for that day's start, or 2027-03-01T12:00.");
  return Math.ceil(time.toMillis() / new Calendar(market).slotMs);
}
