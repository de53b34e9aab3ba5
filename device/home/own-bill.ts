import { isFlagged, type Amounts } from "../../shared/billing/amounts.js";
import { slotAmounts } from "../../shared/billing/rules/select.js";
import type { SlotRecord } from "./state.js";

/** What one slot comes to, in the clear. Undefined until the home has both its reading and the bulletin. */
export function ownAmounts({ bidWh, reading, published }: SlotRecord, waived = false): Amounts | undefined {
  if (!reading || !published) return undefined;
  const takenWh = published.bidTaken ? (bidWh ?? 0) : 0;
  const deviationWh = published.present ? reading.exportWh - reading.importWh - takenWh : "absent";
  const values = {
    importWh: BigInt(reading.importWh),
    exportWh: BigInt(reading.exportWh),
    producer: BigInt(takenWh > 0),
  };
  // An absent home's flag is public, so it is never lost.
  const isWaived = waived && published.present;
  return slotAmounts(published.tariff, values, isFlagged(published.tariff, deviationWh) && !isWaived);
}
