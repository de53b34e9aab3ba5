import { z } from "zod";
import { clearedBidSlots, clearedKeyDigest } from "../../../../shared/frames/auction/cleared-bids.js";
import { bytes, count, idSet, wideInteger } from "../../../../shared/encoding/wire.js";
import type { Handlers, Outcome } from "../../../../shared/frames/endpoint.js";
import type { Header } from "../../../../shared/frames/envelope.js";
import type { Body } from "../../../../shared/frames/messages.js";
import { AUTHORITY, homeAddress, numberOf, SERVERS } from "../../../../shared/market/address.js";
import type { Period } from "../../../../shared/market/calendar.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import { provenOutput } from "../../../runtime/output-shares.js";
import type { GatewayRole } from "../../../runtime/role.js";
import type { Table } from "../../../runtime/store.js";

/** The weighted sum of a household's masked bids in one period. */
const sumSchema = z.object({ slots: count, masked: wideInteger });
/** `masked` is null if a bid never reached this supplier. */
const dueSchema = z.array(z.object({ household: count, inAuctions: z.boolean(), masked: wideInteger.nullable() }));
const outcomeSchema = z.object({
  state: z.enum(["pending", "answered", "aborted", "unchecked"]),
  wrong: idSet,
  /** Those whose bids at this supplier are not the ones that the bulletins name, and so could not be checked. */
  skipped: idSet.optional(),
});

/** Under the auction, holds every masked bid of a period against what the servers cleared, without learning either. */
export class ClearedBidChecks {
  private readonly sums: Table<z.output<typeof sumSchema>>;
  /** While the servers' shares are awaited. */
  private readonly due: Table<z.output<typeof dueSchema>>;
  private readonly shares: Table<Uint8Array>;
  private readonly outcomes: Table<z.output<typeof outcomeSchema>>;

  constructor(
    private readonly role: GatewayRole,
    private readonly weightOf: (slot: number) => bigint,
  ) {
    this.sums = role.store.table("masked_bid_sums", ["period", "household"], sumSchema);
    this.due = role.store.table("cleared_bids_due", ["period"], dueSchema);
    this.shares = role.store.table("cleared_bid_parts", ["period", "attempt", "server"], bytes());
    this.outcomes = role.store.table("cleared_bid_outcomes", ["period"], outcomeSchema);
  }

  handlers(): Handlers {
    return {
      "cleared-bids": (header, share) => this.takeShare(header, share),
      "cleared-bid-result": ({ slot }, wrong) => {
        if (!this.isPending(slot)) return "duplicate";
        if (wrong?.size && this.excuse(slot)) return "stored";
        const customers = this.role.roster.during(this.role.calendar.periodOf(slot), numberOf(this.role.self));
        if (wrong)
          this.conclude(slot, "answered", wrong.intersection(IdSet.of(customers.map(({ household }) => household))));
        else this.giveUp(slot, "check-unproven", "the servers' shares of the accepted bids' pads prove no result");
        return "stored";
      },
    };
  }

  /** Takes each of a slot's bids once. */
  add(slot: number, bids: Body<"bids">): void {
    const period = this.role.calendar.periodOf(slot).firstSlot;
    if (this.outcomes.has([period])) return;
    const weight = this.weightOf(slot);
    for (const { household, maskedBid } of bids) {
      const { slots, masked } = this.sums.get([period, household]) ?? { slots: 0, masked: 0n };
      if (maskedBid !== null)
        this.sums.put([period, household], { slots: slots + 1, masked: masked + weight * maskedBid });
    }
  }

  /** When the period's seed goes out. */
  open(period: Period): void {
    const { firstSlot } = period;
    if (!this.outcomes.add([firstSlot], { state: "pending", wrong: IdSet.EMPTY })) return;
    const due = clearedBidSlots(this.role, numberOf(this.role.self), period).map(({ household, bid, cleared }) => {
      const sum = this.sums.get([firstSlot, household]);
      return { household, inAuctions: cleared.size > 0, masked: sum?.slots === bid.size ? sum.masked : null };
    });
    this.sums.delete([firstSlot]);
    this.due.put([firstSlot], due);
    this.offer(firstSlot);
  }

  isPending(period: number): boolean {
    return this.outcomes.get([period])?.state === "pending";
  }

  statusOf(period: number, household: number): "passed" | "pending" | "aborted" | "unchecked" | "bids-differ" {
    const outcome = this.outcomes.peek([period]);
    if (outcome?.state !== "answered") return outcome?.state ?? "pending";
    if (outcome.skipped?.has(household)) return "unchecked";
    return outcome.wrong.has(household) ? "bids-differ" : "passed";
  }

  private takeShare({ from, slot: period, part: attempt }: Header, share: Uint8Array | null): Outcome {
    if (!this.due.has([period])) return "duplicate";
    if (!share) this.giveUp(period, "check-abandoned", `${from} gave up on the accepted bids after repeated aborts`);
    else if (this.shares.add([period, attempt, numberOf(from)], share)) this.offer(period);
    return "stored";
  }

  private offer(period: number): void {
    const due = this.due.get([period])!;
    const padded = due.filter(({ inAuctions }) => inAuctions);
    const accepted = provenOutput(this.shares, [period], padded.length, this.role.market.settings);
    if (accepted === "awaited") return;
    if (accepted === "unproven")
      return this.giveUp(period, "check-unproven", "the servers' shares of the accepted bids prove no result");
    const acceptedOf = new Map(padded.map(({ household }, i) => [household, accepted[i]!]));
    const offers = due.flatMap(({ household, masked }) =>
      masked === null ? [] : { household, key: clearedKeyDigest(masked - (acceptedOf.get(household) ?? 0n)) },
    );
    const skipped = IdSet.of(due.flatMap(({ household, masked }) => (masked === null ? household : [])));
    this.outcomes.put([period], { ...this.outcomes.get([period])!, skipped });
    const detail = `the market forwarded other bids than its bulletins name, for ${skipped.size} of the customers`;
    if (skipped.size > 0) this.role.recordIncident({ kind: "bids-lost", party: this.role.self, slot: period, detail });
    this.due.delete([period]);
    this.role.endpoint.send(AUTHORITY, "cleared-bid-check", period, offers);
  }

  private giveUp(period: number, kind: "check-abandoned" | "check-unproven", detail: string): void {
    if (this.excuse(period)) return;
    this.role.recordIncident({ kind, party: this.role.self, slot: period, detail });
    this.conclude(period, "aborted", IdSet.EMPTY);
  }

  /** Ends the period's check as unchecked, if a restore can explain why it has not passed. */
  excuse(period: number): boolean {
    const excused = this.role.excuses(this.role.calendar.periodOf(period), "a check of accepted bids");
    if (excused) this.conclude(period, "unchecked", IdSet.EMPTY);
    return excused;
  }

  private conclude(period: number, state: "answered" | "aborted" | "unchecked", wrong: IdSet): void {
    this.outcomes.put([period], { ...this.outcomes.get([period]), state, wrong });
    for (const table of [this.due, this.shares]) table.delete([period]);
    for (const server of SERVERS) this.role.endpoint.send(server, "cleared-bids-done", period, null);
    for (const household of wrong) {
      const detail = "its bids are not the ones that the auction cleared for it";
      this.role.recordIncident({ kind: "bid-not-cleared", party: homeAddress(household), slot: period, detail });
    }
  }
}
