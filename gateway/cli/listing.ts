// What `bills` and `settlement` have in common.
import { slotTime, type Period } from "../../shared/market/calendar.js";
import { periodAt } from "../config/flags.js";
import type { Site } from "../config/site.js";

export interface ListFlags {
  dir: string;
  supplier?: string;
  period?: string;
  csv?: boolean;
  json?: boolean;
}

export function periodFilter(site: Site, text: string | undefined): (period: Period) => boolean {
  if (text === undefined) return () => true;
  const wanted = periodAt(site, text);
  return ({ firstSlot }) => firstSlot === wanted?.firstSlot;
}

export function timesOf({ market }: Site, period: Period): { start: string; end: string } {
  const { slotMinutes } = market.settings;
  return { start: slotTime(period.firstSlot, slotMinutes), end: slotTime(period.endSlot, slotMinutes) };
}
