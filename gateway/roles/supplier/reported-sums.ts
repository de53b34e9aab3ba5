import { ringFromBytes } from "../../../shared/encoding/ring.js";
import { count } from "../../../shared/encoding/wire.js";
import type { MaskedReading } from "../../../shared/frames/meter-bodies.js";
import { MARKET, numberOf } from "../../../shared/market/address.js";
import { sum } from "../../../shared/util/collections.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";

/** Under pro-rata: signs the sums of each slot's masked readings for the market, once all are in or at the deadline. */
export class ReportedSums {
  private readonly cursor: Table<number>;

  constructor(
    private readonly role: GatewayRole,
    private readonly readings: Table<MaskedReading>,
  ) {
    this.cursor = role.store.table("sums_until", ["id"], count);
  }

  /** The first slot that has yet to be summed. */
  get until(): number {
    return this.cursor.get([0]) ?? this.role.market.firstSlot;
  }

  advance(): void {
    const { bulletins, calendar, clock, roster, self } = this.role;
    for (let slot = this.until; clock() >= calendar.startMs(slot + 1); slot++) {
      if (!bulletins.has([slot])) {
        const meters = roster.metersAt(slot, numberOf(self)).length;
        // Just after a first start, the roster may still be on its way.
        const allIn = meters > 0 ? this.readings.count([slot]) >= meters : this.role.hasPassed(0);
        if (!allIn && !this.role.hasPassed(calendar.sharesDeadlineMs(slot))) return;
        this.report(slot);
      }
      this.cursor.put([0], slot + 1);
    }
  }

  private report(slot: number): void {
    const readings = this.readings.list([slot]);
    const sums = {
      counted: IdSet.of(readings.map(({ id }) => id)),
      exportWh: sum(readings.map(({ value }) => ringFromBytes(value.maskedExport))),
      importWh: sum(readings.map(({ value }) => ringFromBytes(value.maskedImport))),
    };
    this.role.endpoint.send(MARKET, "sums", slot, this.role.sign("sums", slot, sums));
  }
}
