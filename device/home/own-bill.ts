import { isFlagged, type Amounts, type Quantities, type Tariff } from "../../shared/billing/amounts.js";
import { presentIn, type MarketFigures, type RuleTerms } from "../../shared/billing/rule.js";
import { slotAmounts, tariffOf } from "../../shared/billing/rules/select.js";
import type { SlotRecord } from "./state.js";

export type OwnSlot = [tariff: Tariff, values: Quantities, flagged: boolean];
export type KnownSlot = Pick<SlotRecord, "bidWh" | "published"> & {
  reading: Record<"importWh" | "exportWh", number> | null;
};

/** One slot in the clear, as a rule takes it. Undefined until the home has both its reading and the bulletin. */
export function ownSlot({ bidWh, reading, published }: KnownSlot, waived = false): OwnSlot | undefined {
  if (!reading || !published) return undefined;
  const takenWh = published.bidTaken ? (bidWh ?? 0) : 0;
  const deviationWh = published.present ? reading.exportWh - reading.importWh - takenWh : "absent";
  const values = {
    importWh: BigInt(reading.importWh),
    exportWh: BigInt(reading.exportWh),
    producer: BigInt(takenWh > 0),
    bidWh: BigInt(takenWh),
  };
  // An absent home's flag is public, so it is never lost.
  const isWaived = waived && published.present;
  return [published.tariff, values, isFlagged(published.tariff, deviationWh) && !isWaived];
}

export function ownAmounts(record: SlotRecord, waived = false): Amounts | undefined {
  const slot = ownSlot(record, waived);
  return slot && slotAmounts(...slot);
}

/** What a bulletin says about one household. */
export function publishedFor(
  bulletin: MarketFigures,
  household: number,
  zone: string,
  terms: RuleTerms,
): NonNullable<SlotRecord["published"]> {
  const present = presentIn(bulletin).has(household);
  return { tariff: tariffOf(bulletin, zone, terms, present), bidTaken: bulletin.bidders.has(household), present };
}
