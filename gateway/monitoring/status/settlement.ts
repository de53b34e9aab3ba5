import { formatMoney } from "../../../shared/billing/money.js";
import { GRID, supplierAddress } from "../../../shared/market/address.js";
import type { Header } from "../../../shared/frames/envelope.js";
import type { Audit, Settlement } from "../../../shared/frames/publications.js";
import { isoTime } from "../../../shared/util/iso-time.js";
import type { GridOperator } from "../../roles/grid/grid.js";
import { reasonToWithhold } from "../../roles/grid/withholding.js";
import { type Documents } from "../topics.js";
import type { Outlet, Probe } from "./probe.js";

/** The latest period's audits, and its amounts where they say nothing about one household. */
export class SettlementProbe implements Probe {
  private settledUntil: number;
  private mayBeRevised = false;

  constructor(
    private readonly role: GridOperator,
    private readonly outlet: Outlet,
  ) {
    this.settledUntil = role.market.firstSlot;
  }

  /** An audit that ends after the deadline makes a new revision. */
  stored({ kind }: Header): void {
    if (kind === "audit" || kind === "abandoned") this.mayBeRevised = true;
  }

  refresh(): void {
    const { calendar, clock } = this.role;
    const { mayBeRevised } = this;
    if (!mayBeRevised && clock() < calendar.startMs(calendar.periodOf(this.settledUntil).endSlot)) return;
    const settlement = this.role.settlements().at(-1);
    this.mayBeRevised = false;
    if (!settlement || (settlement.endSlot === this.settledUntil && !mayBeRevised)) return;
    this.settledUntil = settlement.endSlot;

    const document = this.describe(settlement);
    const audited = (...results: Audit[]): string =>
      document.suppliers
        .filter(({ audit }) => results.includes(audit))
        .map(({ role, audit }) => `${role} (${audit})`)
        .join(", ");
    const [failed, incomplete] = [audited("mismatch"), audited("missing-statements", "aborted", "no-report")];
    this.outlet.publisher.set("settlement", document);
    this.outlet.alarms.set("audit-failed", failed && `The capital is not what the customers traded: ${failed}.`);
    const missingMoney = "More money is unexplained than the period's gaps can account for. Pay no transfer yet.";
    this.outlet.alarms.set("settlement-failed", settlement.verdict === "failed" && missingMoney);
    this.outlet.alarms.set("audit-incomplete", incomplete && `The audit could not be finished: ${incomplete}.`);
  }

  private describe(settlement: Settlement): Documents["settlement"] {
    const withheld = reasonToWithhold(this.role, settlement);
    const party = (supplier: number): string => (supplier === 0 ? GRID : supplierAddress(supplier));
    const transfers = settlement.transfers.map(({ from, to, amount }) => ({
      from: party(from),
      to: party(to),
      amount: formatMoney(amount),
    }));
    return {
      start: isoTime(this.role.calendar.startMs(settlement.firstSlot)),
      end: isoTime(this.role.calendar.startMs(settlement.endSlot)),
      revision: settlement.revision,
      balanced: settlement.unexplained === 0n,
      verdict: settlement.verdict,
      withheld,
      suppliers: settlement.suppliers.map(({ supplier, audit, missing, capital }) => ({
        role: party(supplier),
        audit,
        missingStatements: missing.size,
        capital: withheld || capital === null ? null : formatMoney(capital),
      })),
      transfers: withheld ? null : transfers,
      unmatched: formatMoney(settlement.unmatched),
      unallocated: formatMoney(settlement.unallocated),
      gaps: settlement.gaps,
    };
  }
}
