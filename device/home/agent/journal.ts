import type { Tariff } from "../../../shared/billing/amounts.js";
import { formatMoney } from "../../../shared/billing/money.js";
import { InputError } from "../../../shared/util/errors.js";
import type { RoleEvent } from "../../../shared/frames/events.js";
import { Calendar } from "../../../shared/market/calendar.js";
import type { MarketInfo } from "../../../shared/market/info.js";
import { quote } from "../../../shared/util/text.js";
import { formatTime } from "../../../shared/tables/times.js";
import type { Log } from "../../runtime/log.js";
import type { Home } from "../home.js";
import { incidentOf, objectionsTo, type Objection } from "../objections.js";
import type { BillRecord, SlotRecord } from "../state.js";
import { billStatus, type BillStatus } from "./bill-status.js";
import { billedLines } from "./billed-lines.js";

/** Why the home was left out of a slot's totals, if it was. */
export function absenceOf({ bidWh, order, reading, published }: SlotRecord): string | null {
  if (!published || published.present) return null;
  if (published.tariff.proRata) return "its reading was late, or too few meters were in";
  if (bidWh === null) return order ? "the auction's result did not come before the slot began" : "no bid was placed";
  if (!published.bidTaken) return "the bid did not reach the market before the slot began";
  return reading ? "the servers did not count its shares" : "the meter's reading had not come";
}

function costOfAbsence({ proRata, proportional, direction }: Tariff): string {
  if (proRata) return ", so it shared nothing";
  if (proportional) return ", so it pays plain retail";
  return direction === 0 ? "" : ", so it may be charged a share";
}

function reasonFor(objection: Objection, bill: BillRecord): string {
  if (objection !== "wrong-bill") return incidentOf(objection, bill).detail;
  const wrong = billedLines(bill).find(({ agrees }) => !agrees);
  if (wrong) return `its line "${wrong.label}" says ${wrong.billed} and the home computes ${wrong.own}`;
  if (bill.computed === null) return "it names slots that this supplier cannot bill";
  return `it says ${formatMoney(bill.amount ?? 0n)} and the home computes ${formatMoney(bill.computed)}`;
}

/** Tells the household what became of its slots and its bills. */
export class Journal {
  private readonly calendar: Calendar;
  private readonly billsTold = new Map<string, BillStatus>();
  private toldUntil: number;

  constructor(
    private readonly market: MarketInfo,
    private readonly log: Log,
    startMs: number,
  ) {
    this.calendar = new Calendar(market);
    this.toldUntil = this.calendar.slotAt(startMs) - 1;
  }

  /** Throws a failure of the disk or the state. Any other is one frame's, and must not stop the home. */
  event(event: RoleEvent): void {
    if (event.type === "failure") {
      if (event.error instanceof InputError || (event.error as NodeJS.ErrnoException).syscall) throw event.error;
      this.log.note("failure", `a step failed, and nothing of it was kept: ${String(event.error)}`);
    } else if (event.type === "dropped") {
      const advice = event.reason === "newer-version" ? "; if this goes on, upgrade Hushmeter on this home" : "";
      this.log.note(event.reason, `dropped a frame: ${event.reason}${advice}`);
    } else if (event.type === "incident") {
      const { kind, party, detail } = event.incident;
      this.log.note(kind, `refused a frame from ${party}: ${detail}`);
    } else if (event.type === "stored" && event.header.kind === "own-reading")
      this.log.note("reading", `${this.timeOf(event.header.slot)}: got the meter's reading`);
    else if (event.type === "stored" && event.header.kind === "grant") this.log.note("grant", "stored a grant of pads");
  }

  review(home: Pick<Home, "slots" | "bills">): void {
    for (const record of home.slots().filter(({ slot, published }) => published && slot >= this.toldUntil)) {
      const absence = absenceOf(record);
      const cost = costOfAbsence(record.published!.tariff);
      if (absence) this.log.note(absence, `${this.timeOf(record.slot)}: the home was absent (${absence})${cost}`);
      this.toldUntil = record.slot + 1;
    }
    for (const bill of home.bills()) {
      const [key, status] = [`${bill.period}/${bill.supplier}`, billStatus(bill)];
      // After a start, old bills are worth a line only if something is amiss.
      const isOld = !this.billsTold.has(key) && bill.accepted && bill !== home.bills().at(-1);
      if (this.billsTold.get(key) !== status && !isOld) this.log.info(this.describe(bill));
      this.billsTold.set(key, status);
    }
  }

  private describe(bill: BillRecord): string {
    const supplier = quote(this.market.suppliers[bill.supplier - 1]!);
    const name = `bill from ${supplier} for the period from ${this.timeOf(bill.period)}`;
    const amount = formatMoney(bill.amount ?? 0n);
    const status = billStatus(bill);
    if (status === "checking") return `${name}: ${amount}; waiting for readings or bulletins to check it`;
    if (status === "deferred") return `${name}: carried over, with too few slots to bill; they go on the next`;
    if (status === "accepted") return `${name}: accepted, ${amount}`;
    return `${name}: DISPUTED, as ${objectionsTo(bill)
      .map((objection) => reasonFor(objection, bill))
      .join(", and ")}`;
  }

  private timeOf(slot: number): string {
    return formatTime(this.calendar.startMs(slot));
  }
}
