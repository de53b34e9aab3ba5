import { addAmounts, marketAmount, NO_AMOUNTS } from "../../../../shared/billing/amounts.js";
import { amountOf, cutDown, isItemised, mapLines } from "../../../../shared/billing/lines.js";
import { isAmount } from "../../../../shared/billing/money.js";
import { bitmapOf } from "../../../../shared/util/bitmap.js";
import { sum } from "../../../../shared/util/collections.js";
import { signedRing } from "../../../../shared/encoding/ring.js";
import { AUTHORITY, homeAddress, meterAddress, numberOf } from "../../../../shared/market/address.js";
import type { Handlers, Outcome } from "../../../../shared/frames/endpoint.js";
import type { Header } from "../../../../shared/frames/envelope.js";
import { Refusal } from "../../../../shared/frames/events.js";
import type { Body } from "../../../../shared/frames/messages.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import type { Period } from "../../../../shared/market/calendar.js";
import { hasLeft, isOwedAnother, slotsWith, termIn, type Member } from "../../../../shared/market/member.js";
import type { GatewayRole } from "../../../runtime/role.js";
import type { Books } from "../bookkeeper.js";
import type { ClosedPeriods } from "./closed-periods.js";

/** Closes one billing period after another: asks for the keys, opens the bills and sends them out. */
export class Closing {
  constructor(
    private readonly role: GatewayRole,
    private readonly books: Books,
    private readonly periods: ClosedPeriods,
    private readonly onOpened: (period: number) => void,
  ) {}

  handlers(): Handlers {
    return {
      keys: (header, keys) => this.open(header, keys),
      verdict: ({ from, slot }, accepted) => {
        const bill = this.periods.bills.get([slot, numberOf(from)]);
        if (bill?.accepted !== null) return "duplicate";
        this.periods.bills.put([slot, numberOf(from)], { ...bill, accepted });
        // Either side may be the one that is wrong.
        const detail = `${from} computed another amount`;
        if (!accepted) this.role.recordIncident({ kind: "bill-disputed", party: this.role.self, slot, detail });
        return "stored";
      },
    };
  }

  close(period: Period): void {
    const request: Body<"key-request"> = [];
    const { minSlots } = this.role.market.settings;
    const totals = { masked: NO_AMOUNTS, unbilledSlots: 0, lateSlots: 0, waivedSlots: 0 };
    for (const member of this.role.roster.all()) {
      const { household } = member;
      const own = slotsWith(member, numberOf(this.role.self), period);
      const unbilled = this.books.accounts.withdraw(
        household,
        period,
        minSlots,
        this.fewestToBill(member, period, own),
      );
      if (!unbilled && own.size === 0 && !this.isOwedBill(member, period)) continue;

      const { slots = IdSet.EMPTY, waived = IdSet.EMPTY, estimatedSlots = 0, masked, lines } = unbilled ?? {};
      this.periods.bills.put([period.firstSlot, household], {
        amount: masked?.bill ?? null,
        ...(lines && { lines }),
        slots,
        waived,
        estimatedSlots,
        accepted: null,
        ...(masked && { traded: marketAmount(masked) }),
        ...(!unbilled && hasLeft(member, period.endSlot) && own.size < minSlots && { writtenOff: true }),
      });
      if (unbilled) request.push({ household, slots, flags: bitmapOf(slots, unbilled.flagged) });
      totals.masked = addAmounts(totals.masked, masked ?? NO_AMOUNTS);
      totals.unbilledSlots += own.without(slots).size;
      totals.lateSlots += slots.without(own).size;
      totals.waivedSlots += waived.size;
    }
    const { masked, ...gaps } = totals;
    this.periods.closes.put([period.firstSlot], {
      opened: false,
      ...(isItemised(this.role.market.settings) && { total: masked.bill }),
      balance: masked.balance,
      fees: masked.fees,
      ...gaps,
    });
    this.books.checks.close(period);
    this.role.endpoint.send(AUTHORITY, "key-request", period.firstSlot, request);
  }

  /** How many slots a bill needs, besides `minSlots`, so that it leaves no remainder that could never be opened. */
  private fewestToBill(member: Member, period: Period, own: IdSet): number {
    const { calendar, market, self } = this.role;
    const next = slotsWith(member, numberOf(self), calendar.periodOf(period.endSlot)).size;
    // The few slots before a move go on one final bill with this period's.
    const movesSoon = next > 0 && next < market.settings.minSlots && hasLeft(member, period.endSlot + next);
    if (movesSoon) return Infinity;
    // A leaver's last bill waits a period for late slots, if its meter can still send them.
    return next > 0 || !termIn(member, period)?.meterKey ? 0 : own.size;
  }

  /** A household that left with slots unbilled is in the next audit, and needs a bill to answer, even an empty one. */
  private isOwedBill(member: Member, period: Period): boolean {
    const previous = this.role.calendar.periodOf(period.firstSlot - 1);
    const last = this.periods.bills.get([previous.firstSlot, member.household]);
    const unbilled = last ? slotsWith(member, numberOf(this.role.self), previous).without(last.slots).size : 0;
    return isOwedAnother(member, period, unbilled, this.role.market.settings.minSlots);
  }

  private open({ slot: period }: Header, keys: Body<"keys">): Outcome {
    const close = this.periods.closes.get([period]);
    if (!close || close.opened) return "duplicate";
    const bills = this.periods.bills.list([period]);
    const billed = bills.filter(({ value }) => value.amount !== null);
    const { itemised } = keys;
    if ((itemised?.lines ?? keys.bills).length !== billed.length || !itemised === isItemised(this.role.market.settings))
      throw new Refusal("malformed-frame", "not one key for each bill");

    billed.forEach(({ value }, i) => {
      if (itemised)
        value.lines = cutDown(mapLines((line) => signedRing(value.lines![line] - itemised.lines[i]![line])));
      value.amount = value.lines ? amountOf(value.lines) : signedRing(value.amount! - keys.bills[i]!);
    });
    const unfit = billed.filter(({ value }) => !isAmount(value.amount!));
    for (const { id, value } of unfit) {
      Object.assign(value, { amount: null, slots: IdSet.EMPTY, waived: IdSet.EMPTY });
      delete value.lines;
      const detail = `${keys.keyed ? "the lost store had a key over other slots of this household" : "the authority has lost this household's pads"}, so its bill and the period's totals cannot be opened`;
      this.role.recordIncident({ kind: "key-does-not-fit", party: meterAddress(id), slot: period, detail });
    }
    const unstated = billed.filter(({ id }) => keys.unstated?.has(id)).map(({ value }) => value.traded ?? 0n);
    for (const {
      key,
      value: { traded: _, ...value },
    } of billed)
      this.periods.bills.put(key, value);
    const { opened: _, balance, fees, ...gaps } = close;
    const total = (masked: bigint, key: bigint): bigint | null =>
      unfit.length > 0 || keys.keyed ? null : signedRing(masked - key);
    this.periods.closes.put([period], {
      ...gaps,
      opened: true,
      ...(unstated.length > 0 && { unstated: sum(unstated) }),
      ...(itemised && { total: total(close.total!, itemised.total) }),
      balance: total(balance!, keys.balance),
      fees: total(fees!, keys.fees),
    });

    const { endpoint } = this.role;
    const { checks, waivers } = this.books;
    const seed = checks.reveal(period);
    const reissued = this.reissuedSince(
      billed.map(({ value }) => value.slots),
      period,
    );
    for (const { id, value } of bills) {
      const { amount, lines, slots, waived } = value;
      endpoint.send(homeAddress(id), "bill", period, {
        amount,
        ...(lines && { lines }),
        slots,
        waived,
        waivers: waivers.evidenceFor(waived),
        seed,
        ...(reissued.size > 0 && { reissued }),
      });
    }
    this.onOpened(period);
    return "stored";
  }

  /** In the period, and in any earlier one that its bills have slots of. */
  private reissuedSince(billed: IdSet[], period: number): IdSet {
    const { calendar } = this.role;
    const earliest = billed.reduce((first, slots) => Math.min(first, slots.bounds[0] ?? first), period);
    return this.role.reissuedIn({ firstSlot: earliest, endSlot: calendar.periodOf(period).endSlot });
  }
}
