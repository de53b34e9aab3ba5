import type { Settlement } from "../../shared/frames/publications.js";
import { numberOf } from "../../shared/market/address.js";
import { GridOperator } from "../roles/grid/grid.js";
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

/** All capitals add up to `unexplained`, which after one absence or one missing reading is that household's money. */
export function seenBy(supplier: number, settlement: Settlement & { withheld?: boolean }): SettledPeriod {
  const all = whole(settlement);
  if (!settlement.withheld && settlement.unexplained === 0n && settlement.gaps.unbilledSlots === 0) return all;
  return {
    ...all,
    withheld: true,
    unexplained: null,
    suppliers: all.suppliers.filter((line) => line.supplier === supplier),
    transfers: all.transfers.filter(({ from, to }) => from === supplier || to === supplier),
  };
}

const whole = (settlement: Settlement): SettledPeriod => ({
  ...settlement,
  withheld: false,
  suppliers: settlement.suppliers.map(({ missing, ...line }) => ({ ...line, missingStatements: missing.size })),
});
