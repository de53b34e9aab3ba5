// The one place that picks a rule. Supplier, authority, grid operator, home and simulator all bill through these.
import { getOrCreate } from "../../util/collections.js";
import type { Amounts, Quantities, Tariff } from "../amounts.js";
import type { BillingRule, RuleTerms, SlotFigures } from "../rule.js";
import { byHeads } from "./by-heads.js";
import { proRata } from "./pro-rata.js";
import { proportional } from "./proportional.js";

export const ruleFor = (terms: RuleTerms): BillingRule =>
  terms.matching === "pro-rata" ? proRata : terms.split === "proportional" ? proportional : byHeads;

/** A tariff shows which rule made it, so a home's stored slots need nothing else. */
export const ruleOf = (tariff: Tariff): BillingRule =>
  tariff.proRata ? proRata : tariff.proportional ? proportional : byHeads;

export const tariffOf = (figures: SlotFigures, zone: string, terms: RuleTerms, present = true): Tariff =>
  ruleFor(terms).tariff(figures, zone, terms, present);

/** `tariffOf` for the many households of one slot. */
export function tariffsIn(figures: SlotFigures, terms: RuleTerms): (zone: string, present: boolean) => Tariff {
  const known = [new Map<string, Tariff>(), new Map<string, Tariff>()];
  return (zone, present) => getOrCreate(known[Number(present)]!, zone, () => tariffOf(figures, zone, terms, present));
}

/** On clear values this is the bill; on masked values it is the bill plus `slotKeys` of their pads. */
export const slotAmounts = (tariff: Tariff, values: Quantities, flagged: boolean): Amounts =>
  ruleOf(tariff).amounts(tariff, values, flagged, 1n);

/** The same formula without its constant term. */
export const slotKeys = (tariff: Tariff, pads: Quantities, flagged: boolean): Amounts =>
  ruleOf(tariff).amounts(tariff, pads, flagged, 0n);
