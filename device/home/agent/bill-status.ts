import type { BillRecord } from "../state.js";

export const BILL_STATUSES = ["none", "checking", "accepted", "deferred", "disputed"] as const;
export type BillStatus = (typeof BILL_STATUSES)[number];

/** `deferred` is a period with too few slots to bill, which wait for the next. */
export function billStatus(bill: BillRecord | undefined): BillStatus {
  if (!bill) return "none";
  if (bill.accepted === null) return "checking";
  if (!bill.accepted || bill.sameBulletins === false) return "disputed";
  return bill.amount === null ? "deferred" : "accepted";
}
