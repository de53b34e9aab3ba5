import { formatDecimal, formatMoney, PRICE_DECIMALS, roundMoney } from "../../../../shared/billing/money.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import type { Clock } from "../../../../shared/links/link.js";
import type { HomeBundle } from "../../../../shared/market/bundles.js";
import { Calendar, slotTime } from "../../../../shared/market/calendar.js";
import { DAY_MS } from "../../../../shared/tables/date-spellings.js";
import { writeCsv } from "../../../../shared/tables/write.js";
import type { Home } from "../../home.js";
import { objectionsTo } from "../../objections.js";
import type { BillRecord, SlotRecord } from "../../state.js";
import type { Bidder } from "../bids/bidder.js";
import { billStatus } from "../bill-status.js";
import { explain } from "../explain.js";
import { absenceOf } from "../journal.js";
import { costOf, statementOf } from "./statement.js";

const CHART_MS = 2 * DAY_MS;
const COMING_BIDS = 6;
/** Stands for the slots that are on no bill yet. */
const UNBILLED = "unbilled";

export interface ViewContext {
  bundle: HomeBundle;
  home: Pick<Home, "slots" | "bills">;
  bidder: Bidder;
  leadMs: number;
  currency: string | undefined;
  clock: Clock;
  /** What the household should put right, as sentences. */
  problems(): string[];
}

const idOf = (bill: BillRecord): string => `${bill.period}-${bill.supplier}`;

/** The page's data. `billId` picks the bill to explain; by default the newest. */
export class View {
  private readonly calendar: Calendar;

  constructor(private readonly context: ViewContext) {
    this.calendar = new Calendar(context.bundle.market);
  }

  overview(billId: string | null): object {
    const { bundle, home, bidder, leadMs, currency, clock } = this.context;
    const { timeZone, slotMinutes } = bundle.market.settings;
    const records = home.slots();
    const bill = this.pick(billId);
    const firstCharted = this.calendar.slotAt(clock() - CHART_MS);
    return {
      name: bundle.name,
      supplier: bundle.market.suppliers[(records.at(-1)?.supplier ?? 0) - 1] ?? null,
      currency: currency ?? null,
      timeZone,
      slotMinutes,
      leadMs,
      problems: this.context.problems(),
      coming: bidder.coming(COMING_BIDS).map(({ slot, ...bid }) => ({ startMs: this.calendar.startMs(slot), ...bid })),
      slots: records.filter(({ slot }) => slot >= firstCharted).map((record) => this.slotOf(record)),
      unbilled: statementOf(this.covered(records)),
      bills: home.bills().map((each) => this.billOf(each)),
      shown: { id: bill ? idOf(bill) : UNBILLED, statement: statementOf(this.covered(records, bill), bill) ?? null },
    };
  }

  /** Every slot behind a statement, with all that is needed to work it out again. */
  slotsCsv(billId: string | null): string {
    const bill = this.pick(billId);
    const header = "time,import_wh,export_wh,bid_wh,trading,feed_in,retail,import_fee,export_fee,share_wh,cost";
    const records = this.covered(this.context.home.slots(), bill).filter((each) => each.reading && each.published);
    const rows = records.map((record) => {
      const { trading, feedIn, retail, importFee, exportFee } = record.published!.tariff;
      const { lines, total } = explain([record], bill?.waived);
      const numbers = [
        ...[record.reading!.importWh, record.reading!.exportWh, takenBidWh(record) ?? ""].map(String),
        ...[trading, feedIn, retail, importFee, exportFee].map((price) => formatDecimal(price, PRICE_DECIMALS)),
        formatDecimal(lines.surplus.energyMwh - lines.shortage.energyMwh, 3),
        formatMoney(-total),
      ];
      const time = slotTime(record.slot, this.context.bundle.market.settings.slotMinutes);
      return [time, ...numbers.map((number) => ({ number }))];
    });
    return writeCsv(header.split(","), rows);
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

  private slotOf(record: SlotRecord): object {
    const { slot, reading, published } = record;
    const { slots, lines, total } = explain([record]);
    return {
      startMs: this.calendar.startMs(slot),
      netWh: reading && reading.exportWh - reading.importWh,
      bidWh: takenBidWh(record),
      estimated: reading?.estimated ?? false,
      absence: absenceOf(record),
      charged: lines.shortage.amount + lines.surplus.amount !== 0n,
      pricePerKwh: published && formatDecimal(published.tariff.trading, PRICE_DECIMALS),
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
      billed: costOf(bill.amount ?? 0n),
      computed: bill.computed === null ? null : costOf(bill.computed),
    };
  }
}

const takenBidWh = ({ bidWh, published }: SlotRecord): number | null => (published?.bidTaken === false ? null : bidWh);
