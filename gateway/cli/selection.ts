// Whose figures a listing shows, and of which period.
import { DateTime } from "luxon";
import { numberOf, roleOf, supplierAddress } from "../../shared/market/address.js";
import { Calendar, slotTime, type Period } from "../../shared/market/calendar.js";
import { InputError } from "../../shared/util/errors.js";
import { quote } from "../../shared/util/text.js";
import { refuseFlag, supplierNumber, type Site } from "../config/site.js";

export interface ListFlags {
  dir: string;
  supplier?: string;
  period?: string;
  csv?: boolean;
  json?: boolean;
}

export function chooseSupplier({ folder, market }: Site, name: string | undefined): number {
  const own = folder.parties("secrets").filter((party) => roleOf(party) === "supplier" && party in market.keys);
  const names = own.map((role) => quote(market.suppliers[numberOf(role) - 1]!)).join(", ");
  if (own.length === 0) throw new InputError(`No supplier runs from ${folder.path}. Run this on the supplier's host.`);
  if (name === undefined && own.length === 1) return numberOf(own[0]!);
  if (name === undefined) throw new InputError(`Add --supplier with one of ${names}.`);
  const refuse = refuseFlag("--supplier", name);
  const supplier = supplierNumber(market, name, refuse);
  return own.includes(supplierAddress(supplier)) ? supplier : refuse(`runs elsewhere. This folder has ${names}.`);
}

export function periodFilter({ market }: Site, text: string | undefined): (period: Period) => boolean {
  if (text === undefined) return () => true;
  const time = DateTime.fromISO(text, { zone: market.settings.timeZone });
  if (!time.isValid || !/^\d{4}-/.test(text)) refuseFlag("--period", text)("is no date. Give one such as 2027-01.");
  const slot = Math.ceil(time.toMillis() / new Calendar(market).slotMs);
  // A market's first period begins late, and is still named by its month or day.
  const unit = /^\d{4}-\d\d$/.test(text) ? "month" : "day";
  const start = DateTime.fromISO(slotTime(market.firstSlot, market.settings.slotMinutes));
  const wanted = time.hasSame(start, unit) ? Math.max(slot, market.firstSlot) : slot;
  return (period) => period.firstSlot <= wanted && wanted < period.endSlot;
}

export function spanOf({ market }: Site, period: Period): { start: string; end: string } {
  const { slotMinutes } = market.settings;
  return { start: slotTime(period.firstSlot, slotMinutes), end: slotTime(period.endSlot, slotMinutes) };
}
