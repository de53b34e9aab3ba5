import type { Bulletin } from "../../../shared/frames/publications.js";
import { hasBids } from "../../../shared/market/settings.js";
import { isoTime } from "../../../shared/util/iso-time.js";
import { plural } from "../../../shared/util/text.js";
import type { MarketOperator } from "../../roles/market/market.js";
import { HISTORY_SLOTS } from "../topics.js";
import { showBidders } from "./homes.js";
import type { Outlet, Probe } from "./probe.js";
import { figuresOf } from "./slot-figures.js";
import { unmatchedBids } from "./unmatched.js";

/** The servers wait for homes until the shares' deadline, and then have this long before it counts as a stall. */
const STALL_MS = 300_000;
/** A price file or feed is read just after the start. */
const PRICES_GRACE_MS = 10_000;

/** Slot progress, and each bulletin's public figures. */
export class MarketProbe implements Probe {
  private readonly shown = new Map<number, Bulletin>();
  private readonly startedMs: number;
  private newest = -1;
  private judgedIn = -1;

  constructor(
    private readonly role: MarketOperator,
    private readonly outlet: Outlet,
    private readonly endSlot: number,
  ) {
    this.startedMs = role.clock();
  }

  refresh(): void {
    const { calendar, clock } = this.role;
    const slot = calendar.slotAt(clock());
    const { firstSlot, endSlot } = calendar.periodOf(slot);
    const waiting = this.role
      .waitingSlots()
      .filter((open) => open.slot < this.endSlot)
      .map((open) => ({ ...open, start: this.startOf(open.slot) }));
    this.outlet.publisher.set("slots", {
      slot,
      start: this.startOf(slot),
      period: { start: this.startOf(firstSlot), end: this.startOf(endSlot) },
      open: waiting.length,
      waiting: waiting.slice(-HISTORY_SLOTS),
    });

    const unpriced = waiting.filter(({ waitsFor }) => waitsFor.includes("prices"));
    this.outlet.alarms.set(
      "no-price",
      clock() >= this.startedMs + PRICES_GRACE_MS &&
        unpriced[0] &&
        `No price for ${plural(unpriced.length, "slot")}, from ${unpriced[0].start}. Billing waits until there is one.`,
    );
    const stalled = waiting
      .filter((open) => clock() > calendar.sharesDeadlineMs(open.slot) + STALL_MS)
      .map((open) => ({ ...open, waitsFor: open.waitsFor.filter((need) => need !== "prices") }))
      .find(({ waitsFor }) => waitsFor.length > 0);
    this.outlet.alarms.set(
      "slot-stalled",
      stalled && `The slot of ${stalled.start} still waits for: ${stalled.waitsFor.join(", ")}.`,
    );
    this.showBulletins(slot, new Set(waiting.map((open) => open.slot)));
    if (this.judgedIn !== slot && hasBids(this.role.market.settings)) this.judgeBids();
    this.judgedIn = slot;
  }

  private showBulletins(now: number, open: Set<number>): void {
    const oldest = Math.max(this.role.market.firstSlot, now - HISTORY_SLOTS);
    for (const slot of this.shown.keys()) if (slot < oldest) this.shown.delete(slot);
    for (let slot = oldest; slot <= now; slot++) {
      const bulletin = !this.shown.has(slot) && !open.has(slot) && this.role.bulletins.get([slot]);
      if (!bulletin) continue;
      const totals = figuresOf(bulletin, this.startOf(slot), this.role.market.settings);
      this.shown.set(slot, bulletin);
      this.judgedIn = -1;
      this.outlet.publisher.setMember(`history/${slot % HISTORY_SLOTS}`, totals);
      if (slot > this.newest) this.outlet.publisher.set("totals", totals);
      this.newest = Math.max(this.newest, slot);
    }
  }

  private judgeBids(): void {
    const bulletins = [...this.shown.values()].sort((a, b) => a.slot - b.slot);
    this.outlet.alarms.set("bids-unmatched", unmatchedBids(bulletins, this.role.market.settings));
    showBidders(this.role, bulletins, this.outlet);
  }

  private startOf(slot: number): string {
    return isoTime(this.role.calendar.startMs(slot));
  }
}
