import { ruleFor } from "../../shared/billing/rules/select.js";
import { fromIntegers, type FieldVector } from "../../shared/crypto/field.js";
import { tariffDigest } from "../../shared/billing/tariff-digest.js";
import { AUTHORITY, numberOf, supplierAddress } from "../../shared/market/address.js";
import type { Endpoint, Outcome } from "../../shared/frames/endpoint.js";
import type { Header } from "../../shared/frames/envelope.js";
import type { Incident } from "../../shared/frames/events.js";
import type { Body } from "../../shared/frames/messages.js";
import { provenWaivers } from "../../shared/frames/waivers.js";
import { IdSet } from "../../shared/util/id-set.js";
import type { Clock } from "../../shared/links/link.js";
import type { Calendar, Period } from "../../shared/market/calendar.js";
import type { MarketInfo } from "../../shared/market/info.js";
import type { Member } from "../../shared/market/member.js";
import { checkBill, findOmissions, forgetSettledSlots, takeOpening } from "./closing.js";
import { incidentOf, objectionsTo, type Objection } from "./objections.js";
import type { BillRecord, HomeState, Ledger, SlotRecord } from "./state.js";

const LATE_READINGS_MS = 90 * 86_400_000;
const BILLS_KEPT = 36;

/** As much of the home as its bills need. */
export interface BillContext {
  market: MarketInfo;
  calendar: Calendar;
  clock: Clock;
  state: HomeState;
  endpoint: Pick<Endpoint, "send" | "afterCommit">;
  /** The ledger, marked for saving. */
  changed(): Ledger;
  shareStatement(period: number, supplier: number, traded: FieldVector): void;
  bidBlinding(record: SlotRecord): Uint8Array;
  report(incident: Incident): void;
}

/** Takes a home's bills, and answers each as soon as it has the readings and bulletins to. */
export class BillChecker {
  constructor(private readonly home: BillContext) {}

  get waiting(): BillRecord[] {
    return this.home.state.ledger.bills.filter((bill) => bill.accepted === null || !bill.opened);
  }

  take({ from, slot: period }: Header, { waivers, ...bill }: Body<"bill">): Outcome {
    const { calendar, clock, market, state } = this.home;
    const supplier = numberOf(from);
    const { bills, grants, forgottenUntil } = state.ledger;
    if (period < forgottenUntil || this.find(period, supplier) || !calendar.startsPeriod(period)) return "duplicate";
    const ended = clock() >= calendar.startMs(calendar.periodOf(period).endSlot);
    if (!ended || !grants.some((grant) => grant.supplier === supplier)) return "early";
    const proven = provenWaivers(market, supplier, waivers);
    const isOutdated = ({ slot, published }: SlotRecord): boolean =>
      Boolean(bill.reissued?.has(slot) && published && !published.reissued);
    const record: BillRecord = {
      ...bill,
      period,
      supplier,
      waived: bill.waived.intersection(proven),
      unproven: bill.waived.without(proven),
      computed: null,
      accepted: null,
      opened: false,
      omitted: IdSet.EMPTY,
      overdue: IdSet.EMPTY,
      checkedSlot: 0,
      sameBulletins: null,
      reissued: IdSet.of(
        state
          .slots()
          .filter(isOutdated)
          .map(({ slot }) => slot),
      ),
    };
    this.home.changed().bills = [...bills, record].sort((a, b) => a.period - b.period).slice(-BILLS_KEPT);
    return "stored";
  }

  takeTariffResult({ slot: period, part: supplier }: Header, same: boolean): Outcome {
    const bill = this.find(period, supplier);
    if (bill?.sameBulletins !== null) return "duplicate";
    this.home.changed();
    bill.sameBulletins = same;
    if (!same) this.object("bulletins-differ", bill);
    return "stored";
  }

  /** The slots whose bulletins a bill says that the market has made again. */
  get outdatedSlots(): number[] {
    return this.waiting.flatMap((bill) => [...(bill.reissued ?? [])]);
  }

  /** Whatever it says: a supplier that names a slot falsely must not keep its bill unchecked. */
  sawBulletin(slot: number): void {
    for (const bill of this.waiting) bill.reissued &&= bill.reissued.without(IdSet.of([slot]));
  }

  /** The supplier drops a revoked meter's frames at once, and the home goes on taking them for up to two slots. */
  excuseRevokedMeters({ terms }: Member): void {
    const ledger = this.home.changed();
    const until = this.home.calendar.slotAt(this.home.clock()) + 3;
    terms.forEach(({ firstSlot, meterKey }, index) => {
      const slots = IdSet.range(firstSlot, terms[index + 1]?.firstSlot ?? until);
      if (!meterKey) ledger.excusedSlots = ledger.excusedSlots.union(slots);
    });
  }

  advance(): void {
    const { calendar, clock, state } = this.home;
    for (const bill of this.waiting) {
      if (bill.reissued?.size) continue;
      const period = calendar.periodOf(bill.period);
      if (bill.accepted === null) this.check(bill, period);
      if (!bill.opened) this.open(bill, period);
      if (bill.accepted !== null && bill.opened)
        forgetSettledSlots(state, this.checkedFrom(), calendar.slotAt(clock() - LATE_READINGS_MS));
    }
  }

  private check(bill: BillRecord, period: Period): void {
    const { calendar, clock, endpoint, market, state } = this.home;
    const { minSlots } = market.settings;
    const check = checkBill(state, bill, period, market.settings);
    if (!check) return;
    const ledger = this.home.changed();
    if (check.computed !== null) ledger.billedSlots = ledger.billedSlots.union(bill.slots);
    Object.assign(bill, findOmissions(state, bill, period, minSlots, this.checkedFrom()));
    [bill.computed, bill.checkedSlot] = [check.computed, calendar.slotAt(clock())];
    if (check.ownLines) bill.ownLines = check.ownLines;
    ledger.excusedSlots = ledger.excusedSlots.union(bill.overdue);
    const objections = objectionsTo({ ...bill, accepted: false });
    bill.accepted = objections.length === 0;

    endpoint.send(supplierAddress(bill.supplier), "verdict", bill.period, bill.accepted);
    if (!ruleFor(market.settings).auditBySums)
      this.home.shareStatement(bill.period, bill.supplier, fromIntegers([check.traded]));
    if (bill.overdue.size > 0) endpoint.send(AUTHORITY, "objection", bill.period, bill.overdue, bill.supplier);
    for (const objection of objections) this.object(objection, bill);
    this.compareTariffs(bill, period);
  }

  /** Over the whole period too, so that a supplier cannot keep a slot out of the comparison by leaving it off the bill. */
  private compareTariffs(bill: BillRecord, { firstSlot, endSlot }: Period): void {
    const { endpoint, state } = this.home;
    const wanted = bill.slots.union(IdSet.range(firstSlot, endSlot));
    const seen = state.slots().filter(({ slot, published }) => published && wanted.has(slot));
    const slots = IdSet.of(seen.map(({ slot }) => slot));
    const tariffs = tariffDigest(slots, (slot) => state.slot(slot)!.published!.tariff);
    if (slots.size > 0) endpoint.send(AUTHORITY, "tariff-check", bill.period, { slots, tariffs }, bill.supplier);
  }

  private open(bill: BillRecord, period: Period): void {
    const { state, market, bidBlinding } = this.home;
    const opening = takeOpening(state, bill, period, market.settings.minSlots, this.checkedFrom(), bidBlinding);
    if (opening === "wait") return;
    this.home.changed();
    bill.opened = true;
    if (opening !== "too-few") this.home.endpoint.send(supplierAddress(bill.supplier), "opening", bill.period, opening);
  }

  private object(kind: Objection, bill: BillRecord): void {
    this.home.endpoint.afterCommit(() => this.home.report(incidentOf(kind, bill)));
  }

  private find(period: number, supplier: number): BillRecord | undefined {
    return this.home.state.ledger.bills.find((bill) => bill.period === period && bill.supplier === supplier);
  }

  private checkedFrom(): number {
    return this.home.calendar.periodFrom(this.home.state.ledger.sinceSlot);
  }
}
