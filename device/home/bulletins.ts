import type { Endpoint } from "../../shared/frames/endpoint.js";
import type { RoleEvent } from "../../shared/frames/events.js";
import { MAX_BULLETINS_PER_REQUEST } from "../../shared/frames/messages.js";
import { readBulletin, type Bulletin } from "../../shared/frames/publications.js";
import type { Clock } from "../../shared/links/link.js";
import { MARKET } from "../../shared/market/address.js";
import type { Calendar } from "../../shared/market/calendar.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { hasAuction } from "../../shared/market/settings.js";
import { IdSet } from "../../shared/util/id-set.js";
import type { BillChecker } from "./bill-checker.js";
import { grantFor } from "./grants.js";
import type { Orders } from "./orders.js";
import { publishedFor } from "./own-bill.js";
import type { HomeState, SlotRecord } from "./state.js";

const PRICES = ["trading", "feedIn", "retail", "importFee", "exportFee"] as const;
const ASK_AGAIN_MS = 60_000;

type Published = NonNullable<SlotRecord["published"]>;

/** As much of the home as its bulletins need. */
export interface BulletinContext {
  market: MarketInfo;
  household: number;
  calendar: Calendar;
  clock: Clock;
  state: HomeState;
  endpoint: Pick<Endpoint, "sendOnce">;
  checker: BillChecker;
  orders: Orders;
  report?(event: RoleEvent): void;
}

/** Keeps what each slot's bulletin says about this home, and asks for those that it has missed. */
export class Bulletins {
  private askedMs = -Infinity;

  constructor(private readonly home: BulletinContext) {}

  take(frame: Uint8Array): void {
    const { calendar, checker, household, market, orders, state } = this.home;
    const bulletin = readBulletin(market, (slot) => calendar.periodOf(slot).firstSlot, frame);
    if (!bulletin) return this.home.report?.({ type: "dropped", reason: "forged", from: MARKET });
    const { slot } = bulletin;
    const { ledger } = state;
    const grant = grantFor(ledger, slot);
    // Only on a bill's word that the supplier has it too, or the market could have honest homes fail their checks.
    const isAwaited = checker.outdatedSlots.includes(slot);
    checker.sawBulletin(slot);
    if (!grant || ledger.zone === null || slot < ledger.forgottenUntil) return;
    const record = state.slotOrBlank(slot, grant.supplier);
    if (record.published && !(bulletin.reissued && isAwaited)) return;

    const published = publishedFor(bulletin, household, ledger.zone, market.settings);
    if (!bulletin.reissued) {
      const detail = "the bulletin does not use the auction's outcome that this home bid on";
      if (orders.isContradictedBy(bulletin))
        this.home.report?.({ type: "incident", incident: { kind: "bulletins-differ", party: MARKET, slot, detail } });
      state.setSlot({ ...record, published });
    } else if (!record.published || this.mayReplace(record.published, published, bulletin)) {
      state.setSlot({ ...record, published: { ...published, reissued: true } });
      // A meter of release 0.1.0 cannot send the slot again.
      ledger.excusedSlots = ledger.excusedSlots.union(IdSet.of([slot]));
    }
  }

  /** For when a bill has come. */
  askAtOnce(): void {
    this.askedMs = -Infinity;
  }

  askForMissing(): void {
    const { calendar, checker, clock, endpoint, state } = this.home;
    const nowMs = clock();
    if (Math.abs(nowMs - this.askedMs) < ASK_AGAIN_MS) return;
    const isDue = (slot: number): boolean => checker.waiting.length > 0 || nowMs > calendar.startMs(slot + 2);
    const lacking = state
      .recentSlots()
      .filter(({ slot, reading, published }) => reading && !published && isDue(slot))
      .map(({ slot }) => slot)
      .concat(checker.outdatedSlots);
    if (lacking.length === 0) return;
    this.askedMs = nowMs;
    endpoint.sendOnce(MARKET, "bulletin-request", lacking[0]!, IdSet.of(lacking.slice(0, MAX_BULLETINS_PER_REQUEST)));
  }

  /** A reissued bulletin has no bids or totals. It may change nothing else, and no slot that is on a bill. */
  private mayReplace(before: Published, after: Published, { slot }: Bulletin): boolean {
    const { market, state } = this.home;
    // An auction's price goes with its bids.
    const kept = PRICES.filter((price) => price !== "trading" || !hasAuction(market.settings));
    const samePrices = kept.every((price) => before.tariff[price] === after.tariff[price]);
    return samePrices && !state.ledger.billedSlots.has(slot);
  }
}
