// A home's part in the auction: it seals its order at the market's call, and bids on the market's outcome.
import { acceptedWh, clearedPrice, isSameRange, type Order } from "../../shared/billing/auction.js";
import { arePrices } from "../../shared/billing/money.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import type { AuctionNews } from "../../shared/frames/auction/news.js";
import type { Endpoint } from "../../shared/frames/endpoint.js";
import type { Bulletin, Published } from "../../shared/frames/publications.js";
import type { Clock } from "../../shared/links/link.js";
import { MARKET } from "../../shared/market/address.js";
import type { Calendar } from "../../shared/market/calendar.js";
import { hasAuction, type MarketSettings } from "../../shared/market/settings.js";
import { encodeOrder } from "../../shared/frames/auction/order-bits.js";
import { grantFor } from "./grants.js";
import { sharesForServers } from "./outgoing.js";
import type { HomeState, OrderRecord, SlotRecord } from "./state.js";

/** Why an order was not taken. After `orders-closed` the home still bids 0, so that it is in the slot's totals. */
export type OrderRefusal =
  "no-auction" | "out-of-range" | "already-ordered" | "orders-closed" | "slot-begun" | "no-grant";

interface OrdersContext {
  household: number;
  settings: MarketSettings;
  calendar: Calendar;
  clock: Clock;
  state: HomeState;
  endpoint: Endpoint;
  /** Saves the record in the step under way. */
  save(record: SlotRecord): void;
  bid(record: SlotRecord, bidWh: number): void;
}

type Ordered = SlotRecord & { order: OrderRecord };

/** A publication can be lost, so a home that waits asks for it: seldom while there is time, and then often. */
const ASK_AGAIN_MS = { open: 120_000, closed: 10_000 };

export class Orders {
  /** The market's latest word on coming slots, which may come before the order. It can be had again. */
  private readonly news = new Map<number, AuctionNews>();
  private readonly askedMs = new Map<number, number>();

  constructor(private readonly context: OrdersContext) {}

  place(slot: number, { quantityWh, limitPrice }: Order): "placed" | OrderRefusal {
    const { settings, calendar, clock, state, endpoint } = this.context;
    if (!hasAuction(settings)) return "no-auction";
    if (!Number.isInteger(quantityWh) || Math.abs(quantityWh) > settings.limitWh || !arePrices(limitPrice ?? 0n))
      return "out-of-range";
    const known = state.slot(slot);
    if (known?.order) return "already-ordered";
    if (known || clock() >= calendar.startMs(slot) || slot < state.ledger.forgottenUntil) return "slot-begun";
    const grant = grantFor(state.ledger, slot);
    if (!grant || slot >= (state.ledger.endSlot ?? Infinity)) return "no-grant";

    const order: OrderRecord = {
      quantityWh: quantityWh || 0,
      ...(limitPrice !== undefined && { limitPrice }),
      sealedAt: null,
      result: null,
    };
    const record = { slot, supplier: grant.supplier, bidWh: null, reading: null, published: null, order };
    endpoint.step(() => {
      this.context.save(record);
      this.proceed(record);
    });
    const isLate = clock() >= calendar.ordersCloseMs(slot) || this.news.get(slot)?.kind === "outcome";
    return isLate ? "orders-closed" : "placed";
  }

  take(news: AuctionNews): void {
    const { calendar, clock, state } = this.context;
    for (const kept of [this.news, this.askedMs])
      for (const slot of kept.keys()) if (clock() >= calendar.startMs(slot)) kept.delete(slot);
    if (this.news.get(news.slot)?.kind !== "outcome") this.news.set(news.slot, news);
    const record = state.slot(news.slot);
    if (record && this.awaits(record)) this.proceed(record);
  }

  /** The orders for which the market's call or outcome is due. */
  waiting(): Ordered[] {
    const { settings, state } = this.context;
    return hasAuction(settings) ? state.recentSlots().filter((record) => this.awaits(record)) : [];
  }

  advance(): void {
    const { calendar, clock, endpoint } = this.context;
    for (const record of this.waiting()) {
      const { slot } = record;
      // After a step that could not be saved.
      this.proceed(record);
      const waitMs = clock() >= calendar.ordersCloseMs(slot) ? ASK_AGAIN_MS.closed : ASK_AGAIN_MS.open;
      const lastMs = this.askedMs.get(slot) ?? calendar.ordersOpenMs(slot);
      if (Math.abs(clock() - lastMs) < waitMs) continue;
      this.askedMs.set(slot, clock());
      endpoint.sendOnce(MARKET, "auction-request", slot, null);
    }
  }

  /** Whether a bulletin goes back on the outcome that this home bid on. */
  isContradictedBy({ slot, auction }: Bulletin): boolean {
    const order = this.context.state.slot(slot)?.order;
    if (!order?.result) return false;
    const billed = this.resultOf(order, auction ?? null);
    return billed.acceptedWh !== order.result.acceptedWh || billed.price !== order.result.price;
  }

  private awaits(record: SlotRecord): record is Ordered {
    const { calendar, clock } = this.context;
    if (!record.order || record.order.result) return false;
    return (
      clock() < calendar.startMs(record.slot) &&
      (clock() >= calendar.ordersOpenMs(record.slot) || this.news.has(record.slot))
    );
  }

  private proceed(record: Ordered): void {
    const { calendar, clock, endpoint, household, settings } = this.context;
    const { slot, order } = record;
    const news = this.news.get(slot);
    if (news?.kind === "outcome") {
      const result = this.resultOf(order, news.result);
      const decided = { ...record, order: { ...order, result } };
      this.context.save(decided);
      // An order that this home did not seal, such as that of a home which it replaced, has a bid that it cannot know.
      const isKnown = result.counted || !news.result?.counted.has(household);
      if (isKnown) this.context.bid(decided, result.acceptedWh);
    } else if (news && !order.sealedAt && clock() < calendar.ordersCloseMs(slot)) {
      const sealedAt = { feedIn: news.call.feedIn, retail: news.call.retail };
      this.context.save({ ...record, order: { ...order, sealedAt } });
      const values = encodeOrder(order, sealedAt, settings.limitWh, secureRandom);
      for (const [server, share] of sharesForServers(settings, values))
        endpoint.send(server, "order", slot, { ...sealedAt, share });
    }
  }

  private resultOf(order: OrderRecord, result: Published<"clearing"> | null): NonNullable<OrderRecord["result"]> {
    const { sealedAt } = order;
    const counted = Boolean(sealedAt && result?.counted.has(this.context.household) && isSameRange(sealedAt, result));
    return {
      counted,
      acceptedWh: counted ? acceptedWh(order, result!, result!.clearing) : 0,
      price: result?.clearing ? clearedPrice(result, result.clearing) : null,
    };
  }
}
