import { roundMoney } from "../../../../shared/billing/money.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import type { Clock } from "../../../../shared/links/link.js";
import type { HomeBundle } from "../../../../shared/market/bundles.js";
import { Calendar } from "../../../../shared/market/calendar.js";
import { hasBids } from "../../../../shared/market/settings.js";
import { DAY_MS } from "../../../../shared/tables/date-spellings.js";
import { formatKnownPrice } from "../../../../shared/tables/units/price-units.js";
import type { Home } from "../../home.js";
import { objectionsTo } from "../../objections.js";
import type { BillRecord, SlotRecord } from "../../state.js";
import type { Bidder } from "../bids/bidder.js";
import { billStatus } from "../bill-status.js";
import { billedLines } from "../billed-lines.js";
import { explain } from "../explain.js";
import { absenceOf } from "../journal.js";
import { slotsCsv, takenBidWh } from "./slots-csv.js";
import { Spans } from "./spans.js";
import { costOf, statementOf } from "./statement.js";

const CHART_MS = 2 * DAY_MS;
const COMING_BIDS = 6;
/** Stands for the slots that are on no bill yet. */
const UNBILLED = "unbilled";

export interface ViewContext {
  bundle: HomeBundle;
  home: Pick<Home, "slots" | "bills">;
  bidder: Bidder;
  currency: string | undefined;
  clock: Clock;
  /** What the household should put right, as sentences. */
  problems(): string[];
}

const idOf = (bill: BillRecord): string => `${bill.period}-${bill.supplier}`;

/** The page's data. `billId` picks the bill to explain; by default the newest. */
export class View {
  private readonly calendar: Calendar;
  private readonly spans: Spans;

  constructor(private readonly context: ViewContext) {
    this.calendar = new Calendar(context.bundle.market);
    this.spans = new Spans(this.calendar, context.bundle.market.settings.timeZone);
  }

  overview(billId: string | null): object {
    const { bundle, home, bidder, currency, clock } = this.context;
    const { settings } = bundle.market;
    const { timeZone, slotMinutes, matching = "given", billed = "all" } = settings;
    const waived = home.bills().reduce((all, each) => all.union(each.waived), IdSet.EMPTY);
    const coming = hasBids(settings) ? bidder.coming(COMING_BIDS) : [];
    const records = home.slots();
    const bill = this.pick(billId);
    const firstCharted = this.calendar.slotAt(clock() - CHART_MS);
    return {
      name: bundle.name,
      supplier: bundle.market.suppliers[(records.at(-1)?.supplier ?? 0) - 1] ?? null,
      currency: currency ?? null,
      timeZone,
      slotMinutes,
      matching,
      billed,
      problems: this.context.problems(),
      coming: coming.map(({ slot, limitPrice, ...bid }) => ({
        startMs: this.calendar.startMs(slot),
        limitPrice: formatKnownPrice(limitPrice),
        ...bid,
      })),
      slots: records.filter(({ slot }) => slot >= firstCharted).map((record) => this.slotOf(record, waived)),
      ...this.spans.of(records, waived),
      unbilled: statementOf(this.covered(records)),
      bills: home.bills().map((each) => this.billOf(each)),
      shown: { id: bill ? idOf(bill) : UNBILLED, statement: statementOf(this.covered(records, bill), bill) ?? null },
    };
  }

  slotsCsv(billId: string | null): string {
    const { bundle, home } = this.context;
    const bill = this.pick(billId);
    return slotsCsv(this.covered(home.slots(), bill), bill?.waived, bundle.market.settings);
  }

  private pick(billId: string | null): BillRecord | undefined {
    const bills = this.context.home.bills();
    return billId === UNBILLED ? undefined : (bills.find((bill) => idOf(bill) === billId) ?? bills.at(-1));
  }

  private covered(records: SlotRecord[], bill?: BillRecord): SlotRecord[] {
    if (bill) return records.filter(({ slot }) => bill.slots.has(slot));
    const checked = this.context.home.bills().filter(({ computed }) => computed !== null);
    const billed = checked.reduce((all, { slots }) => all.union(slots), IdSet.EMPTY);
    return records.filter(({ slot }) => !billed.has(slot));
  }

  private slotOf(record: SlotRecord, waived: IdSet): object {
    const { slot, order, reading, published } = record;
    const { slots, lines, flowsMwh, total } = explain([record], waived);
    return {
      startMs: this.calendar.startMs(slot),
      netWh: reading && reading.exportWh - reading.importWh,
      bidWh: takenBidWh(record),
      communityWh: slots === 0 ? null : Number(flowsMwh.toCommunity - flowsMwh.fromCommunity) / 1000,
      order: order && {
        quantityWh: order.quantityWh,
        limitPrice: formatKnownPrice(order.limitPrice),
        result: order.result && { ...order.result, price: formatKnownPrice(order.result.price) },
      },
      estimated: reading?.estimated ?? false,
      absence: absenceOf(record),
      charged: lines.shortage.amount + lines.surplus.amount !== 0n,
      // A household outside the totals pays plain retail, and not this price.
      pricePerKwh:
        published?.tariff.proportional?.inside === false ? null : formatKnownPrice(published?.tariff.trading),
      cost: slots === 0 ? null : roundMoney(-total, 4),
    };
  }

  private billOf(bill: BillRecord): object {
    return {
      id: idOf(bill),
      supplier: this.context.bundle.market.suppliers[bill.supplier - 1],
      startMs: this.calendar.startMs(bill.period),
      endMs: this.calendar.startMs(this.calendar.periodOf(bill.period).endSlot),
      status: billStatus(bill),
      objections: objectionsTo(bill),
      omittedSlots: bill.omitted.size,
      lines: billedLines(bill),
      billed: costOf(bill.amount ?? 0n),
      computed: bill.computed === null ? null : costOf(bill.computed),
    };
  }
}
