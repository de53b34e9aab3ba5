import { z } from "zod";
import { ruleFor } from "../../../../shared/billing/rules/select.js";
import { GRID } from "../../../../shared/market/address.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import type { GatewayRole } from "../../../runtime/role.js";
import type { Table } from "../../../runtime/store.js";
import type { Books } from "../bookkeeper.js";
import { isCleared } from "./check-status.js";
import type { ClosedPeriods } from "./closed-periods.js";

/** Tells the grid operator each period's capital, once its bills are open. */
export class CapitalReports {
  private readonly unreported: Table<null>;

  constructor(
    private readonly role: GatewayRole,
    private readonly books: Books,
    private readonly periods: ClosedPeriods,
  ) {
    this.unreported = role.store.table("capitals_unreported", ["period"], z.null());
  }

  add(period: number): void {
    this.unreported.put([period], null);
    this.advance();
  }

  /** For a restored grid operator, which may have lost the reports of the periods that were closing since its backup. */
  sendAgain(fromSlot: number): void {
    const { calendar } = this.role;
    const since = calendar.periodOf(calendar.periodOf(fromSlot).firstSlot - 1).firstSlot;
    for (const period of this.periods.firstSlots())
      if (period >= since && this.periods.closes.get([period])!.opened) this.unreported.put([period], null);
  }

  /**
   * An audit by sums takes the deviations from the servers, so a customer that lied to them would fail it. There the
   * report waits for the checks, and says how many customers they could not clear.
   */
  advance(): void {
    const { checks, waivers } = this.books;
    const bySums = ruleFor(this.role.market.settings).auditBySums !== undefined;
    for (const period of this.unreported.ids()) {
      if (bySums && checks.isWaiting(period)) continue;
      this.unreported.delete([period]);
      const { capital, bills } = this.periods.result(period)!;
      if (capital === null) continue;
      const { unbilledSlots, lateSlots, waivedSlots, unstated } = this.periods.closes.get([period])!;
      const waived = this.periods.bills.list([period]).reduce((all, { value }) => all.union(value.waived), IdSet.EMPTY);
      const billed = bills.filter(({ amount }) => amount !== null);
      this.role.endpoint.send(GRID, "capital", period, {
        capital,
        billed: IdSet.of(billed.map(({ household }) => household)),
        unbilledSlots,
        lateSlots,
        waivedSlots,
        unverified: bySums ? billed.filter(({ check }) => !isCleared(check)).length : 0,
        ...(unstated !== undefined && { unstated }),
        waivers: waivers.evidenceFor(waived),
      });
    }
  }
}
