import { amountOf, linesAgree, NO_LINES } from "../../shared/billing/lines.js";
import { MARKET, supplierAddress } from "../../shared/market/address.js";
import type { Incident } from "../../shared/frames/events.js";
import type { BillRecord } from "./state.js";

const OBJECTIONS = {
  "unproven-waiver": "the bill waives slots without the servers' signed word",
  "wrong-bill": "the bill is not what the home computed",
  "slots-omitted": "the bill lacks slots that the one before lacked too",
  "bulletins-differ": "the authority made its keys from other bulletins than the home saw",
};
export type Objection = keyof typeof OBJECTIONS;

function isRight({ amount, computed, lines = NO_LINES, ownLines }: BillRecord): boolean {
  if (!ownLines) return (amount ?? 0n) === computed;
  return linesAgree(lines, ownLines) && (amount ?? 0n) === amountOf(lines);
}

/** What the home holds against a bill. Nothing, until it has checked it. */
export function objectionsTo(bill: BillRecord): Objection[] {
  if (bill.accepted === null) return [];
  const held: Record<Objection, boolean> = {
    "unproven-waiver": bill.unproven.size > 0,
    "wrong-bill": !isRight(bill),
    "slots-omitted": bill.overdue.size > 0,
    "bulletins-differ": bill.sameBulletins === false,
  };
  return (Object.keys(held) as Objection[]).filter((objection) => held[objection]);
}

export const incidentOf = (kind: Objection, { supplier, period }: BillRecord): Incident => ({
  kind,
  party: kind === "bulletins-differ" ? MARKET : supplierAddress(supplier),
  slot: period,
  detail: OBJECTIONS[kind],
});
