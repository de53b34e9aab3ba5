import { isCleared, type CheckStatus } from "../../gateway/roles/supplier/closing/check-status.js";
import { showLines, type ShownLines } from "../../shared/billing/lines.js";
import { formatKnownMoney, formatMoney } from "../../shared/billing/money.js";
import { numberOf, roleOf, type Address } from "../../shared/market/address.js";
import type { Audit, Settlement } from "../../shared/frames/publications.js";
import { slotTime } from "../../shared/market/calendar.js";
import { communityOf, savingOn, type Community } from "./savings.js";
import type { Simulation } from "./simulation.js";

/** One billing period, as the roles ended it. Amounts are exact decimal strings. */
export interface PeriodResult {
  period: { start: string; end: string; slots: number };
  community: Community;
  bills: {
    household: string;
    supplier: string;
    /** Positive when the household is paid; null if too few slots were left to open a bill. */
    amount: string | null;
    /** Against plain retail, over the same slots. */
    saving: string | null;
    /** Under `itemised`. */
    lines?: ShownLines;
    accepted: boolean;
    verified: boolean;
    check: CheckStatus;
    slots: number;
    estimatedSlots: number;
  }[];
  suppliers: {
    supplier: string;
    balance: string | null;
    fees: string | null;
    capital: string | null;
    /** Under `itemised`, the sum of its bills less their exact total. */
    rounding?: string;
    audited: boolean;
    audit: Audit;
    missingStatements: string[];
  }[];
  settlement: Settlement["gaps"] & {
    unmatched: string;
    unallocated: string;
    unexplained: string;
    verdict: Settlement["verdict"];
    /** A party of null is the grid operator. */
    transfers: { from: string | null; to: string | null; amount: string }[];
  };
  /** `name` is the household's or the supplier's, where the party has one. */
  incidents: { kind: string; party: Address; name: string | null; time: string; reportedBy: Address; detail: string }[];
}

export const passedEveryCheck = ({ bills, suppliers, settlement }: PeriodResult): boolean =>
  bills.every((bill) => (bill.accepted || bill.check === "meter-only") && bill.verified) &&
  suppliers.every((supplier) => supplier.audited) &&
  settlement.verdict !== "failed";

/** The same, but for checks and audits that could not be made, through nobody's fault. */
export const failedNoCheck = ({ bills, suppliers, settlement }: PeriodResult): boolean =>
  bills.every(
    ({ accepted, verified, check }) => (accepted || check === "meter-only") && (verified || check === "unchecked"),
  ) &&
  suppliers.every(({ audit }) => audit === "passed" || audit === "unchecked") &&
  settlement.verdict !== "failed";

/** Reads the roles' own records of every settled period. Nothing is computed here. */
export function collectResults(simulation: Simulation): PeriodResult[] {
  const { market, households } = simulation;
  const time = (slot: number): string => slotTime(slot, market.settings.slotMinutes);
  const supplierName = (supplier: number): string | null => market.suppliers[supplier - 1] ?? null;
  const householdName = (household: number): string => households[household - 1]!.data.name;
  const nameOf = (party: Address): string | null => {
    if (roleOf(party) === "supplier") return supplierName(numberOf(party));
    return ["meter", "home"].includes(roleOf(party)) ? householdName(numberOf(party)) : null;
  };
  const closes = simulation.suppliers.map((supplier) => supplier.closedPeriods());
  const incidents = [...simulation.roles.values()].flatMap((role) =>
    role.incidents().map((incident) => ({ ...incident, reportedBy: role.self })),
  );

  return simulation.grid.settlements().map((settlement) => {
    const { firstSlot, endSlot } = settlement;
    const closed = closes.map((periods) => periods.find(({ period }) => period.firstSlot === firstSlot));
    const bills = closed
      .flatMap((close, index) => close?.bills.map((bill) => ({ bill, supplier: index + 1 })) ?? [])
      .sort((a, b) => a.bill.household - b.bill.household)
      .map(({ bill, supplier }) => ({
        bill,
        supplier,
        saved: savingOn(simulation, households[bill.household - 1]!, firstSlot, supplier, bill.slots),
      }));
    return {
      period: { start: time(firstSlot), end: time(endSlot), slots: endSlot - firstSlot },
      community: communityOf(bills.flatMap(({ bill, saved }) => (bill.amount === null ? [] : saved))),
      bills: bills.map(({ bill, supplier, saved }) => ({
        household: bill.name,
        supplier: supplierName(supplier)!,
        amount: formatKnownMoney(bill.amount),
        saving: bill.amount === null ? null : formatMoney(saved.saving),
        ...(bill.lines && { lines: showLines(bill.lines, market.settings) }),
        accepted: bill.accepted === true,
        verified: isCleared(bill.check),
        check: bill.check,
        slots: bill.slots.size,
        estimatedSlots: bill.estimatedSlots,
      })),
      suppliers: settlement.suppliers.map(({ capital, audit, missing }, index) => ({
        supplier: market.suppliers[index]!,
        balance: formatKnownMoney(closed[index]?.balance),
        fees: formatKnownMoney(closed[index]?.fees),
        capital: formatKnownMoney(capital),
        ...(closed[index]?.rounding !== undefined && { rounding: formatMoney(closed[index].rounding) }),
        audited: audit === "passed",
        audit,
        missingStatements: [...missing].map(householdName),
      })),
      settlement: {
        unmatched: formatMoney(settlement.unmatched),
        unallocated: formatMoney(settlement.unallocated),
        unexplained: formatMoney(settlement.unexplained),
        verdict: settlement.verdict,
        transfers: settlement.transfers.map(({ from, to, amount }) => {
          return { from: supplierName(from), to: supplierName(to), amount: formatMoney(amount) };
        }),
        ...settlement.gaps,
      },
      incidents: incidents
        .filter(({ slot }) => slot >= firstSlot && slot < endSlot)
        .map(({ kind, party, slot, reportedBy, detail }) => ({
          kind,
          party,
          name: nameOf(party),
          time: time(slot),
          reportedBy,
          detail,
        })),
    };
  });
}
