import type { Comparer } from "../../../shared/crypto/comparison.js";
import { AUTHORITY, GRID, MARKET, numberOf, type Address } from "../../../shared/market/address.js";
import { storedIf, type Handlers } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import {
  readPublication,
  settlementSchema,
  type Settlement,
  type Bulletin,
} from "../../../shared/frames/publications.js";
import { revisionOf, type Member } from "../../../shared/market/member.js";
import type { Restore } from "../../runtime/restores.js";
import { GatewayRole, type RoleContext } from "../../runtime/role.js";
import { Accounts } from "./accounts.js";
import { Bookkeeper, type Books } from "./bookkeeper.js";
import { Closing } from "./closing/closing.js";
import { CapitalReports } from "./closing/capital-reports.js";
import { ClosedPeriods, type ClosedPeriod } from "./closing/closed-periods.js";
import { DeviationChecks } from "./closing/deviation-checks.js";
import { ComparedFlags, SharedFlags, ToldFlags, type FlagSource } from "./flags.js";
import { SlotBalances } from "./slot-balances.js";
import { Waivers } from "./waivers.js";

export interface SupplierContext extends RoleContext {
  /** Needed under `fhipe`. */
  comparer?: Comparer;
}

/** Bills its customers on masked values, and opens nothing shorter than a bill. */
export class Supplier extends GatewayRole {
  private readonly books: Books = {
    accounts: new Accounts(this.store),
    balances: new SlotBalances(this),
    checks: new DeviationChecks(this),
    waivers: new Waivers(this),
  };
  private readonly periods = new ClosedPeriods(this, this.books.checks);
  private readonly capitals = new CapitalReports(this, this.books, this.periods);
  private readonly closing = new Closing(this, this.books, this.periods, (period) => this.capitals.add(period));
  private readonly settlements = this.store.table("settlements", ["period"], settlementSchema);
  private readonly flags: FlagSource;
  private readonly bookkeeper: Bookkeeper;

  constructor(context: SupplierContext) {
    const { compare } = context.market.settings;
    if (compare === "fhipe" && !context.comparer) throw new TypeError("a supplier under fhipe needs a `comparer`");
    super(context);
    if (compare === "open") this.flags = new ToldFlags(this);
    else if (compare === "mpc") this.flags = new SharedFlags(this, numberOf(this.self), this.books.waivers);
    else this.flags = new ComparedFlags(this, context.comparer!);
    this.bookkeeper = new Bookkeeper(this, this.flags, this.books);
  }

  override get busy(): boolean {
    return super.busy || this.flags.busy === true;
  }

  override tick(): void {
    if (!this.endpoint.stopped) this.bookkeeper.touchAll();
    super.tick();
  }

  /** The periods whose bills are open, oldest first. */
  closedPeriods(): ClosedPeriod[] {
    return this.periods.firstSlots().flatMap((firstSlot) => this.periods.result(firstSlot) ?? []);
  }

  lastClosedPeriod(): ClosedPeriod | undefined {
    for (const firstSlot of this.periods.firstSlots().reverse()) {
      const closed = this.periods.result(firstSlot);
      if (closed) return closed;
    }
    return undefined;
  }

  /** The zones for which the authority released this slot's balance on its own. */
  slotBalances(slot: number): { zone: string; balance: bigint }[] {
    return this.books.balances.opened(slot);
  }

  settlement(firstSlot: number): Settlement | undefined {
    return this.settlements.get([firstSlot]);
  }

  protected handlers(): Handlers {
    const closing = this.closing.handlers();
    return {
      ...this.bookkeeper.handlers(),
      ...this.flagHandlers(),
      ...closing,
      keys: (header, keys) => {
        const outcome = closing.keys!(header, keys);
        for (const { household, slots } of keys.keyed ?? []) this.bookkeeper.dropKeyed(household, slots);
        return outcome;
      },
      ...this.books.checks.handlers(),
      "balance-key": ({ slot }, keys) => storedIf(this.books.balances.open(slot, keys)),
      settlement: (_, frame) => {
        const signed = readPublication(this.market, GRID, "settlement", frame);
        if (!signed) throw new Refusal("forged-figures", "the settlement is not signed by the grid operator");
        const isNewer = signed.body.revision > (this.settlement(signed.slot)?.revision ?? 0);
        if (isNewer) this.settlements.put([signed.slot], signed.body);
        return storedIf(isNewer);
      },
    };
  }

  protected advance(): void {
    this.bookkeeper.advance();
    this.books.checks.advance();
    this.capitals.advance();
    const period = this.periods.next();
    if (this.clock() < this.calendar.startMs(period.endSlot) || !this.hasAllBulletins(period)) return;
    const overdue = !this.flags.busy && this.bookkeeper.isOverdue(period);
    if (!overdue && !this.bookkeeper.isComplete(period)) return;
    this.closing.close(period);
    this.bookkeeper.close(period);
  }

  /** Otherwise a replaced meter's reading could be booked, whose pads the authority no longer uses. */
  protected override isReadyFor({ slot, revisions }: Bulletin): boolean {
    const supplier = numberOf(this.self);
    return revisionOf(this.roster.all(), supplier, slot) >= (revisions[supplier - 1] ?? 0);
  }

  protected override onAmended(before: Member, after: Member): void {
    this.bookkeeper.dropOverruled(before, after);
  }

  protected override onRefusal(kind: string, { from, slot }: Header): void {
    // An authority that has not been upgraded yet does not check bids.
    if (from === AUTHORITY && kind === "bid-check") this.books.checks.skipBidChecks(slot);
  }

  protected override onRestored(party: Address, restore: Restore): void {
    if (party === this.self) this.bookkeeper.askAgain(restore);
    if (party === GRID) this.capitals.sendAgain(restore.fromSlot);
  }

  protected override onBulletin({ slot }: Bulletin): void {
    this.bookkeeper.begin(slot);
  }

  private flagHandlers(): Handlers {
    const { flags, bookkeeper } = this;
    if (flags instanceof ToldFlags) {
      // After the close the home knows the weights, and could pick lies that cancel.
      const isClosed = (slot: number): boolean => slot < this.periods.next().firstSlot;
      return {
        deviation: (header, value) =>
          isClosed(header.slot) ? "duplicate" : bookkeeper.hold(header, flags.deviations, value),
      };
    }
    if (!(flags instanceof SharedFlags)) return {};
    return {
      "flags-query": ({ slot, part: attempt }, count) => {
        if (this.bulletins.has([slot])) return "duplicate";
        const proven = flags.prove(slot, attempt, count);
        if (proven === undefined) return "early";
        this.endpoint.send(MARKET, "flags-proven", slot, proven);
        return "stored";
      },
      waiver: (header, frame) => {
        bookkeeper.touch(header.slot);
        return this.books.waivers.take(header, frame);
      },
      flags: ({ from, slot, part: attempt }, share) => {
        bookkeeper.touch(slot);
        return storedIf(flags.addShare(slot, attempt, numberOf(from), share));
      },
    };
  }
}
