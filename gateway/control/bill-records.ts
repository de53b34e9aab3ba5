import { numberOf } from "../../shared/market/address.js";
import type { Audit } from "../../shared/frames/publications.js";
import type { Bill, ClosedPeriod } from "../roles/supplier/closing/closed-periods.js";
import type { Supplier } from "../roles/supplier/supplier.js";

/** A household's time in the market. */
export interface Tenure {
  firstSlot: number;
  /** Null until it gives notice. */
  endSlot: number | null;
}

/** A closed period as plain data, which can cross the control socket. */
export interface BilledPeriod extends Omit<ClosedPeriod, "bills"> {
  /** A bill is `unopened` if a restored authority has lost the household's pads. */
  bills: (Omit<Bill, "slots"> & { slots: number; unopened: boolean; member?: Tenure })[];
  /** The grid operator's word on this supplier. */
  audit: Audit | "pending";
}

export function billedPeriods(supplier: Supplier): BilledPeriod[] {
  const unfit = supplier.incidents().filter(({ kind }) => kind === "key-does-not-fit");
  const tenureOf = (household: number): Tenure => {
    const { terms, endSlot = null } = supplier.roster.get(household)!;
    return { firstSlot: terms[0]!.firstSlot, endSlot };
  };
  return supplier.closedPeriods().map((closed) => {
    const audits = supplier.settlement(closed.period.firstSlot)?.suppliers;
    const unopened = new Set(
      unfit.filter(({ slot }) => slot === closed.period.firstSlot).map(({ party }) => numberOf(party)),
    );
    return {
      ...closed,
      bills: closed.bills.map((bill) => ({
        ...bill,
        slots: bill.slots.size,
        unopened: unopened.has(bill.household),
        member: tenureOf(bill.household),
      })),
      audit: audits?.find((audit) => audit.supplier === numberOf(supplier.self))?.audit ?? "pending",
    };
  });
}
