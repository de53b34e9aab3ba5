// A slot of PBP-LEM (Alqahtani and Mustafa, arXiv:2404.15886) as a job. What is held fixed between its attempts is this
// project's own: see docs/servers.md.
import { MARKET, numberOf, supplierAddress } from "../../../../shared/market/address.js";
import { storedIf, type Handlers, type Outcome } from "../../../../shared/frames/endpoint.js";
import { encodeCbor } from "../../../../shared/encoding/cbor.js";
import type { Header } from "../../../../shared/frames/envelope.js";
import { Refusal } from "../../../../shared/frames/events.js";
import type { Bulletin } from "../../../../shared/frames/publications.js";
import { bytes, idSet } from "../../../../shared/encoding/wire.js";
import type { IdSet } from "../../../../shared/util/id-set.js";
import { termAt } from "../../../../shared/market/member.js";
import type { GatewayRole } from "../../../runtime/role.js";
import type { Table } from "../../../runtime/store.js";
import { Abort, type Channel, type Memo } from "../engine/engine.js";
import { ExclusionLog } from "../exclusion-log.js";
import type { FlagShares } from "./flag-shares.js";
import { engineMemo, keepOneAttempt, Pins, type SavedShares } from "../job-tables.js";
import type { Attempt, JobKey, JobRunner, JobType } from "../jobs.js";
import { computeSlot, slotNeeds, type FixAcrossAttempts } from "./slot-computation.js";
import type { Bidder } from "./crowds.js";
import { tradedShares } from "../closing/traded-jobs.js";

const jobOf = (slot: number): JobKey => ["slot", slot, 0];

/** Collects a slot's shares, and has them screened and totalled. */
export class SlotJobs implements JobType {
  private readonly bidders: Table<IdSet>;
  private readonly shares: Table<Uint8Array>;
  private readonly pins: Pins;
  private readonly exclusions: ExclusionLog;
  private readonly traded: Table<Uint8Array>;
  private readonly memo: Memo;

  constructor(
    private readonly role: GatewayRole,
    private readonly runner: JobRunner,
    private readonly saved: SavedShares,
    private readonly flagShares: FlagShares,
  ) {
    this.bidders = role.store.table("bidders", ["slot"], idSet);
    this.shares = role.store.table("shares", ["slot", "household"], bytes());
    this.pins = new Pins(role, "pinned");
    this.exclusions = new ExclusionLog(role);
    this.traded = tradedShares(role);
    this.memo = engineMemo(role);
  }

  handlers(): Handlers {
    return {
      bidders: ({ slot }, bidders) => {
        if (this.ended(jobOf(slot))) return "duplicate";
        for (const household of bidders) if (!this.role.roster.get(household)) return "early";
        this.runner.add(jobOf(slot));
        return storedIf(this.bidders.add([slot], bidders));
      },
      shares: (header, share) => this.takeShares(header, share),
    };
  }

  ready([, slot]: JobKey): boolean {
    const { calendar } = this.role;
    if (this.role.clock() < calendar.startMs(slot + 1)) return false;
    return (
      this.shares.count([slot]) === this.bidders.get([slot])!.size ||
      this.role.hasPassed(calendar.sharesDeadlineMs(slot))
    );
  }

  ended([, slot]: JobKey): boolean {
    return this.role.bulletins.has([slot]);
  }

  attempt([, slot]: JobKey, attempt: number): Attempt {
    const { endpoint, market, roster } = this.role;
    const shares = new Map(this.shares.list([slot]).map(({ id, value }) => [id, value]));
    const bidders = [...this.bidders.get([slot])!].map((household): Bidder => {
      const member = roster.get(household)!;
      return { household, zone: member.zone, supplier: termAt(member, slot)!.supplier, share: shares.get(household) };
    });
    return {
      needs: slotNeeds(bidders.length, market.settings),
      compute: async (engine, channel) => {
        channel.agree(encodeCbor(bidders.map(({ household, zone, supplier }) => [household, zone, supplier])));
        const result = await computeSlot(engine, bidders, market.settings, this.fixerFor(slot, channel), this.memo);
        return () => {
          for (const { supplier, households, saved, flags, traded } of result.suppliers) {
            this.saved.put([supplier, slot, attempt], { households, shares: saved });
            if (traded) this.traded.put([supplier, slot, attempt], traded);
            if (!flags) continue;
            this.flagShares.keep(supplier, slot, attempt, flags);
            endpoint.send(supplierAddress(supplier), "flags", slot, flags, attempt);
          }
          endpoint.send(MARKET, "totals", slot, this.role.sign("totals", slot, { ...result.totals, attempt }), attempt);
        };
      },
    };
  }

  abandon([, slot]: JobKey): void {
    this.role.endpoint.send(MARKET, "abandoned", slot, null);
  }

  /** The bulletin has come: keep only what the closing check needs. */
  finish({ slot, totals }: Bulletin): void {
    this.runner.end(jobOf(slot));
    for (const table of [this.bidders, this.shares]) table.delete([slot]);
    this.pins.drop(slot);
    keepOneAttempt(this.role, this.saved, slot, totals?.attempt);
  }

  private takeShares({ from, slot }: Header, share: Uint8Array): Outcome {
    const household = numberOf(from);
    const bulletin = this.role.bulletins.peek([slot]);
    if (bulletin) {
      const { totals } = bulletin;
      if (!totals || totals.present.has(household) || totals.rejected.has(household)) return "duplicate";
    } else {
      const bidders = this.bidders.peek([slot]);
      if (!bidders) return "early";
      if (!bidders.has(household)) throw new Refusal("shares-without-bid", "the market has no bid from this home");
      if (!this.runner.hasBegun(jobOf(slot))) return storedIf(this.shares.add([slot, household], share));
      if (this.shares.has([slot, household])) return "duplicate";
    }
    throw new Refusal("late-shares", "the slot had closed");
  }

  /**
   * A cheat could see the totals, force a retry, and have one home left out of it: the difference would be that home's
   * deviation. With a home's help it could turn the market's direction, and get everyone's other flag. So the first homes
   * and totals that an attempt reaches are the only ones.
   */
  private fixerFor(slot: number, channel: Channel): FixAcrossAttempts {
    return async (what, view, exclusions) => {
      if (this.ended(jobOf(slot))) throw new Abort("the attempt is over");
      await this.pins.fix(channel, slot, what, view, () => exclusions && this.exclusions.record(slot, exclusions));
    };
  }
}
