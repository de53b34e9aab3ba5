import type { Settlement } from "../../shared/frames/publications.js";
import { numberOf } from "../../shared/market/address.js";
import { GridOperator } from "../roles/grid/grid.js";
import { ownLinesOf } from "../roles/grid/withholding.js";
import type { Supplier } from "../roles/supplier/supplier.js";

/** A settlement as plain data, which can cross the control socket. */
export interface SettledPeriod extends Omit<Settlement, "suppliers" | "unexplained" | "withheld"> {
  suppliers: (Omit<Settlement["suppliers"][number], "missing"> & { missingStatements: number })[];
  /** If so, it has only one supplier's line and transfers, and no `unexplained`. */
  withheld: boolean;
  unexplained: bigint | null;
}

export function settledPeriods(role: GridOperator | Supplier): SettledPeriod[] {
  if (role instanceof GridOperator) return role.settlements().map(whole);
  // Not by its own closes: a period is settled even if this supplier never reported.
  const { calendar, market } = role;
  const settled: SettledPeriod[] = [];
  for (let slot = market.firstSlot; slot <= calendar.slotAt(role.clock()); slot = calendar.periodOf(slot).endSlot) {
    const settlement = role.settlement(slot);
    if (settlement) settled.push(seenBy(numberOf(role.self), settlement));
  }
  return settled;
}

/** A grid operator of release 0.1.0 sent every line, also where they give one household away. */
export function seenBy(supplier: number, settlement: Settlement): SettledPeriod {
  if (!settlement.withheld && settlement.unexplained === 0n && settlement.gaps.unbilledSlots === 0)
    return whole(settlement);
  return { ...whole(ownLinesOf(supplier, settlement)), withheld: true, unexplained: null };
}

const whole = (settlement: Settlement): SettledPeriod => ({
  ...settlement,
  withheld: false,
  suppliers: settlement.suppliers.map(({ missing, ...line }) => ({ ...line, missingStatements: missing.size })),
});
