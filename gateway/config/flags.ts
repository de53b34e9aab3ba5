// What the commands' flags name in a market: suppliers, roles, periods and times.
import { DateTime } from "luxon";
import { numberOf, roleOf, supplierAddress } from "../../shared/market/address.js";
import { Calendar, type Period } from "../../shared/market/calendar.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { InputError } from "../../shared/util/errors.js";
import { suggestion } from "../../shared/util/nearest.js";
import { quote } from "../../shared/util/text.js";
import { cleanName } from "./settings.js";
import type { Site } from "./site.js";

export const refuseFlag =
  (flag: string, value: string) =>
  (problem: string): never => {
    throw new InputError(`${flag} ${quote(value)} ${problem}`);
  };

export function checkRoles(names: string[], known: string[]): string[] {
  for (const name of names)
    if (!known.includes(name)) refuseFlag("--role", name)(`is not possible here. ${suggestion(name, known)}`);
  return [...new Set(names)];
}

/** By its name, or by its address. */
export function supplierNumber(market: MarketInfo, name: string, refuse: (problem: string) => never): number {
  const byAddress = market.suppliers.findIndex((_, index) => name === `supplier-${index + 1}`);
  return (
    market.suppliers.indexOf(cleanName(name)) + 1 ||
    byAddress + 1 ||
    refuse(`is not one of the market's suppliers. ${suggestion(name, market.suppliers)}`)
  );
}

/** By `--supplier`, or else the only one that runs from this folder. */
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

/** The period that holds the month, day or time of `--period`. Undefined if that was over before the market began. */
export function periodAt({ market }: Site, text: string): Period | undefined {
  const time = DateTime.fromISO(text, { zone: market.settings.timeZone });
  if (!time.isValid || !/^\d{4}-/.test(text)) refuseFlag("--period", text)("is no date. Give one such as 2027-01.");
  const calendar = new Calendar(market);
  // A market's first period begins late, and is still named by its month or day.
  const end = time.endOf(/^\d{4}-\d\d$/.test(text) ? "month" : "day");
  if (end.toMillis() < calendar.startMs(market.firstSlot)) return undefined;
  return calendar.periodOf(Math.ceil(time.toMillis() / calendar.slotMs));
}

/** The first slot that begins at or after a flag's time. Without an offset, that is in the market's time zone. */
export function slotFrom({ market }: Site, flag: string, text: string): number {
  const time = DateTime.fromISO(text.trim().replace(" ", "T"), { zone: market.settings.timeZone });
  if (!time.isValid || !/^\s*\d{4}-\d\d-\d\d/.test(text))
    refuseFlag(flag, text)("is no date. Give one such as 2027-03-01, for that day's start, or 2027-03-01T12:00.");
  return Math.ceil(time.toMillis() / new Calendar(market).slotMs);
}
