import { arePrices, type Prices } from "../../../shared/billing/money.js";
import { bytes, count } from "../../../shared/encoding/wire.js";
import { storedIf, type Handlers } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import { readPublication } from "../../../shared/frames/publications.js";
import type { Link } from "../../../shared/links/link.js";
import { AUTHORITY, EVERYONE, GRID, MARKET, numberOf, roleOf, type Address } from "../../../shared/market/address.js";
import { revisionOf } from "../../../shared/market/member.js";
import { hasAuction, hasBids } from "../../../shared/market/settings.js";
import { range } from "../../../shared/util/collections.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { Restore } from "../../runtime/restores.js";
import { GatewayRole, type RoleContext } from "../../runtime/role.js";
import { Auctions } from "./auctions.js";
import { BidSlots } from "./bid-slots.js";
import { LostSlots } from "./lost-slots.js";
import { MeterSlots } from "./meter-slots.js";
import type { Membership, SlotSource } from "./slot-source.js";

export interface MarketContext extends RoleContext {
  /** A slot waits for as long as this gives no prices. */
  prices(slot: number): Prices | undefined;
}

/** Begins each slot, has its figures gathered, and publishes its bulletin. */
export class MarketOperator extends GatewayRole {
  private readonly cursor = this.store.table("next_slot", ["id"], count);
  private readonly fees = this.store.table("fees", ["period"], bytes());
  private readonly signedBulletins = this.store.table("bulletins", ["slot"], bytes());
  private readonly source: SlotSource = hasBids(this.market.settings)
    ? new BidSlots(this, this.secretWith(AUTHORITY, "role-tags"), () => this.nextSlot())
    : new MeterSlots(this);
  private readonly lost = new LostSlots(this, (slot, frame) => this.distribute(slot, frame));
  private readonly prices: MarketContext["prices"];
  private readonly link: Link;
  private readonly auctions: Auctions | undefined;

  constructor(context: MarketContext) {
    super(context);
    const auctions = hasAuction(this.market.settings)
      ? new Auctions(this, context.prices, (frame) => this.tellHomes(frame))
      : undefined;
    this.auctions = auctions;
    this.prices = auctions ? (slot) => auctions.prices(slot) : context.prices;
    this.link = context.link;
  }

  /** The slots that have begun and have no bulletin, with what each still needs. */
  waitingSlots(): { slot: number; waitsFor: string[] }[] {
    return [
      this.lost.slots().map((slot) => ({ slot, waitsFor: this.waitsFor(slot, this.lost) })),
      this.source.openSlots().map((slot) => ({ slot, waitsFor: this.waitsFor(slot) })),
    ].flat();
  }

  protected handlers(): Handlers {
    return {
      ...this.source.handlers(),
      ...this.auctions?.handlers(),
      ...this.lost.handlers(),
      fees: (_, frame) => {
        const fees = readPublication(this.market, GRID, "fees", frame);
        if (!fees) throw new Refusal("forged-figures", "the fees are out of range, or not signed by the grid operator");
        return storedIf(this.fees.add([fees.slot], frame));
      },
      "bulletin-request": ({ from }, slots) => {
        for (const slot of slots) {
          const frame = this.signedBulletins.get([slot]);
          if (frame) this.endpoint.sendOnce(from, "bulletin", slot, frame);
        }
        return "answered";
      },
    };
  }

  protected advance(): void {
    this.auctions?.advance(this.nextSlot());
    for (let slot = this.nextSlot(); this.clock() >= this.calendar.startMs(slot); slot++) this.begin(slot);
    for (const slot of this.lost.slots()) if (this.waitsFor(slot, this.lost).length === 0) this.reissue(slot);
    for (const slot of this.source.openSlots()) {
      this.source.advance?.(slot);
      if (this.waitsFor(slot).length === 0) this.publishBulletin(slot);
    }
  }

  protected override onRefusal(kind: string, { from, slot }: Header): void {
    if (from === AUTHORITY) this.source.refused(kind, slot);
    if (kind === "restored") this.lost.refused(from);
  }

  protected override onRestored(party: Address, { fromSlot, untilSlot }: Restore): void {
    if (roleOf(party) === "supplier") this.source.sendAgain?.(numberOf(party), fromSlot);
    if (party !== this.self) return;
    const slots = [...this.source.openSlots(), ...range(this.nextSlot(), Math.max(this.nextSlot(), untilSlot))];
    for (const slot of slots) {
      this.source.forget(slot);
      this.auctions?.conclude(slot);
    }
    this.lost.begin(slots);
    this.cursor.put([0], Math.max(this.nextSlot(), untilSlot));
  }

  private nextSlot(): number {
    return this.cursor.peek([0]) ?? this.market.firstSlot;
  }

  private begin(slot: number): void {
    this.source.begin(slot, this.membership(slot));
    this.cursor.put([0], slot + 1);
  }

  private membership(slot: number): Membership {
    const known = this.roster.all();
    const revisions = this.market.suppliers.map((_, index) => revisionOf(known, index + 1, slot));
    return { members: this.roster.at(slot).length, revisions };
  }

  private waitsFor(slot: number, source: Pick<SlotSource, "waitsFor"> = this.source): string[] {
    const prices = this.prices(slot);
    return [
      prices && arePrices(prices.trading, prices.feedIn, prices.retail) ? [] : "prices",
      this.feesAt(slot) ? [] : "fees",
      source.waitsFor(slot),
    ].flat();
  }

  private feesAt(slot: number): Uint8Array | undefined {
    return this.fees.get([this.calendar.periodOf(slot).firstSlot]);
  }

  private publishBulletin(slot: number): void {
    const frame = this.sign("bulletin", slot, {
      prices: this.prices(slot)!,
      fees: this.feesAt(slot)!,
      ...this.source.conclude(slot),
      ...this.auctions?.conclude(slot),
    });
    this.distribute(slot, frame);
  }

  /** Its bids and shares are gone, and no key for its totals can be had again. So it is billed with nobody in them. */
  private reissue(slot: number): void {
    this.lost.conclude(slot);
    const nothing = { bidders: IdSet.EMPTY, bidSumWh: null, totals: null, reissued: true } as const;
    const terms = { prices: this.prices(slot)!, fees: this.feesAt(slot)! };
    this.distribute(slot, this.sign("bulletin", slot, { ...terms, ...this.membership(slot), ...nothing }));
  }

  private distribute(slot: number, frame: Uint8Array): void {
    this.signedBulletins.put([slot], frame);
    this.bulletins.put([slot], this.checkedBulletin(frame));
    for (const role of Object.keys(this.market.keys))
      if (role !== MARKET) this.endpoint.send(role, "bulletin", slot, frame);
    this.tellHomes(frame);
  }

  /** Homes that miss it ask for it again. */
  private tellHomes(frame: Uint8Array): void {
    this.endpoint.afterCommit(() => this.link.send(EVERYONE, frame));
  }
}
