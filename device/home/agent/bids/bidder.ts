import { isDeepStrictEqual } from "node:util";
import type { Clock } from "../../../../shared/links/link.js";
import { Calendar } from "../../../../shared/market/calendar.js";
import { forecastWh } from "../../../../shared/market/forecast.js";
import type { MarketInfo } from "../../../../shared/market/info.js";
import { DAY_MS } from "../../../../shared/tables/date-spellings.js";
import { formatTime } from "../../../../shared/tables/times.js";
import type { Log } from "../../../runtime/log.js";
import type { Home } from "../../home.js";
import type { SlotRecord } from "../../state.js";
import type { BidBook, GivenBids } from "./book.js";
import type { BidRules } from "./rules.js";

export interface BidderContext {
  market: MarketInfo;
  home: Pick<Home, "bid" | "slots">;
  book: BidBook;
  /** How long before its slot a bid is placed. */
  leadMs: number;
  clock: Clock;
  log: Log;
}

export interface ComingBid {
  slot: number;
  bidWh: number;
  given: boolean;
  placed: boolean;
}

/** Places one bid for each slot when its time comes: the household's own, or else the forecast. */
export class Bidder {
  /** Why the last file or message was refused, until a good one comes. */
  problem: string | null = null;
  lacksPads = false;
  private readonly calendar: Calendar;
  /** Coming slots that need nothing more. */
  private readonly done = new Set<number>();

  constructor(private readonly context: BidderContext) {
    this.calendar = new Calendar(context.market);
  }

  rules(): BidRules {
    return { ...this.context.market.settings, nowMs: this.context.clock() };
  }

  /** The bids go `instead` of all earlier ones, `over` those for the same slots, or `under` them. */
  take(given: GivenBids, how: "instead" | "over" | "under"): void {
    const { book, log, clock } = this.context;
    const next = this.calendar.slotAt(clock()) + 1;
    const merged = { instead: given, over: [...book.bids, ...given], under: [...given, ...book.bids] }[how];
    const bids = new Map([...merged].filter(([slot]) => slot >= next));
    const placed = this.context.home.slots().filter(({ slot, bidWh }) => slot >= next && bidWh !== null);
    for (const { slot, bidWh } of placed) {
      if (given.has(slot) && (bids.get(slot) ?? bidWh) !== bidWh)
        log.info(`bids: too late to change ${this.timeOf(slot)}: its bid is placed, and a slot takes only one`);
      if (bids.get(slot) !== bidWh) bids.set(slot, book.bids.get(slot) ?? null);
    }
    const isRepeat = how !== "instead" && this.problem === null && isDeepStrictEqual(bids, book.bids);
    this.problem = null;
    book.replace(bids);
    if (isRepeat && bids.size > 0) return;
    const waiting = [...bids].filter(([slot, wh]) => wh !== null && !placed.some((record) => record.slot === slot));
    const past = [...given.keys()].filter((slot) => slot < next).length;
    log.info(`bids: read ${book.source}; ${waiting.length} to place${past ? `, ${past} ignored as past` : ""}`);
  }

  refuse(problem: string): void {
    const line = `bids: ${problem} Nothing was taken from it; earlier bids stand.`;
    if (problem !== this.problem) this.context.log.info(line);
    this.problem = problem;
  }

  tick(): void {
    const { market, clock, leadMs } = this.context;
    const next = Math.max(market.firstSlot, this.calendar.slotAt(clock()) + 1);
    for (const slot of this.done) if (slot < next) this.done.delete(slot);
    for (let slot = next; this.calendar.startMs(slot) - leadMs <= clock(); slot++)
      if (!this.done.has(slot)) this.place(slot);
  }

  /** The next slots' bids, as they are placed or as they would be now. */
  coming(count: number): ComingBid[] {
    const { market, home, book, clock } = this.context;
    const records = home.slots();
    const next = Math.max(market.firstSlot, this.calendar.slotAt(clock()) + 1);
    return Array.from({ length: count }, (_, index) => {
      const slot = next + index;
      const placedWh = records.findLast((record) => record.slot === slot)?.bidWh ?? null;
      const bidWh = placedWh ?? book.bids.get(slot) ?? this.forecast(records, slot);
      return { slot, bidWh, given: book.bids.get(slot) === bidWh, placed: placedWh !== null };
    });
  }

  private place(slot: number): void {
    const { home, book, log } = this.context;
    const givenWh = book.bids.get(slot) ?? null;
    const outcome = home.bid(slot, givenWh ?? this.forecast(home.slots(), slot));
    const time = this.timeOf(slot);
    this.lacksPads = outcome === "no-grant";
    if (this.lacksPads) return log.note("no-grant", `${time}: cannot bid until the authority's pads arrive`);
    this.done.add(slot);
    if (outcome === "already-bid") return;
    if (outcome !== "placed") return log.info(`${time}: no bid was placed (${outcome}); check this computer's clock`);
    const why = book.source === null ? "" : `, as ${book.source} gave no bid for this slot`;
    log.info(`${time}: placed ${givenWh === null ? `the forecast${why}` : "your bid"}`);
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
