import type { Header } from "../../../shared/frames/envelope.js";
import { homeAddress } from "../../../shared/market/address.js";
import { termIn } from "../../../shared/market/member.js";
import { isoTime } from "../../../shared/util/iso-time.js";
import { plural } from "../../../shared/util/text.js";
import { FAILED_CHECKS } from "../../roles/supplier/closing/check-status.js";
import type { Supplier } from "../../roles/supplier/supplier.js";
import type { Outlet, Probe } from "./probe.js";

const CLOSING_FRAMES = new Set(["keys", "verdict", "opening", "check", "bid-check-result", "abandoned"]);
/** Counting reads every bill of the period, so it then rests for this many times as long as it took. */
const REST_FACTOR = 50;

/** How a supplier's latest bills fared, as counts. */
export class ChecksProbe implements Probe {
  private stale = true;
  private restUntilMs = 0;
  /** A check that is pending can be waiting for a late reading from before this slot. */
  private pendingBefore = 0;

  constructor(
    private readonly role: Supplier,
    private readonly outlet: Outlet,
  ) {}

  stored({ kind, slot }: Header): void {
    if (CLOSING_FRAMES.has(kind) || slot < this.pendingBefore) this.stale = true;
  }

  refresh(): void {
    const startMs = performance.now();
    if (!this.stale || startMs < this.restUntilMs) return;
    const closed = this.role.lastClosedPeriod();
    this.stale = false;
    this.restUntilMs = startMs + REST_FACTOR * (performance.now() - startMs);
    if (!closed) return;

    const checks: Record<string, number> = {
      passed: 0,
      pending: 0,
      "too-few-slots": 0,
      aborted: 0,
      "deviations-differ": 0,
      "flags-differ": 0,
      "bids-differ": 0,
      "not-needed": 0,
      "meter-only": 0,
      unchecked: 0,
    };
    for (const bill of closed.bills) checks[bill.check] = (checks[bill.check] ?? 0) + 1;
    const homesOf = (bills: typeof closed.bills): string[] => bills.map(({ household }) => homeAddress(household));
    const disputed = homesOf(closed.bills.filter(({ accepted }) => accepted === false));
    const failed = homesOf(closed.bills.filter(({ check }) => FAILED_CHECKS.includes(check)));
    const meterOnly = closed.bills.filter(({ household, accepted }) => {
      const member = this.role.roster.get(household);
      return accepted === null && member && termIn(member, closed.period)?.homeKey === null;
    });
    this.pendingBefore = checks.pending ? closed.period.endSlot : 0;
    this.outlet.publisher.set("checks", {
      start: isoTime(this.role.calendar.startMs(closed.period.firstSlot)),
      end: isoTime(this.role.calendar.startMs(closed.period.endSlot)),
      bills: closed.bills.length,
      accepted: closed.bills.filter(({ accepted }) => accepted).length,
      disputed: disputed.length,
      meterOnly: meterOnly.length,
      checks,
    });
    const remedy = "in the last period. `hushmeter bills` marks them.";
    this.outlet.alarms.set(
      "bills-disputed",
      disputed.length > 0 && `Homes dispute ${plural(disputed.length, "bill")} ${remedy}`,
      disputed,
    );
    this.outlet.alarms.set(
      "checks-failed",
      failed.length > 0 && `${plural(failed.length, "deviation check")} failed ${remedy}`,
      failed,
    );
  }
}
