import { z } from "zod";
import { ruleFor } from "../../../shared/billing/rules/select.js";
import { sideTags } from "../../../shared/crypto/side-tags.js";
import { signedRing } from "../../../shared/encoding/ring.js";
import { bytes, count, idSet, ring } from "../../../shared/encoding/wire.js";
import { storedIf, type Handlers, type Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import { messages, type Body } from "../../../shared/frames/messages.js";
import { agreedTotals, isBidSum, readPublication, type Published } from "../../../shared/frames/publications.js";
import { AUTHORITY, GRID, MARKET, numberOf, SERVERS, supplierAddress } from "../../../shared/market/address.js";
import { hasLeft, termAt } from "../../../shared/market/member.js";
import { MAX_HOUSEHOLDS } from "../../../shared/market/settings.js";
import { equalBytes } from "../../../shared/util/bytes.js";
import { groupBy, sum } from "../../../shared/util/collections.js";
import { IdSet } from "../../../shared/util/id-set.js";
import { requirePoint } from "../../runtime/commitments.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import type { Membership, SlotSource } from "./slot-source.js";

const MAX_BID_LEAD_MS = 7 * 86_400_000;
const FORWARDED_KEPT_MS = 7 * 86_400_000;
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

/** Takes bids until a slot begins, passes them on, and waits for their sum and the servers' totals. */
export class BidSlots implements SlotSource {
  private readonly bids: Table<z.output<typeof storedBidSchema>>;
  /** For a supplier that loses its store. */
  private readonly forwarded: Table<Body<"bids">>;
  private readonly open: Table<OpenSlot>;
  private readonly totals: Table<Uint8Array>;

  constructor(
    private readonly role: GatewayRole,
    private readonly tagSecret: Uint8Array,
    /** The first slot that has not begun. */
    private readonly nextSlot: () => number,
  ) {
    this.bids = role.store.table("bids", ["slot", "household"], storedBidSchema);
    this.forwarded = role.store.table("forwarded_bids", ["slot", "supplier"], messages.bids.body);
    this.open = role.store.table("open_slots", ["slot"], openSlotSchema);
    this.totals = role.store.table("totals", ["slot", "attempt", "server"], bytes());
  }

  handlers(): Handlers {
    return {
      bid: (header, bid) => this.takeBid(header, bid),
      "bid-key": ({ slot }, key) =>
        this.change(slot, (open) => !open.unmasked && { bidSumWh: this.openBidSum(slot, open, key), unmasked: true }),
      totals: (header, frame) => this.takeTotals(header, frame),
      "flags-proven": ({ from, slot }, proven) =>
        this.change(slot, ({ unproven }) => {
          if (!unproven.includes(numberOf(from))) return false;
          if (proven) return { unproven: unproven.filter((supplier) => supplier !== numberOf(from)) };
          this.role.recordIncident({
            kind: "flags-unproven",
            party: MARKET,
            slot,
            detail: `${from} got shares that prove no flags`,
          });
          return { abandoned: true };
        }),
      abandoned: ({ from, slot }) =>
        this.change(slot, () => {
          this.role.recordIncident({
            kind: "slot-abandoned",
            party: this.role.self,
            slot,
            detail: `${from} gave up after repeated aborts`,
          });
          return { abandoned: true };
        }),
    };
  }

  openSlots(): number[] {
    return this.open.ids();
  }

  waitsFor(slot: number): string[] {
    const { totals, unproven, abandoned, unmasked } = this.open.get([slot])!;
    const finished = totals && unproven.length === 0;
    const serversDone = finished || abandoned || this.role.hasPassed(this.role.calendar.serversDeadlineMs(slot));
    return [unmasked ? [] : "authority", serversDone ? [] : "servers"].flat();
  }

  // One publisher decides whether a slot finished, so a cheating server cannot give two roles different outcomes.
  conclude(slot: number): ReturnType<SlotSource["conclude"]> {
    const { members, revisions, bidders, bidSumWh, ...open } = this.open.get([slot])!;
    const totals = open.unproven.length === 0 ? open.totals : null;
    if (!totals) {
      const unconfirmed = open.unproven.map((supplier) => `; ${supplierAddress(supplier)} did not confirm its flags`);
      const detail = `billed with nobody charged${unconfirmed.slice(0, SUPPLIERS_NAMED).join("")}`;
      this.role.recordIncident({ kind: "slot-aborted", party: MARKET, slot, detail });
    }
    this.open.delete([slot]);
    this.totals.delete([slot]);
    return { members, revisions, bidders, bidSumWh, totals };
  }

  forget(slot: number): void {
    for (const table of [this.bids, this.open, this.totals]) table.delete([slot]);
  }

  sendAgain(supplier: number, fromSlot: number): void {
    for (const slot of this.forwarded.ids())
      if (slot >= fromSlot) this.forward(supplier, slot, this.forwarded.get([slot, supplier]) ?? []);
  }

  refused(kind: string, slot: number): void {
    if (kind === "bid-key-request") this.change(slot, (open) => !open.unmasked && { bidSumWh: null, unmasked: true });
  }

  private forward(supplier: number, slot: number, bids: Body<"bids">): void {
    for (let start = 0; start < bids.length; start += BIDS_PER_FRAME)
      this.role.endpoint.send(
        supplierAddress(supplier),
        "bids",
        slot,
        bids.slice(start, start + BIDS_PER_FRAME),
        start,
      );
  }

  private takeBid(header: Header, bid: Body<"bid">): Outcome {
    const { from, slot } = header;
    const household = numberOf(from);
    if (hasLeft(this.role.roster.get(household)!, slot)) return "duplicate";
    if (this.role.restores.mayHaveLost(slot)) return this.takeLostBid(header, bid);
    const leadMs = this.role.calendar.startMs(slot) - this.role.clock();
    if (leadMs <= 0 || slot < this.nextSlot()) {
      const taken = this.open.peek([slot]) ?? this.role.bulletins.peek([slot]);
      if (taken?.bidders.has(household) || this.bids.has([slot, household])) return "duplicate";
      throw new Refusal("late-bid", "the slot had begun");
    }
    if (leadMs > MAX_BID_LEAD_MS) return "early";
    const homeKey = this.checkBid(header, bid);
    const earlier = this.bids.get([slot, household]);
    if (earlier && this.isCurrent(earlier.homeKey, household, slot)) return "duplicate";
    this.bids.put([slot, household], { ...bid, homeKey });
    return "stored";
  }

  /** A bulletin that has come back names bids that this store lost, and a supplier on the same disk lost them too. */
  private takeLostBid(header: Header, bid: Body<"bid">): Outcome {
    const { bulletins, endpoint, restores, roster } = this.role;
    const [household, { slot }] = [numberOf(header.from), header];
    if (slot < restores.own!.fromSlot) return "duplicate";
    const bulletin = bulletins.peek([slot]);
    if (!bulletin) return "early";
    if (!bulletin.bidders.has(household)) return "duplicate";
    this.checkBid(header, bid);
    const { supplier } = termAt(roster.get(household)!, slot)!;
    const known = this.forwarded.get([slot, supplier]) ?? [];
    if (known.some((one) => one.household === household)) return "duplicate";
    this.forwarded.put([slot, supplier], [...known, { ...bid, household }]);
    endpoint.send(supplierAddress(supplier), "bids", slot, [{ ...bid, household }], MAX_HOUSEHOLDS + household);
    return "duplicate";
  }

  /** Gives the key of the home that sent it. */
  private checkBid({ from, slot }: Header, bid: Body<"bid">): Uint8Array {
    const household = numberOf(from);
    if (!termAt(this.role.roster.get(household)!, slot))
      throw new Refusal("malformed-frame", "a bid from before joining");
    requirePoint(bid);
    const key = this.role.roster.deviceKey(from, slot)!;
    const { usesSides } = ruleFor(this.role.market.settings);
    if (usesSides && !equalBytes(bid.roleTag, sideTags(this.tagSecret, { household, key }, [{ slot, ...bid }])))
      throw new Refusal("false-role", "the masked side is neither a producer's nor a consumer's");
    return key;
  }

  private isCurrent(homeKey: Uint8Array, household: number, slot: number): boolean {
    return equalBytes(homeKey, termAt(this.role.roster.get(household)!, slot)?.homeKey ?? new Uint8Array(0));
  }

  begin(slot: number, membership: Membership): void {
    const bids = this.bids
      .list([slot])
      .flatMap(({ id, value: { homeKey, ...bid } }) =>
        this.isCurrent(homeKey, id, slot) ? { ...bid, household: id } : [],
      );
    const bidders = IdSet.of(bids.map((bid) => bid.household));
    const bySupplier = groupBy(bids, (bid) => termAt(this.role.roster.get(bid.household)!, slot)!.supplier);
    for (const [supplier, theirs] of bySupplier) {
      this.forwarded.put([slot, supplier], theirs);
      this.forward(supplier, slot, theirs);
    }
    this.forwarded.delete([slot - FORWARDED_KEPT_MS / this.role.calendar.slotMs]);
    const { settings, suppliers } = this.role.market;
    if (ruleFor(settings).auditBySums) {
      const sums = suppliers.map((_, index) => sum(bySupplier.get(index + 1)?.map((bid) => bid.maskedBid) ?? []));
      this.role.endpoint.send(GRID, "bid-sums", slot, sums);
    }
    for (const server of SERVERS) this.role.endpoint.send(server, "bidders", slot, bidders);

    const crowd = bids.length >= this.role.market.settings.minCrowd;
    if (crowd) this.role.endpoint.send(AUTHORITY, "bid-key-request", slot, bidders);
    const bidSumWh = crowd ? sum(bids.map((bid) => bid.maskedBid)) : null;
    this.open.put([slot], {
      ...membership,
      bidders,
      bidSumWh,
      unmasked: !crowd,
      totals: null,
      unproven: [],
      abandoned: false,
    });
    this.bids.delete([slot]);
  }

  private openBidSum(slot: number, { bidSumWh, bidders }: OpenSlot, key: bigint): bigint | null {
    const sumWh = signedRing(bidSumWh! - key);
    if (isBidSum(sumWh, bidders.size, this.role.market.settings)) return sumWh;
    const detail = "some home's masked bid is false, so the sum of the bids is withheld";
    this.role.recordIncident({ kind: "bid-sum-out-of-range", party: MARKET, slot, detail });
    return null;
  }

  private takeTotals({ from, slot }: Header, frame: Uint8Array): Outcome {
    const signed = readPublication(this.role.market, from, "totals", frame);
    if (signed?.slot !== slot) throw new Refusal("forged-figures", "the totals are not signed for this slot");
    return this.change(slot, (open) => {
      const attempt = [slot, signed.body.attempt];
      if (open.totals || !this.totals.add([...attempt, numberOf(from)], frame)) return false;
      const frames = this.totals.list(attempt).map(({ value }) => value);
      if (frames.length < SERVERS.length) return {};
      if (agreedTotals(this.role.market, slot, frames))
        return { totals: frames, unproven: this.queryFlags(slot, signed.body) };
      this.role.recordIncident({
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
    const { compare, servers } = this.role.market.settings;
    if (compare !== "mpc" || servers !== "dishonest-majority") return [];
    const homes = this.role.roster.at(slot).filter(({ household }) => present.has(household));
    return [...groupBy(homes, (member) => termAt(member, slot)!.supplier)].map(([supplier, customers]) => {
      this.role.endpoint.send(supplierAddress(supplier), "flags-query", slot, customers.length, attempt);
      return supplier;
    });
  }

  /** Applies what `changes` returns to an open slot; false is for a frame that changes nothing. */
  private change(slot: number, changes: (open: OpenSlot) => Partial<OpenSlot> | false): Outcome {
    const open = this.open.get([slot]);
    const changed = open && changes(open);
    if (changed) this.open.put([slot], { ...open, ...changed });
    return storedIf(Boolean(changed));
  }
}
