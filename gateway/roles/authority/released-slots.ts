import type { z } from "zod";
import { numberOf, supplierAddress } from "../../../shared/market/address.js";
import type { Handlers, Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import { keyReportSchema } from "../../../shared/frames/messages.js";
import { idSet } from "../../../shared/encoding/wire.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { Period } from "../../../shared/market/calendar.js";
import {
  hasOneHome,
  homeSince,
  isOwedAnother,
  slotsWith,
  wasCustomer,
  type Member,
} from "../../../shared/market/member.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";

/** Which slots have gone into a bill's key. It is the count of a supplier's gaps that does not rest on its word. */
export class ReleasedSlots {
  private readonly released: Table<IdSet>;
  private readonly reports: Table<z.output<typeof keyReportSchema>>;

  constructor(
    private readonly role: GatewayRole,
    /** Whether keys for the period may have gone out without a report being kept. */
    private readonly isUnrecorded: (supplier: number, period: number) => boolean,
  ) {
    this.released = role.store.table("released_slots", ["household"], idSet);
    this.reports = role.store.table("key_reports", ["supplier", "period"], keyReportSchema);
  }

  handlers(): Handlers {
    return {
      "key-report-request": ({ from, slot: period, part: supplier }) => {
        const report = this.reports.get([supplier, period]) ?? null;
        if (!report && !this.isUnrecorded(supplier, period)) return "early";
        this.role.endpoint.send(from, "key-report", period, report, supplier);
        return "stored";
      },
      objection: (header, slots) => this.takeObjection(header, slots),
    };
  }

  of(household: number): IdSet {
    return this.released.get([household]) ?? IdSet.EMPTY;
  }

  /** The period of the bill that a home's frame is about; undefined until its keys have gone out. */
  billedPeriod({ from, slot, part: supplier }: Header): Period | undefined {
    const period = this.role.periodNamedBy({ slot });
    if (!wasCustomer(this.role.roster.get(numberOf(from))!, supplier, period.endSlot))
      throw new Refusal("not-a-customer", "it is about another's supplier");
    return this.reports.has([supplier, slot]) || this.isUnrecorded(supplier, slot) ? period : undefined;
  }

  /** Whether any supplier has had keys that may cover the slot. */
  isKeyed(slot: number): boolean {
    const { calendar, market } = this.role;
    const { firstSlot } = calendar.periodOf(slot);
    return market.suppliers.some((_, index) => this.reports.countBetween([index + 1], firstSlot, Infinity) > 0);
  }

  /** Notes the slots in a period's keys, by household. */
  record(
    supplier: number,
    period: Period,
    opened: Map<number, IdSet>,
    sumsKey: bigint | null = null,
    unstated = IdSet.EMPTY,
  ): void {
    const audited: number[] = [];
    const gaps = this.role.roster.all().flatMap((member) => {
      const { household } = member;
      const [own, slots] = [slotsWith(member, supplier, period), opened.get(household) ?? IdSet.EMPTY];
      if (slots.size > 0 || (own.size === 0 && this.isOwedBill(member, supplier, period))) audited.push(household);
      if (slots.size > 0) this.released.put([household], slots.union(this.of(household)));
      const [unbilled, late] = [own.without(slots), slots.without(own)];
      return unbilled.size + late.size > 0 ? { household, unbilled, late } : [];
    });
    this.reports.put([supplier, period.firstSlot], { audited: IdSet.of(audited).without(unstated), gaps, sumsKey });
  }

  /** It left as the period began, with slots unbilled, and still has the home that can answer for them. */
  private isOwedBill(member: Member, supplier: number, period: Period): boolean {
    const { firstSlot } = period;
    if (firstSlot === this.role.market.firstSlot) return false;
    const last = slotsWith(member, supplier, this.role.calendar.periodOf(firstSlot - 1));
    if (!hasOneHome(member, period) || homeSince(member, Infinity) >= firstSlot) return false;
    const unbilled = last.without(this.of(member.household)).size;
    return isOwedAnother(member, period, unbilled, this.role.market.settings.minSlots);
  }

  /** Held against nobody: the authority can see that a slot is in no key, but not that the supplier had its reading. */
  private takeObjection(header: Header, slots: IdSet): Outcome {
    const period = this.billedPeriod(header);
    if (!period) return "early";
    const unopened = slots.without(this.of(numberOf(header.from))).size;
    this.role.recordIncident({
      kind: "slots-omitted",
      party: this.role.self,
      slot: period.firstSlot,
      detail: `${header.from} objects that two bills of ${supplierAddress(header.part)} lack ${slots.size} of its slots, ${unopened} of them in no key`,
    });
    return "stored";
  }
}
