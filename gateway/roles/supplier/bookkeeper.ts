import { z } from "zod";
import { ruleFor } from "../../../shared/billing/rules/select.js";
import { hasBids } from "../../../shared/market/settings.js";
import { equalBytes } from "../../../shared/util/bytes.js";
import { range } from "../../../shared/util/collections.js";
import { AUTHORITY, homeAddress, numberOf } from "../../../shared/market/address.js";
import { storedIf, type Handlers, type Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import { forwardedBidSchema, maskedReadingSchema } from "../../../shared/frames/messages.js";
import type { MaskedReading } from "../../../shared/frames/meter-bodies.js";
import type { Bulletin } from "../../../shared/frames/publications.js";
import { idSet } from "../../../shared/encoding/wire.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { Period } from "../../../shared/market/calendar.js";
import { hasLeft, termAt, type Member } from "../../../shared/market/member.js";
import type { Restore } from "../../runtime/restores.js";
import { requirePoint } from "../../runtime/commitments.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import type { Accounts } from "./accounts.js";
import type { DeviationChecks } from "./closing/deviation-checks.js";
import type { FlagSource } from "./flags.js";
import { ReportedSums } from "./reported-sums.js";
import type { FlaggedCustomer, SlotBalances } from "./slot-balances.js";
import { slotBiller } from "./slot-billing.js";
import type { Waivers } from "./waivers.js";

export interface Books {
  accounts: Accounts;
  balances: SlotBalances;
  checks: DeviationChecks;
  waivers: Waivers;
}

/** Holds a customer's reading and bid until the slot's bulletin and flag are known too, then books them, masked. */
export class Bookkeeper {
  private readonly readings: Table<MaskedReading>;
  private readonly bids: Table<z.output<typeof forwardedBidSchema>>;
  private readonly booked: Table<IdSet>;
  /** Slots that have their bulletin and still lack a customer. */
  private readonly incomplete: Table<null>;
  private readonly sums: ReportedSums | undefined;
  private readonly changed = new Set<number>();

  constructor(
    private readonly role: GatewayRole,
    private readonly flags: FlagSource,
    private readonly books: Books,
  ) {
    this.readings = role.store.table("readings", ["slot", "household"], maskedReadingSchema);
    this.bids = role.store.table("bids", ["slot", "household"], forwardedBidSchema);
    this.booked = role.store.table("booked", ["slot"], idSet);
    this.incomplete = role.store.table("incomplete", ["slot"], z.null());
    if (!hasBids(role.market.settings)) this.sums = new ReportedSums(role, this.readings);
  }

  handlers(): Handlers {
    return {
      reading: (header, reading) => {
        requirePoint(reading);
        return this.hold(header, this.readings, reading);
      },
      bids: ({ slot }, bids) => {
        bids.forEach(requirePoint);
        const booked = this.bookedIn(slot);
        const added = bids.filter(
          ({ household, ...bid }) => !booked.has(household) && this.bids.add([slot, household], bid),
        );
        this.books.checks.cleared?.add(slot, added);
        this.touch(slot);
        return storedIf(added.length > 0);
      },
    };
  }

  /** Stores what a customer's device sent for a slot, once. */
  hold<Value>({ from, slot }: Header, table: Table<Value>, value: Value): Outcome {
    const household = numberOf(from);
    const member = this.role.roster.get(household)!;
    // A meter may stay on after a move, and nobody is billed for what it sends.
    if (hasLeft(member, slot)) return "duplicate";
    if (termAt(member, slot)?.supplier !== numberOf(this.role.self)) {
      throw new Refusal("not-a-customer", "the household was not this supplier's customer in that slot");
    }
    this.touch(slot);
    return storedIf(!this.bookedIn(slot).has(household) && table.add([slot, household], value));
  }

  begin(slot: number): void {
    this.incomplete.put([slot], null);
    // The lost store may have asked for other keys, and the authority answers once.
    if (ruleFor(this.role.market.settings).usesSides && !this.role.restores.mayHaveLost(slot))
      this.books.balances.begin(slot);
    this.touch(slot);
  }

  /** Drops what an old meter sent for slots that are now its successor's, or nobody's. */
  dropOverruled(before: Member, after: Member): void {
    for (const slot of this.readings.ids()) {
      const [old, key] = [before, after].map((member) => termAt(member, slot)?.meterKey);
      const isPublic = this.role.bulletins.has([slot]) || slot < (this.sums?.until ?? 0);
      const overruled = key ? !equalBytes(key, old ?? new Uint8Array(0)) : Boolean(old) && !isPublic;
      if (overruled) this.readings.delete([slot, after.household]);
    }
    // These may have been waiting for that meter alone.
    if (after.terms.some(({ meterKey }) => !meterKey)) for (const slot of this.incomplete.ids()) this.touch(slot);
  }

  touch(slot: number): void {
    this.changed.add(slot);
  }

  /** For a tick or a restart: a deadline may have passed for any slot that still holds something. */
  touchAll(): void {
    for (const slot of [...this.readings.ids(), ...this.books.balances.slotsCollecting()]) {
      if (!this.flags.isWorkingOn?.(slot)) this.touch(slot);
    }
  }

  bookedIn(slot: number): IdSet {
    return this.booked.peek([slot]) ?? IdSet.EMPTY;
  }

  isComplete(period: Period): boolean {
    return this.incomplete.countBetween([], period.firstSlot, period.endSlot) === 0;
  }

  /** After a restore the wait begins again, since the meters have more to send. */
  isOverdue(period: Period): boolean {
    const { calendar, market, restores } = this.role;
    const afterRestoreMs = ((restores.own?.atSeconds ?? 0) + market.settings.deadlines.readingsSeconds) * 1000;
    return this.role.hasPassed(Math.max(calendar.readingsDeadlineMs(period), afterRestoreMs));
  }

  /** Has each customer's meter asked for its readings, from the first that is neither booked nor held. */
  askAgain({ fromSlot }: Restore): void {
    const { endpoint, roster, self } = this.role;
    const firstLacking = new Map<number, number>();
    for (const slot of this.incomplete.ids().filter((one) => one < fromSlot)) {
      const booked = this.bookedIn(slot);
      for (const { household } of roster.metersAt(slot, numberOf(self))) {
        if (!firstLacking.has(household) && !booked.has(household) && !this.readings.has([slot, household]))
          firstLacking.set(household, slot);
      }
    }
    const wanted = roster.all().map(({ household }) => ({ household, slot: firstLacking.get(household) ?? fromSlot }));
    endpoint.send(AUTHORITY, "resend-request", fromSlot, wanted);
  }

  /** Drops what only the period's bills needed. */
  close(period: Period): void {
    for (const slot of range(period.firstSlot, period.endSlot)) this.flags.close?.(slot, this.bookedIn(slot));
    this.noteLostBids(period);
  }

  /** A home that does not send its bids again after a restore would otherwise go unbilled, and unseen. */
  private noteLostBids({ firstSlot, endSlot }: Period): void {
    const homes = new Set<string>();
    for (const slot of this.readings.ids().filter((held) => held >= firstSlot && held < endSlot)) {
      const { bidders } = this.role.bulletins.get([slot])!;
      for (const household of this.readings.ids([slot]))
        if (bidders.has(household) && !this.bids.has([slot, household])) homes.add(homeAddress(household));
    }
    const detail = `readings stay unbilled for lack of the bids of ${[...homes].join(", ")}`.slice(0, 300);
    if (homes.size > 0) this.role.recordIncident({ kind: "bids-lost", party: this.role.self, slot: firstSlot, detail });
  }

  /** These slots are in a key that the lost store had, so they can go on no other bill. */
  dropKeyed(household: number, slots: IdSet): void {
    for (const slot of slots) {
      this.booked.put([slot], this.bookedIn(slot).union(IdSet.of([household])));
      this.readings.delete([slot, household]);
    }
    this.books.accounts.drop(household, slots);
  }

  advance(): void {
    this.sums?.advance();
    for (const slot of this.changed) {
      const bulletin = this.role.bulletins.get([slot]);
      if (bulletin) this.bookSlot(bulletin);
    }
    this.role.endpoint.afterCommit(() => this.changed.clear());
  }

  private bookSlot(bulletin: Bulletin): void {
    const { calendar, roster, market } = this.role;
    const { slot } = bulletin;
    const period = calendar.periodOf(slot);
    const findFlag = this.flags.finder(bulletin, this.isOverdue(period));
    const addToCheck = this.books.checks.adder(slot);
    const bill = slotBiller(bulletin, market.settings, findFlag);
    const readings = this.readings.list([slot]);
    const done: number[] = [];
    const flagged: FlaggedCustomer[] = [];

    for (const { id: household, value: reading } of readings) {
      const { zone } = roster.get(household)!;
      const bid = hasBids(market.settings) ? this.bids.get([slot, household]) : undefined;
      const billed = bill({ household, zone, reading, bid });
      if (!billed) continue;
      const { entry, flag, present } = billed;
      this.books.accounts.book(household, period, slot, entry);
      if (present) addToCheck(household, reading, bid!, flag);
      if (flag.flagged)
        flagged.push({ household, zone, hasBid: bid !== undefined, maskedBalance: entry.masked.balance });
      if (bid) this.bids.delete([slot, household]);
      this.flags.forget?.(slot, household);
      done.push(household);
    }

    const booked = this.bookedIn(slot).union(IdSet.of(done));
    if (done.length > 0) this.booked.put([slot], booked);
    const allBooked = done.length === readings.length;
    if (allBooked) this.readings.delete([slot]);
    else for (const household of done) this.readings.delete([slot, household]);
    const complete =
      allBooked && roster.metersAt(slot, numberOf(this.role.self)).every(({ household }) => booked.has(household));
    if (complete) this.incomplete.delete([slot]);
    const waitedEnough = allBooked && this.role.hasPassed(calendar.sharesDeadlineMs(slot));
    this.books.balances.collect(slot, flagged, complete || waitedEnough);
  }
}
