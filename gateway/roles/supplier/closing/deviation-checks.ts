import { z } from "zod";
import { range, sum } from "../../../../shared/util/collections.js";
import { bidKeyDigest } from "../../../../shared/crypto/bid-check.js";
import { toIntegers } from "../../../../shared/crypto/field.js";
import { addCommitments, opens } from "../../../../shared/crypto/pedersen.js";
import {
  AUTHORITY,
  homeAddress,
  meterAddress,
  numberOf,
  SERVERS,
  type Address,
} from "../../../../shared/market/address.js";
import { storedIf, type Handlers, type Outcome } from "../../../../shared/frames/endpoint.js";
import type { Header } from "../../../../shared/frames/envelope.js";
import type { IncidentKind } from "../../../../shared/frames/events.js";
import { bytes, count, ring } from "../../../../shared/encoding/wire.js";
import type { Period } from "../../../../shared/market/calendar.js";
import { firstCheckedSlot, hasLeft, hasOneHome } from "../../../../shared/market/member.js";
import { hasAuction, hasBids } from "../../../../shared/market/settings.js";
import { sharingFor } from "../../../../shared/sharing/select.js";
import { byServer } from "../../../runtime/output-shares.js";
import type { GatewayRole } from "../../../runtime/role.js";
import type { Table } from "../../../runtime/store.js";
import { ClearedBidChecks } from "./cleared-bid-checks.js";
import { statusSchema, type CheckStatus } from "./check-status.js";
import { CheckSums, type SlotAdder } from "./check-sums.js";

const spanSchema = z.object({ periods: z.array(count), slots: count });
const checkSchema = spanSchema.extend({
  status: statusSchema,
  opening: bytes(32).nullable(),
  answer: z.object({ deviations: ring, flags: ring }).nullable(),
  /** Set once all else has passed, and the check waits for the authority's word on the masked bids. */
  bidKey: bytes(32).nullable().default(null),
});
type Check = z.output<typeof checkSchema>;

/** Holds what homes told the servers against what they and their meters committed to, and masked. */
export class DeviationChecks {
  private readonly sums: CheckSums;
  private readonly carried: Table<z.output<typeof spanSchema>>;
  private readonly checks: Table<Check>;
  private readonly shares: Table<Uint8Array>;
  private readonly openingDeadlines: Table<number>;
  /** Checks whose `bidKey` has yet to go to the authority. They are gathered, to go in one frame. */
  private readonly unsent: Table<null>;
  readonly cleared: ClearedBidChecks | undefined;

  constructor(private readonly role: GatewayRole) {
    this.sums = new CheckSums(role);
    this.carried = role.store.table("checks_carried", ["household"], spanSchema);
    this.checks = role.store.table("checks", ["period", "household"], checkSchema);
    this.openingDeadlines = role.store.table("opening_deadlines", ["period"], count);
    this.unsent = role.store.table("bid_checks_unsent", ["period", "household"], z.null());
    this.shares = role.store.table("check_parts", ["period", "attempt", "server"], bytes());
    if (hasAuction(role.market.settings)) this.cleared = new ClearedBidChecks(role, (slot) => this.sums.weightOf(slot));
  }

  statusOf(period: number, household: number): CheckStatus {
    const own = this.ownStatusOf(period, household);
    const cleared = this.cleared?.statusOf(period, household);
    return cleared && (own === "passed" || cleared === "bids-differ") ? cleared : own;
  }

  private ownStatusOf(period: number, household: number): CheckStatus {
    const { calendar, market, roster } = this.role;
    const [member, check] = [roster.get(household)!, this.checks.get([period, household])];
    if (check && (check.status !== "pending" || check.opening)) return check.status;
    const hasHome = hasOneHome(member, calendar.periodOf(period));
    if (!hasHome && !check && member.meterOnly) return "meter-only";
    if (!hasBids(market.settings)) return "not-needed";
    const hasLaterCheck = !hasLeft(member, calendar.periodOf(period).endSlot);
    return hasHome && (check || hasLaterCheck) ? (check?.status ?? "too-few-slots") : "unchecked";
  }

  /** Whether a check of the period is open, and the homes still have time to answer. */
  isWaiting(period: number): boolean {
    return (
      this.openingDeadlines.has([period]) &&
      (this.cleared?.isPending(period) ||
        this.checks.ids([period]).some((household) => this.statusOf(period, household) === "pending"))
    );
  }

  /** For the homes that were present in a slot, as they are booked. */
  adder(slot: number): SlotAdder {
    const add = this.sums.adder(slot);
    const closedSince = this.checks.ids().filter((closed) => closed >= this.role.calendar.periodOf(slot).firstSlot);
    return (household, reading, bid, flag) => {
      add(household, reading, bid, flag);
      // A check can have been waiting for this very meter frame.
      for (const closed of closedSince) this.update(closed, household, {});
    };
  }

  /** Works out from the bulletins which homes the servers will answer for. */
  close(period: Period): void {
    const households = this.role.roster.all().map((member) => member.household);
    const presence = households.map(() => 0);
    for (const slot of range(period.firstSlot, period.endSlot)) {
      const present = this.role.bulletins.get([slot])!.totals?.present;
      households.forEach((household, i) => (presence[i]! += Number(present?.has(household) === true)));
    }
    const customers = new Set(this.role.roster.during(period, numberOf(this.role.self)).map((m) => m.household));
    households.forEach((household, i) => {
      if (!customers.has(household) || presence[i] === 0) return;
      const checkedFrom = firstCheckedSlot(this.role.roster.get(household)!, period, this.role.calendar);
      if (period.firstSlot < checkedFrom) return;
      const carried = this.carried.get([household]);
      const before = carried && carried.periods[0]! >= checkedFrom ? carried : { periods: [], slots: 0 };
      const span = { periods: [...before.periods, period.firstSlot], slots: before.slots + presence[i]! };
      if (span.slots < this.role.market.settings.minSlots) return this.carried.put([household], span);
      this.carried.delete([household]);
      this.checks.put([period.firstSlot, household], {
        ...span,
        status: "pending",
        opening: null,
        answer: null,
        bidKey: null,
      });
    });
  }

  /** Gives the period's seed for the bills, sends it to those who answer the check, and starts the wait for the homes. */
  reveal(period: number): Uint8Array {
    const seed = this.sums.seedOf(period);
    if (!hasBids(this.role.market.settings)) return seed;
    for (const role of [...SERVERS, AUTHORITY]) this.role.endpoint.send(role, "check-request", period, { seed });
    this.cleared?.open(this.role.calendar.periodOf(period));
    this.openingDeadlines.put(
      [period],
      Math.ceil(this.role.clock() / 1000) + this.role.market.settings.deadlines.statementsSeconds,
    );
    return seed;
  }

  advance(): void {
    for (const period of this.unsent.ids()) {
      const offers = this.unsent.list([period]).map(({ id: household }) => {
        const { periods, bidKey } = this.checks.get([period, household])!;
        return { household, periods, key: bidKey! };
      });
      this.unsent.delete([period]);
      this.role.endpoint.send(AUTHORITY, "bid-check", period, offers);
    }
    this.nameSilentHomes();
  }

  skipBidChecks(period: number): void {
    for (const { id } of this.checks.list([period])) this.takeBidResult(period, id, null);
  }

  /** Their checks stay open, for an opening that still comes. */
  private nameSilentHomes(): void {
    for (const { id: period, value: deadlineSeconds } of this.openingDeadlines.list()) {
      if (!this.role.hasPassed(deadlineSeconds * 1000)) continue;
      this.openingDeadlines.delete([period]);
      if (this.cleared?.isPending(period)) this.cleared.excuse(period);
      const waiting = this.checks.list([period]).filter(({ value }) => value.status === "pending");
      for (const { key, value } of waiting)
        if (this.isExcused(value)) this.checks.put(key, { ...value, status: "unchecked" });
      for (const { id } of this.checks.list([period]).filter(({ value }) => !value.opening)) {
        if (this.statusOf(period, id) === "unchecked") continue;
        const detail = "has not opened its commitments, so its deviations are unverified";
        this.role.recordIncident({ kind: "missing-opening", party: homeAddress(id), slot: period, detail });
      }
    }
  }

  handlers(): Handlers {
    return {
      ...this.cleared?.handlers(),
      check: (header, share) => this.takeShare(header, share),
      opening: ({ from, slot }, opening) => {
        const awaited = this.checks.get([slot, numberOf(from)])?.opening === null;
        if (awaited) this.update(slot, numberOf(from), { opening });
        return storedIf(awaited);
      },
      "bid-check-result": ({ slot }, results) => {
        for (const { household, fits } of results) this.takeBidResult(slot, household, fits);
        return "stored";
      },
      abandoned: ({ from, slot }) => {
        this.abort(slot, "check-abandoned", `${from} gave up after repeated aborts`);
        return "stored";
      },
    };
  }

  private takeShare({ from, slot: period, part: attempt }: Header, share: Uint8Array): Outcome {
    const checks = this.checks.list([period]);
    if (checks[0]?.value.answer !== null || !this.shares.add([period, attempt, numberOf(from)], share))
      return "duplicate";
    const shares = byServer(this.shares, [period, attempt]);
    const combined = sharingFor(this.role.market.settings).combine(shares, 2 * checks.length);
    const answers = combined && toIntegers(combined);
    if (answers) {
      checks.forEach(({ id }, i) => {
        this.update(period, id, {
          status: "pending",
          answer: { deviations: answers[2 * i]!, flags: answers[2 * i + 1]! },
        });
      });
      this.shares.delete([period]);
      for (const server of SERVERS) this.role.endpoint.send(server, "done", period, null);
    } else if (shares.every(Boolean)) {
      this.abort(period, "check-unproven", "the servers' shares prove no result");
    }
    return "stored";
  }

  private abort(period: number, kind: IncidentKind, detail: string): void {
    const unanswered = this.checks.list([period]).filter(({ value }) => !value.answer);
    const excused = this.isExcused({
      periods: [Math.min(period, ...unanswered.map(({ value }) => value.periods[0]!))],
    });
    if (!excused) this.role.recordIncident({ kind, party: this.role.self, slot: period, detail });
    for (const { id } of unanswered) this.update(period, id, { status: excused ? "unchecked" : "aborted" });
    // The others would wait for the restored server for ever.
    if (excused) for (const server of SERVERS) this.role.endpoint.send(server, "done", period, null);
  }

  private isExcused({ periods }: Pick<Check, "periods">): boolean {
    return this.role.excuses(this.role.calendar.periodOf(periods[0]!), "a check of deviations");
  }

  /** Holds a failed check against a party, unless a restore can explain it. */
  private fail(
    period: number,
    check: Pick<Check, "periods">,
    kind: Check["status"] & IncidentKind,
    party: Address,
    detail: string,
  ): Pick<Check, "status"> {
    if (this.isExcused(check)) return { status: "unchecked" };
    this.role.recordIncident({ kind, party, slot: period, detail });
    return { status: kind };
  }

  private takeBidResult(period: number, household: number, fits: boolean | null): void {
    const check = this.checks.get([period, household]);
    if (check?.status !== "pending" || !check.bidKey) return;
    const detail = "the bids that it masked are not the ones behind its deviations";
    const failed = fits === false && this.fail(period, check, "bids-differ", homeAddress(household), detail);
    this.checks.put([period, household], { ...check, status: "passed", ...failed });
  }

  private update(period: number, household: number, changes: Partial<Check>): void {
    const stored = this.checks.get([period, household]);
    if (!stored) return;
    const check = { ...stored, ...changes };
    const undecided = check.status === "pending" && !check.bidKey;
    this.checks.put([period, household], { ...check, ...(undecided && this.judge(period, household, check)) });
  }

  private judge(period: number, household: number, { periods, slots, opening, answer }: Check): Partial<Check> {
    const sums = opening && answer && this.sums.withdraw(household, periods, slots);
    if (!sums) return {};

    const commitment = sums.map((inPeriod) => inPeriod.commitment).reduce(addCommitments);
    if (!opens(commitment, answer.deviations, opening)) {
      const detail = "the deviations that it shared are not its readings minus its bids";
      return this.fail(period, { periods }, "deviations-differ", homeAddress(household), detail);
    }
    if (!sums.some((inPeriod) => inPeriod.waived) && sum(sums.map((inPeriod) => inPeriod.flags)) !== answer.flags) {
      const party = (sums.some((inPeriod) => inPeriod.meterFault) ? meterAddress : homeAddress)(household);
      const detail = "its comparisons do not match the deviations that were shared";
      return this.fail(period, { periods }, "flags-differ", party, detail);
    }
    const masked = sums.map((inPeriod) => inPeriod.masked);
    if (!masked.every((inPeriod) => inPeriod !== null)) return { status: "passed" };
    this.unsent.put([period, household], null);
    return { bidKey: bidKeyDigest(sum(masked) - answer.deviations) };
  }
}
