import { hasBids } from "../../../shared/market/settings.js";
import type { PeriodResult } from "../../core/results.js";
import { ALL_RULES, estimate } from "../estimate.js";
import { isSameRule } from "../rule-names.js";
import type { ChosenMarket } from "../../input/choose-market.js";
import { tableOf } from "../../input/market-table.js";
import { writeOutFiles } from "../../report/export.js";
import { htmlReport } from "./report.js";

/** The report on one simulated period: the run's own savings, beside estimates of the other rules. */
export function writeSimulatedReport(
  folder: string,
  { data, settings, timeZone, notes }: ChosenMarket,
  period: PeriodResult,
): string[] {
  const first = Date.parse(period.period.start) / (data.slotMinutes * 60_000) - data.firstSlot;
  const part = <Item>(items: Item[]): Item[] => items.slice(Math.max(first, 0), first + period.period.slots);
  const households = data.households
    .map(({ endIndex = Infinity, slots, ...household }) => {
      return {
        ...household,
        slots: part(
          slots.map((slot, index) => (index >= (household.firstIndex ?? 0) && index < endIndex ? slot : undefined)),
        ),
      };
    })
    .filter(({ name, slots }) => slots.some(Boolean) || period.bills.some((bill) => bill.household === name));
  const own = { ...data, firstSlot: data.firstSlot + Math.max(first, 0), households, prices: part(data.prices) };
  const withBids =
    households.some(({ slots }) => slots.some((slot) => slot?.bidWh)) ||
    (hasBids(settings) && settings.matching === undefined);
  const table = tableOf(own, timeZone ?? settings.timeZone, withBids);
  const estimates = estimate(
    table,
    ALL_RULES.map((terms) => (isSameRule(terms, settings) ? settings : terms)),
    settings.minCrowd,
  );
  const lead = estimates.rules.find(({ terms }) => terms === settings)!;
  const missing = new Map(lead.result.bills.map((bill) => [bill.household, bill.missingSlots]));
  lead.result.community = period.community;
  lead.result.bills = period.bills.flatMap(({ household, supplier, amount, saving }) =>
    amount === null || saving === null
      ? []
      : { household, supplier, amount, saving, missingSlots: missing.get(household)! },
  );
  return writeOutFiles(folder, { "report.html": htmlReport({ table, estimates, lead, notes, simulated: true }) });
}
