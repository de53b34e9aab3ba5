import { DateTime } from "luxon";
import type { MarketInfo } from "./info.js";

/** A billing period, known everywhere by its first slot. */
export interface Period {
  firstSlot: number;
  /** The first slot of the next period. */
  endSlot: number;
}

const DEFAULT_ORDERS_SECONDS = 300;
const LONGEST_CALL_MS = 1_800_000;
const LAST_DATE_MS = Date.UTC(9999, 0);

/** A market's slots and billing periods. Slots count from 1970, UTC. */
export class Calendar {
  readonly slotMs: number;
  private recent: Period = { firstSlot: 0, endSlot: 0 };

  constructor(private readonly market: Pick<MarketInfo, "firstSlot" | "settings">) {
    this.slotMs = market.settings.slotMinutes * 60_000;
  }

  slotAt(timeMs: number): number {
    return Math.floor(timeMs / this.slotMs);
  }

  startMs(slot: number): number {
    return slot * this.slotMs;
  }

  /** When the market calls for a slot's orders, if it has the prices. */
  ordersOpenMs(slot: number): number {
    return this.ordersCloseMs(slot) - Math.min(this.slotMs, LONGEST_CALL_MS);
  }

  /** When the servers stop waiting for orders. */
  ordersCloseMs(slot: number): number {
    return this.startMs(slot) - (this.market.settings.deadlines.ordersSeconds ?? DEFAULT_ORDERS_SECONDS) * 1000;
  }

  /** When the market stops waiting for the auction's result. The other half of the lead is for the bids. */
  resultDeadlineMs(slot: number): number {
    return (this.ordersCloseMs(slot) + this.startMs(slot)) / 2;
  }

  /** When the servers stop waiting for homes' shares. */
  sharesDeadlineMs(slot: number): number {
    return this.startMs(slot + 1) + this.market.settings.deadlines.sharesSeconds * 1000;
  }

  /** When the market stops waiting for the servers. */
  serversDeadlineMs(slot: number): number {
    return this.sharesDeadlineMs(slot) + this.market.settings.deadlines.serversSeconds * 1000;
  }

  /** When a supplier stops waiting for meter frames, and bills. */
  readingsDeadlineMs(period: Period): number {
    return this.startMs(period.endSlot) + this.market.settings.deadlines.readingsSeconds * 1000;
  }

  /** A slot before the market's first counts as its first, and one beyond any calendar as the last. */
  periodOf(slot: number): Period {
    const within = Math.min(Math.max(slot, this.market.firstSlot), this.slotAt(LAST_DATE_MS));
    if (within < this.recent.firstSlot || within >= this.recent.endSlot) this.recent = this.findPeriod(within);
    return this.recent;
  }

  /** The first slot of the first period that begins at `slot` or later. */
  periodFrom(slot: number): number {
    const { firstSlot, endSlot } = this.periodOf(slot);
    return slot <= firstSlot ? firstSlot : endSlot;
  }

  startsPeriod(slot: number): boolean {
    return this.periodOf(slot).firstSlot === slot;
  }

  private findPeriod(slot: number): Period {
    const { period, timeZone } = this.market.settings;
    if (period !== "month") {
      const firstSlot = slot - ((slot - this.market.firstSlot) % period);
      return { firstSlot, endSlot: firstSlot + period };
    }
    const time = DateTime.fromMillis(this.startMs(slot), { zone: timeZone });
    const firstOfMonth = (within: DateTime): number => Math.ceil(within.startOf("month").toMillis() / this.slotMs);
    return {
      firstSlot: Math.max(this.market.firstSlot, firstOfMonth(time)),
      endSlot: firstOfMonth(time.plus({ months: 1 })),
    };
  }
}

/** A slot's start as ISO 8601, in UTC. */
export const slotTime = (slot: number, slotMinutes: number): string =>
  new Date(slot * slotMinutes * 60_000).toISOString().replace(".000Z", "Z");
