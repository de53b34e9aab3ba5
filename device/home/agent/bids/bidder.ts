import { isDeepStrictEqual } from "node:util";
import type { Order } from "../../../../shared/billing/auction.js";
import type { Clock } from "../../../../shared/links/link.js";
import { Calendar } from "../../../../shared/market/calendar.js";
import { forecastWh } from "../../../../shared/market/forecast.js";
import type { MarketInfo } from "../../../../shared/market/info.js";
import { DAY_MS } from "../../../../shared/tables/date-spellings.js";
import { formatTime } from "../../../../shared/tables/times.js";
import type { Log } from "../../../runtime/log.js";
import type { Home } from "../../home.js";
import type { SlotRecord } from "../../state.js";
import { asOrder, type BidBook, type Given, type GivenBids } from "./book.js";
import { nounOf, type BidRules, type Noun } from "./rules.js";
import type { Limits } from "./source.js";

export interface BidderContext {
  market: MarketInfo;
  home: Pick<Home, "bid" | "order" | "slots">;
  book: BidBook;
  /** How long before its slot a bid is placed, or before the orders close an order. */
  leadMs: number;
  limits?: Limits;
  clock: Clock;
  log: Log;
}

export interface ComingBid {
  slot: number;
  bidWh: number;
  limitPrice: bigint | undefined;
  given: boolean;
  placed: boolean;
  finalMs: number;
}

/** What the household asked for in a slot, if that is final. Under the auction the bid is only what came of it. */
function placedIn({ order, bidWh }: SlotRecord): Order | undefined {
  if (order) return { quantityWh: order.quantityWh, limitPrice: order.limitPrice };
  return bidWh === null ? undefined : { quantityWh: bidWh, limitPrice: undefined };
}

/** Places one bid, or under the auction one order, for each slot when its time comes: the household's own, or else the forecast. */
export class Bidder {
  /** Why the last file or message was refused, until a good one comes. */
  problem: string | null = null;
  lacksPads = false;
  private readonly calendar: Calendar;
  private readonly noun: Noun;
  /** Coming slots that need nothing more. */
  private readonly done = new Set<number>();

  constructor(private readonly context: BidderContext) {
    this.calendar = new Calendar(context.market);
    this.noun = nounOf(context.market.settings);
  }

  rules(): BidRules {
    return { ...this.context.market.settings, nowMs: this.context.clock() };
  }

  /** The bids go `instead` of all earlier ones, `over` those for the same slots, or `under` them. */
  take(given: GivenBids, how: "instead" | "over" | "under"): void {
    const { book, log, clock } = this.context;
    const { noun } = this;
    const next = this.calendar.slotAt(clock()) + 1;
    const merged = { instead: given, over: [...book.bids, ...given], under: [...given, ...book.bids] }[how];
    const bids = new Map([...merged].filter(([slot]) => slot >= next));
    const placed = this.context.home.slots().filter((record) => record.slot >= next && placedIn(record));
    for (const record of placed) {
      const { slot } = record;
      const wanted = bids.get(slot) ?? null;
      if (this.isSame(wanted, placedIn(record)!)) continue;
      if (given.has(slot) && wanted !== null)
        log.info(`${noun}s: too late to change ${this.timeOf(slot)}: its ${noun} is placed, and a slot takes only one`);
      bids.set(slot, book.bids.get(slot) ?? null);
    }
    const isRepeat = how !== "instead" && this.problem === null && isDeepStrictEqual(bids, book.bids);
    this.problem = null;
    book.replace(bids);
    if (isRepeat && bids.size > 0) return;
    const waiting = [...bids].filter(([slot, wh]) => wh !== null && !placed.some((record) => record.slot === slot));
    const past = [...given.keys()].filter((slot) => slot < next).length;
    log.info(`${noun}s: read ${book.source}; ${waiting.length} to place${past ? `, ${past} ignored as past` : ""}`);
  }

  refuse(problem: string): void {
    const line = `${this.noun}s: ${problem} Nothing was taken from it; earlier ${this.noun}s stand.`;
    if (problem !== this.problem) this.context.log.info(line);
    this.problem = problem;
  }

  tick(): void {
    const { market, clock } = this.context;
    const next = Math.max(market.firstSlot, this.calendar.slotAt(clock()) + 1);
    for (const slot of this.done) if (slot < next) this.done.delete(slot);
    for (let slot = next; this.finalMs(slot) <= clock(); slot++) if (!this.done.has(slot)) this.place(slot);
  }

  /** The next slots' bids, as they are placed or as they would be now. */
  coming(count: number): ComingBid[] {
    const { market, home, book, clock } = this.context;
    const records = home.slots();
    const next = Math.max(market.firstSlot, this.calendar.slotAt(clock()) + 1);
    return Array.from({ length: count }, (_, index) => {
      const slot = next + index;
      const record = records.findLast((each) => each.slot === slot);
      const [placed, given] = [record && placedIn(record), book.bids.get(slot) ?? null];
      const order = placed ?? this.withLimit(given ?? this.forecast(records, slot));
      return {
        slot,
        bidWh: order.quantityWh,
        limitPrice: order.limitPrice,
        given: this.isSame(given, order),
        placed: placed !== undefined,
        finalMs: this.finalMs(slot),
      };
    });
  }

  private place(slot: number): void {
    const { home, book, log } = this.context;
    const { noun } = this;
    const given = book.bids.get(slot) ?? null;
    const order = this.withLimit(given ?? this.forecast(home.slots(), slot));
    const outcome = noun === "order" ? home.order(slot, order) : home.bid(slot, order.quantityWh);
    const time = this.timeOf(slot);
    this.lacksPads = outcome === "no-grant";
    if (this.lacksPads) return log.note("no-grant", `${time}: cannot ${noun} until the authority's pads arrive`);
    this.done.add(slot);
    if (outcome === "already-bid" || outcome === "already-ordered") return;
    if (outcome === "orders-closed") return log.info(`${time}: the orders had closed, so nothing will be accepted`);
    if (outcome !== "placed")
      return log.info(`${time}: no ${noun} was placed (${outcome}); check this computer's clock`);
    const why = book.source === null ? "" : `, as ${book.source} gave no ${noun} for this slot`;
    log.info(`${time}: placed ${given === null ? `the forecast${why}` : `your ${noun}`}`);
  }

  private finalMs(slot: number): number {
    const closeMs = this.noun === "order" ? this.calendar.ordersCloseMs(slot) : this.calendar.startMs(slot);
    return closeMs - this.context.leadMs;
  }

  private withLimit(given: Given): Order {
    const { quantityWh, limitPrice } = asOrder(given);
    const { sellAbove, buyBelow } = this.context.limits ?? {};
    return {
      quantityWh,
      limitPrice: quantityWh === 0 ? undefined : (limitPrice ?? (quantityWh > 0 ? sellAbove : buyBelow)),
    };
  }

  private isSame(given: Given | null, order: Order): boolean {
    return given !== null && isDeepStrictEqual(this.withLimit(given), order);
  }

  private forecast(records: SlotRecord[], slot: number): number {
    const dayEarlier = slot - DAY_MS / this.calendar.slotMs;
    const latest = records.findLast((record) => record.slot < slot && record.reading);
    return forecastWh(
      records.findLast((record) => record.slot === dayEarlier)?.reading ?? undefined,
      latest?.reading ?? undefined,
    );
  }

  private timeOf(slot: number): string {
    return formatTime(this.calendar.startMs(slot));
  }
}
