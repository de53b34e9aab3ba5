// How much of `unexplained` a period's gaps can account for. Every gap is counted by someone other than the supplier:
// the bulletins, the authority, or the servers that signed a waiver.
import { z } from "zod";
import { magnitude } from "../../shared/billing/money.js";
import { zoneShareMwh } from "../../shared/billing/totals.js";
import { groupBy, sum } from "../../shared/collections.js";
import type { SettlementVerdict, SlotFacts } from "../../shared/frames/publications.js";
import { count, ring } from "../../shared/frames/wire.js";
import type { MarketSettings } from "../../shared/market/settings.js";

type Settings = Pick<MarketSettings, "limitWh" | "split">;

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

const sharesMwh = ({ totals }: SlotFacts, { split }: Settings): { each: bigint; charged: number }[] =>
  totals?.zones.map((zone) => ({ each: magnitude(zoneShareMwh(zone, totals, split)), charged: zone.charged })) ?? [];

const largestShareMwh = (facts: SlotFacts, settings: Settings): bigint =>
  sharesMwh(facts, settings).reduce((most, { each }) => (each > most ? each : most), 0n);

const worth = (energyMwh: bigint, { prices }: SlotFacts): bigint => energyMwh * magnitude(prices.trading);

/** For the homes outside a slot's totals, and for a sum of bids that is withheld. */
function slotAllowance(facts: SlotFacts, settings: Settings): bigint {
  const { members, bidders, bidSumWh, totals } = facts;
  const limitMwh = 1000n * BigInt(settings.limitWh);
  const totalled = totals?.zones.reduce((homes, zone) => homes + zone.producers + zone.consumers, 0) ?? 0;
  const outside = BigInt(Math.max(0, members - totalled)) * (2n * limitMwh + largestShareMwh(facts, settings));
  return worth(outside + (bidSumWh === null ? BigInt(bidders.size) * limitMwh : 0n), facts);
}

/** For one household's slot that is on another period's bill. */
const householdSlotAllowance = (facts: SlotFacts, settings: Settings): bigint =>
  worth(1000n * BigInt(settings.limitWh) + largestShareMwh(facts, settings), facts);

/** For a slot in which one supplier charged nobody. */
const waiverAllowance = (facts: SlotFacts, settings: Settings): bigint =>
  worth(sum(sharesMwh(facts, settings).map(({ each, charged }) => each * BigInt(charged))), facts);

/** Every gap of a period, with a slot once for each household or supplier that has the gap there. */
export function allowanceFor(
  gaps: Record<"slots" | "unbilled" | "late" | "waived", number[]>,
  factsOf: (slot: number) => SlotFacts,
  settings: Settings,
): Allowance {
  const bySlot = (slots: number[], each: typeof slotAllowance): Allowance["late"] =>
    [...groupBy(slots, (slot) => slot)].map(([slot, times]) => ({
      slot,
      allowance: BigInt(times.length) * each(factsOf(slot), settings),
    }));
  const total = (parts: Allowance["late"]): bigint => sum(parts.map(({ allowance }) => allowance));
  return {
    lasting: total(bySlot(gaps.slots, slotAllowance)) + total(bySlot(gaps.waived, waiverAllowance)),
    unbilled: total(bySlot(gaps.unbilled, householdSlotAllowance)),
    late: bySlot(gaps.late, householdSlotAllowance),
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
