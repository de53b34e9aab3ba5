import { z } from "zod";
import { arePrices, type Prices } from "../../../shared/billing/money.js";
import { equalBytes } from "../../../shared/util/bytes.js";
import { groupBy, sum } from "../../../shared/util/collections.js";
import { isCommitment } from "../../../shared/crypto/pedersen.js";
import { sideTags } from "../../../shared/crypto/side-tags.js";
import { signedRing } from "../../../shared/encoding/ring.js";
import {
  AUTHORITY,
  EVERYONE,
  GRID,
  homeAddress,
  MARKET,
  numberOf,
  SERVERS,
  supplierAddress,
} from "../../../shared/market/address.js";
import { storedIf, type Handlers, type Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import { messages, type Body } from "../../../shared/frames/messages.js";
import {
  agreedTotals,
  isBidSum,
  readBulletin,
  readPublication,
  type Published,
} from "../../../shared/frames/publications.js";
import { bytes, count, idSet, ring } from "../../../shared/encoding/wire.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { Link } from "../../../shared/links/link.js";
import { revisionOf, termAt } from "../../../shared/market/member.js";
import { GatewayRole, type RoleContext } from "../../runtime/role.js";

export interface MarketContext extends RoleContext {
  /** Clearing is outside the product. A slot waits for as long as this gives no prices. */
  prices(slot: number): Prices | undefined;
}

const MAX_BID_LEAD_MS = 7 * 86_400_000;
const BIDS_PER_FRAME = 500;
const SUPPLIERS_NAMED = 10;

/** With the key that sealed it: a bid from a home that has since been replaced or revoked does not count. */
const storedBidSchema = messages.bid.body.omit({ roleTag: true }).extend({ homeKey: bytes(32) });

/** A slot that has begun and has no bulletin yet. */
const openSlotSchema = z.object({
  members: count,
  revisions: z.array(count),
  bidders: idSet,
  /** Masked until `unmasked`; null if the bidders are too few. */
  bidSumWh: ring.nullable(),
  unmasked: z.boolean(),
  /** The three servers' signed totals, once they agree. */
  totals: z.array(bytes()).nullable(),
  /** Suppliers that have yet to confirm their flags. */
  unproven: z.array(count),
  abandoned: z.boolean(),
});
type OpenSlot = z.output<typeof openSlotSchema>;

/** Takes bids until a slot begins, passes them on, and publishes each slot's bulletin. */
export class MarketOperator extends GatewayRole {
  private readonly bids = this.store.table("bids", ["slot", "household"], storedBidSchema);
  private readonly openSlots = this.store.table("open_slots", ["slot"], openSlotSchema);
  private readonly cursor = this.store.table("next_slot", ["id"], count);
  private readonly fees = this.store.table("fees", ["period"], bytes());
  private readonly totals = this.store.table("totals", ["slot", "attempt", "server"], bytes());
  private readonly signedBulletins = this.store.table("bulletins", ["slot"], bytes());
  private readonly tagSecret = this.secretWith(AUTHORITY, "role-tags");
  private readonly prices: MarketContext["prices"];
  private readonly link: Link;

  constructor(context: MarketContext) {
    super(context);
    this.prices = context.prices;
    this.link = context.link;
  }

  /** The slots that have begun and have no bulletin, with what each still needs. */
  waitingSlots(): { slot: number; waitsFor: string[] }[] {
    return this.openSlots.list().map(({ id: slot, value }) => ({ slot, waitsFor: this.waitsFor(slot, value) }));
  }

  protected handlers(): Handlers {
    return {
      bid: (header, bid) => this.takeBid(header, bid),
      "bid-key": ({ slot }, key) =>
        this.change(slot, (open) => !open.unmasked && { bidSumWh: this.openBidSum(slot, open, key), unmasked: true }),
      totals: (header, frame) => this.takeTotals(header, frame),
      "flags-proven": ({ from, slot }, proven) =>
        this.change(slot, ({ unproven }) => {
          if (!unproven.includes(numberOf(from))) return false;
          if (proven) return { unproven: unproven.filter((supplier) => supplier !== numberOf(from)) };
          this.recordIncident({
            kind: "flags-unproven",
            party: MARKET,
            slot,
            detail: `${from} got shares that prove no flags`,
          });
          return { abandoned: true };
        }),
      abandoned: ({ from, slot }) =>
        this.change(slot, () => {
          this.recordIncident({
            kind: "slot-abandoned",
            party: this.self,
            slot,
            detail: `${from} gave up after repeated aborts`,
          });
          return { abandoned: true };
        }),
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
    for (let slot = this.nextSlot(); this.clock() >= this.calendar.startMs(slot); slot++) this.begin(slot);
    for (const { id: slot, value } of this.openSlots.list()) {
      if (this.waitsFor(slot, value).length === 0) this.publishBulletin(slot, value);
    }
  }

  protected override onRefusal(kind: string, { from, slot }: Header): void {
    if (from !== AUTHORITY || kind !== "bid-key-request") return;
    this.change(slot, (open) => !open.unmasked && { bidSumWh: null, unmasked: true });
  }

  private nextSlot(): number {
    return this.cursor.peek([0]) ?? this.market.firstSlot;
  }

  private takeBid({ from, slot }: Header, bid: Body<"bid">): Outcome {
    const household = numberOf(from);
    const leadMs = this.calendar.startMs(slot) - this.clock();
    if (leadMs <= 0 || slot < this.nextSlot()) {
      const taken = this.openSlots.peek([slot]) ?? this.bulletins.peek([slot]);
      if (taken?.bidders.has(household) || this.bids.has([slot, household])) return "duplicate";
      throw new Refusal("late-bid", "the slot had begun");
    }
    if (leadMs > MAX_BID_LEAD_MS) return "early";
    if (!termAt(this.roster.get(household)!, slot)) throw new Refusal("malformed-frame", "a bid from before joining");
    if (!isCommitment(bid.commitment)) throw new Refusal("malformed-frame", "the commitment is not a point");
    const homeKey = this.roster.deviceKey(from, slot)!;
    if (!equalBytes(bid.roleTag, sideTags(this.tagSecret, { household, key: homeKey }, [{ slot, ...bid }]))) {
      throw new Refusal("false-role", "the masked side is neither a producer's nor a consumer's");
    }
    const earlier = this.bids.get([slot, household]);
    if (earlier && this.isCurrent(earlier.homeKey, household, slot)) return "duplicate";
    this.bids.put([slot, household], { ...bid, homeKey });
    return "stored";
  }

  private isCurrent(homeKey: Uint8Array, household: number, slot: number): boolean {
    return equalBytes(homeKey, this.roster.deviceKey(homeAddress(household), slot) ?? new Uint8Array(0));
  }

  private begin(slot: number): void {
    const bids = this.bids
      .list([slot])
      .flatMap(({ id, value: { homeKey, ...bid } }) =>
        this.isCurrent(homeKey, id, slot) ? { ...bid, household: id } : [],
      );
    const bidders = IdSet.of(bids.map((bid) => bid.household));
    for (const [supplier, theirs] of groupBy(bids, (bid) => termAt(this.roster.get(bid.household)!, slot)!.supplier)) {
      for (let start = 0; start < theirs.length; start += BIDS_PER_FRAME)
        this.endpoint.send(supplierAddress(supplier), "bids", slot, theirs.slice(start, start + BIDS_PER_FRAME), start);
    }
    for (const server of SERVERS) this.endpoint.send(server, "bidders", slot, bidders);

    const crowd = bids.length >= this.market.settings.minCrowd;
    if (crowd) this.endpoint.send(AUTHORITY, "bid-key-request", slot, bidders);
    const bidSumWh = crowd ? sum(bids.map((bid) => bid.maskedBid)) : null;
    const known = this.roster.all();
    const revisions = this.market.suppliers.map((_, index) => revisionOf(known, index + 1, slot));
    this.openSlots.put([slot], {
      members: this.roster.at(slot).length,
      revisions,
      bidders,
      bidSumWh,
      unmasked: !crowd,
      totals: null,
      unproven: [],
      abandoned: false,
    });
    this.bids.delete([slot]);
    this.cursor.put([0], slot + 1);
  }

  private openBidSum(slot: number, { bidSumWh, bidders }: OpenSlot, key: bigint): bigint | null {
    const sumWh = signedRing(bidSumWh! - key);
    if (isBidSum(sumWh, bidders.size, this.market.settings)) return sumWh;
    const detail = "some home's masked bid is false, so the sum of the bids is withheld";
    this.recordIncident({ kind: "bid-sum-out-of-range", party: MARKET, slot, detail });
    return null;
  }

  private takeTotals({ from, slot }: Header, frame: Uint8Array): Outcome {
    const signed = readPublication(this.market, from, "totals", frame);
    if (signed?.slot !== slot) throw new Refusal("forged-figures", "the totals are not signed for this slot");
    return this.change(slot, (open) => {
      const attempt = [slot, signed.body.attempt];
      if (open.totals || !this.totals.add([...attempt, numberOf(from)], frame)) return false;
      const frames = this.totals.list(attempt).map(({ value }) => value);
      if (frames.length < SERVERS.length) return {};
      if (agreedTotals(this.market, slot, frames))
        return { totals: frames, unproven: this.queryFlags(slot, signed.body) };
      this.recordIncident({
        kind: "totals-differ",
        party: MARKET,
        slot,
        detail: "the servers signed different totals, or impossible ones",
      });
      return { abandoned: true };
    });
  }

  /**
   * With two cheats, a supplier cannot mend a spoilt share of its flags from the others. Publishing first would let a
   * server choose whose customers go uncharged, so the suppliers confirm before the totals count.
   */
  private queryFlags(slot: number, { attempt, present }: Published<"totals">): number[] {
    const { compare, servers } = this.market.settings;
    if (compare !== "mpc" || servers !== "dishonest-majority") return [];
    const homes = this.roster.at(slot).filter(({ household }) => present.has(household));
    return [...groupBy(homes, (member) => termAt(member, slot)!.supplier)].map(([supplier, customers]) => {
      this.endpoint.send(supplierAddress(supplier), "flags-query", slot, customers.length, attempt);
      return supplier;
    });
  }

  /** Applies what `changes` returns to an open slot; false is for a frame that changes nothing. */
  private change(slot: number, changes: (open: OpenSlot) => Partial<OpenSlot> | false): Outcome {
    const open = this.openSlots.get([slot]);
    const changed = open && changes(open);
    if (changed) this.openSlots.put([slot], { ...open, ...changed });
    return storedIf(Boolean(changed));
  }

  private waitsFor(slot: number, open: OpenSlot): string[] {
    const finished = open.totals && open.unproven.length === 0;
    const serversDone = finished || open.abandoned || this.hasPassed(this.calendar.serversDeadlineMs(slot));
    return [
      this.checkedPrices(slot) ? [] : "prices",
      this.fees.has([this.calendar.periodOf(slot).firstSlot]) ? [] : "fees",
      open.unmasked ? [] : "authority",
      serversDone ? [] : "servers",
    ].flat();
  }

  private checkedPrices(slot: number): Prices | undefined {
    const prices = this.prices(slot);
    return prices && arePrices(prices.trading, prices.feedIn, prices.retail) ? prices : undefined;
  }

  // One publisher decides whether a slot finished, so a cheating server cannot give two roles different outcomes.
  private publishBulletin(slot: number, { members, revisions, bidders, bidSumWh, ...open }: OpenSlot): void {
    const totals = open.unproven.length === 0 ? open.totals : null;
    const periodStart = (within: number): number => this.calendar.periodOf(within).firstSlot;
    const fees = this.fees.get([periodStart(slot)])!;
    const frame = this.sign("bulletin", slot, {
      prices: this.prices(slot)!,
      members,
      revisions,
      bidders,
      bidSumWh,
      fees,
      totals,
    });
    if (!totals) {
      const unconfirmed = open.unproven.map((supplier) => `; ${supplierAddress(supplier)} did not confirm its flags`);
      const detail = `billed with nobody charged${unconfirmed.slice(0, SUPPLIERS_NAMED).join("")}`;
      this.recordIncident({ kind: "slot-aborted", party: MARKET, slot, detail });
    }
    this.signedBulletins.put([slot], frame);
    this.bulletins.put([slot], readBulletin(this.market, periodStart, frame)!);
    this.openSlots.delete([slot]);
    this.totals.delete([slot]);
    for (const role of Object.keys(this.market.keys))
      if (role !== MARKET) this.endpoint.send(role, "bulletin", slot, frame);
    // Homes that miss this ask for it again.
    this.endpoint.afterCommit(() => this.link.send(EVERYONE, frame));
  }
}
