// How much of `unexplained` a period's gaps can account for. Every gap is counted by someone other than the supplier:
// the bulletins, the authority, or the servers that signed a waiver.
import { z } from "zod";
import { magnitude } from "../../../shared/billing/money.js";
import type { GapBounds, RuleTerms } from "../../../shared/billing/rule.js";
import { ruleFor } from "../../../shared/billing/rules/select.js";
import { groupBy, sum } from "../../../shared/util/collections.js";
import type { SettlementVerdict, Bulletin } from "../../../shared/frames/publications.js";
import { count, ring } from "../../../shared/encoding/wire.js";
import type { MarketSettings } from "../../../shared/market/settings.js";

type Settings = RuleTerms & Pick<MarketSettings, "limitWh">;

/** The most money that each kind of gap can stand for. */
export interface Allowance {
  /** Absences, withheld totals and waivers, which no later bill makes good. */
  lasting: bigint;
  unbilled: bigint;
  late: { slot: number; allowance: bigint }[];
}

/** Sums over the periods since every slot was last on a bill. */
export const arrearsSchema = z.object({ firstSlot: count, unexplained: ring, lasting: ring, unbilled: ring });
export type Arrears = z.output<typeof arrearsSchema>;
export const noArrears = (firstSlot: number): Arrears => ({ firstSlot, unexplained: 0n, lasting: 0n, unbilled: 0n });

/** Every gap of a period, with a slot once for each household or supplier that has the gap there. */
export function allowanceFor(
  gaps: Record<"slots" | "unbilled" | "late" | "waived", number[]>,
  bulletinOf: (slot: number) => Bulletin,
  settings: Settings,
): Allowance {
  const bySlot = (slots: number[], gap: keyof GapBounds): Allowance["late"] =>
    [...groupBy(slots, (slot) => slot)].map(([slot, times]) => {
      const bulletin = bulletinOf(slot);
      const eachMwh = ruleFor(settings).gapBounds(bulletin, settings, settings.limitWh)[gap];
      return { slot, allowance: BigInt(times.length) * eachMwh * magnitude(bulletin.prices.trading) };
    });
  const total = (slots: Allowance["late"]): bigint => sum(slots.map(({ allowance }) => allowance));
  return {
    lasting: total(bySlot(gaps.slots, "published")) + total(bySlot(gaps.waived, "waiver")),
    unbilled: total(bySlot(gaps.unbilled, "householdSlot")),
    late: bySlot(gaps.late, "householdSlot"),
  };
}

/**
 * Money that an unbilled slot left unexplained must come back when the slot is billed, or leaving slots out would hide
 * a theft for good. So the period is judged by itself, and again with the arrears, which it hands on while any remain.
 */
export function judgeSettlement(
  unexplained: bigint,
  { lasting, unbilled, late }: Allowance,
  before: Arrears,
): { verdict: SettlementVerdict; arrears: Arrears | undefined } {
  const lateFrom = (slot: number): bigint => sum(late.flatMap((gap) => (gap.slot >= slot ? gap.allowance : [])));
  const [allLate, repaid] = [lateFrom(0), lateFrom(before.firstSlot)];
  const arrears = {
    firstSlot: before.firstSlot,
    unexplained: before.unexplained + unexplained,
    lasting: before.lasting + lasting + allLate - repaid,
    unbilled: before.unbilled + unbilled - repaid,
  };
  const alone = magnitude(unexplained) <= lasting + unbilled + allLate;
  if (!alone || magnitude(arrears.unexplained) > arrears.lasting + arrears.unbilled)
    return { verdict: "failed", arrears: undefined };
  return {
    verdict: unexplained === 0n ? "balanced" : "within-gaps",
    arrears: arrears.unbilled > 0n ? arrears : undefined,
  };
}
