import { z } from "zod";
import type { Fees } from "../../../shared/billing/money.js";
import { range, sum } from "../../../shared/util/collections.js";
import { toIntegers } from "../../../shared/crypto/field.js";
import { AUTHORITY, MARKET, numberOf, SERVERS, supplierAddress } from "../../../shared/market/address.js";
import { storedIf, type Handlers, type Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { auditShareSchema, capitalSchema, keyReportSchema, type Body } from "../../../shared/frames/messages.js";
import { settlementSchema, type Settlement, type Bulletin } from "../../../shared/frames/publications.js";
import { provenWaivers } from "../../../shared/frames/waivers.js";
import { count, idSet, ring } from "../../../shared/encoding/wire.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { Period } from "../../../shared/market/calendar.js";
import { sharingFor } from "../../../shared/sharing/select.js";
import { GatewayRole, type RoleContext } from "../../runtime/role.js";
import { allowanceFor, arrearsSchema, judgeSettlement, noArrears } from "./allowance.js";
import { remainders } from "./remainders.js";
import { planTransfers } from "./transfers.js";

export interface GridContext extends RoleContext {
  /** Asked once, as the period begins. A zone that is not listed has no fees. */
  fees(period: Period): Map<string, Fees>;
}

/** The customers' total; or the homes that gave no statement; or, with neither, an audit that the servers aborted. */
const auditResultSchema = z.object({ total: ring.nullable(), missing: idSet });
type AuditResult = z.output<typeof auditResultSchema>;

interface CountedReport extends Omit<Body<"capital">, "billed" | "waivers"> {
  supplier: number;
  /** Undefined where the counts are the supplier's own, for want of the authority's. */
  slots?: Record<"unbilled" | "late" | "waived", number[]>;
}

/** Sets the fees, audits every supplier against its customers' own statements, and says who pays whom. */
export class GridOperator extends GatewayRole {
  private readonly feesUntil = this.store.table("fees_until", ["id"], count);
  private readonly capitals = this.store.table("capitals", ["period", "supplier"], capitalSchema);
  private readonly keyReports = this.store.table("key_reports", ["period", "supplier"], keyReportSchema.nullable());
  /** By the period that they are handed on to. */
  private readonly arrears = this.store.table("arrears", ["period"], arrearsSchema);
  private readonly auditShares = this.store.table(
    "audit_parts",
    ["period", "supplier", "attempt", "server"],
    auditShareSchema,
  );
  private readonly audits = this.store.table("audits", ["period", "supplier"], auditResultSchema);
  private readonly waitingUntil = this.store.table("waiting_until", ["period"], count);
  private readonly settled = this.store.table("settlements", ["period"], settlementSchema);
  private readonly fees: GridContext["fees"];

  constructor(context: GridContext) {
    super(context);
    this.fees = context.fees;
  }

  /** Oldest first. */
  settlements(): Settlement[] {
    return this.settled.list().map(({ value }) => value);
  }

  protected handlers(): Handlers {
    return {
      capital: (header, report) => {
        const [period, supplier] = [this.periodNamedBy(header), numberOf(header.from)];
        if (this.clock() < this.calendar.startMs(period.endSlot)) return "early";
        if (!this.capitals.add([period.firstSlot, supplier], report)) return "duplicate";
        this.endpoint.send(AUTHORITY, "key-report-request", period.firstSlot, null, supplier);
        return "stored";
      },
      "key-report": ({ slot, part: supplier }, report) => storedIf(this.beginAudit(slot, supplier, report)),
      audit: (header, share) => this.takeAuditShare(header, share),
      abandoned: ({ from, slot, part: supplier }) => {
        this.recordIncident({
          kind: "audit-abandoned",
          party: this.self,
          slot,
          detail: `${from} gave up after repeated aborts`,
        });
        return this.conclude(slot, supplier, { total: null, missing: IdSet.EMPTY });
      },
    };
  }

  protected advance(): void {
    this.publishFees();
    const last = this.settled.latest([], Infinity);
    const period = this.calendar.periodOf(last?.endSlot ?? this.market.firstSlot);
    if (this.clock() < this.calendar.startMs(period.endSlot) || !this.hasAllBulletins(period)) return;

    const key = [period.firstSlot];
    const { readingsSeconds, statementsSeconds, serversSeconds } = this.market.settings.deadlines;
    this.waitingUntil.add(key, Math.ceil(this.clock() / 1000) + readingsSeconds + statementsSeconds + serversSeconds);
    const allIn = [this.capitals, this.audits].every((table) => table.count(key) === this.market.suppliers.length);
    if (allIn || this.hasPassed(this.waitingUntil.get(key)! * 1000)) this.settle(period);
  }

  /** So that the market cannot give the authority another bulletin. */
  protected override onBulletin({ slot }: Bulletin, frame: Uint8Array): void {
    this.endpoint.send(AUTHORITY, "bulletin-copy", slot, frame);
  }

  /** An authority that has not been upgraded yet gives no report. */
  protected override onRefusal(kind: string, { from, slot }: Header): void {
    if (from !== AUTHORITY || kind !== "key-report-request") return;
    for (const supplier of this.capitals.ids([slot])) this.beginAudit(slot, supplier, null);
  }

  /** The audit is ours to ask for: a supplier must not be able to skip it, or to choose who is in it. */
  private beginAudit(period: number, supplier: number, keys: Body<"key-report">): boolean {
    const report = this.capitals.get([period, supplier]);
    if (!report || !this.keyReports.add([period, supplier], keys)) return false;
    for (const server of SERVERS)
      this.endpoint.send(server, "audit-request", period, keys?.audited ?? report.billed, supplier);
    return true;
  }

  private publishFees(): void {
    const period = this.calendar.periodOf(this.feesUntil.get([0]) ?? this.market.firstSlot);
    if (this.clock() < this.calendar.startMs(period.firstSlot)) return;
    const fees = [...this.fees(period)].map(([zone, { importFee, exportFee }]) => ({ zone, importFee, exportFee }));
    this.endpoint.send(MARKET, "fees", period.firstSlot, this.sign("fees", period.firstSlot, fees));
    this.feesUntil.put([0], period.endSlot);
  }

  private takeAuditShare({ from, slot: period, part: supplier }: Header, body: Body<"audit">): Outcome {
    const attempt = [period, supplier, body.attempt];
    if (this.audits.has([period, supplier]) || !this.auditShares.add([...attempt, numberOf(from)], body))
      return "duplicate";
    const answers = [1, 2, 3].map((server) => this.auditShares.get([...attempt, server]));
    const shares = answers.map((answer) => answer?.part ?? undefined);
    const total = sharingFor(this.market.settings).combine(shares, 1);
    if (total) return this.conclude(period, supplier, { total: toIntegers(total)[0]!, missing: IdSet.EMPTY });
    if (!answers.every(Boolean)) return "stored";
    const agreed = answers.every((answer) => answer!.missing.bounds.join() === body.missing.bounds.join());
    return this.conclude(period, supplier, { total: null, missing: agreed ? body.missing : IdSet.EMPTY });
  }

  private conclude(period: number, supplier: number, result: AuditResult): Outcome {
    if (!this.market.keys[supplierAddress(supplier)] || !this.audits.add([period, supplier], result))
      return "duplicate";
    this.auditShares.delete([period, supplier]);
    for (const server of SERVERS) this.endpoint.send(server, "done", period, null, supplier);
    if (this.settled.has([period])) this.revise(this.calendar.periodOf(period));
    return "stored";
  }

  /** Later periods are judged again, or holding back one report would wipe out the arrears. */
  private revise(period: Period): void {
    this.settle(period);
    for (const { value: later } of this.settled.list()) {
      if (later.firstSlot < period.endSlot) continue;
      const revised = this.reckon(later);
      if (revised.verdict !== later.verdict) this.publish(revised);
    }
  }

  private settle(period: Period): void {
    this.publish(this.reckon(period));
  }

  private reckon(period: Period): Settlement {
    const { firstSlot, endSlot } = period;
    const reports = this.capitals.list([firstSlot]).map(({ id, value }) => this.counted(period, id, value));
    const reported = (gap: "unbilledSlots" | "lateSlots" | "waivedSlots"): number =>
      reports.reduce((total, report) => total + report[gap], 0);
    const { unmatched, unallocated, ...gaps } = remainders(this.bulletinsOf(period), this.market.settings);
    const unexplained = sum(reports.map(({ capital }) => capital)) + unmatched + unallocated;
    return {
      firstSlot,
      endSlot,
      revision: (this.settled.get([firstSlot])?.revision ?? 0) + 1,
      suppliers: this.market.suppliers.map((_, index) => this.audit(firstSlot, index + 1)),
      unmatched,
      unallocated,
      unexplained,
      verdict: this.judge(period, unexplained, reports),
      transfers: planTransfers(reports),
      gaps: {
        ...gaps,
        unbilledSlots: reported("unbilledSlots"),
        lateSlots: reported("lateSlots"),
        waivedSlots: reported("waivedSlots"),
      },
    };
  }

  private publish(settlement: Settlement): void {
    const { firstSlot } = settlement;
    this.settled.put([firstSlot], settlement);
    const frame = this.sign("settlement", firstSlot, settlement);
    for (const { supplier } of settlement.suppliers)
      this.endpoint.send(supplierAddress(supplier), "settlement", firstSlot, frame);
  }

  /** A supplier's report, with the gaps as others count them. */
  private counted(period: Period, supplier: number, report: Body<"capital">): CountedReport {
    const gaps = this.keyReports.get([period.firstSlot, supplier])?.gaps;
    if (!gaps) return { ...report, supplier };
    const [unbilled, late] = [gaps.flatMap((gap) => [...gap.unbilled]), gaps.flatMap((gap) => [...gap.late])];
    const billable = IdSet.range(period.firstSlot, period.endSlot).union(IdSet.of(late));
    const waived = [...provenWaivers(this.market, supplier, report.waivers).intersection(billable)];
    return {
      supplier,
      capital: report.capital,
      unbilledSlots: unbilled.length,
      lateSlots: late.length,
      waivedSlots: Math.min(report.waivedSlots, waived.length * this.roster.all().length),
      slots: { unbilled, late, waived },
    };
  }

  private judge({ firstSlot, endSlot }: Period, unexplained: bigint, reports: CountedReport[]): Settlement["verdict"] {
    const counted = reports.flatMap(({ slots }) => slots ?? []);
    this.arrears.delete([endSlot]);
    if (counted.length < this.market.suppliers.length) return "unchecked";
    const all = (gap: "unbilled" | "late" | "waived"): number[] => counted.flatMap((slots) => slots[gap]);
    const gaps = {
      slots: range(firstSlot, endSlot),
      unbilled: all("unbilled"),
      late: all("late"),
      waived: all("waived"),
    };
    const allowance = allowanceFor(gaps, (slot) => this.bulletins.get([slot])!, this.market.settings);
    const before = this.arrears.get([firstSlot]) ?? noArrears(firstSlot);
    const { verdict, arrears } = judgeSettlement(unexplained, allowance, before);
    if (arrears) this.arrears.put([endSlot], arrears);
    return verdict;
  }

  private audit(period: number, supplier: number): Settlement["suppliers"][number] {
    const capital = this.capitals.get([period, supplier])?.capital ?? null;
    const { total = null, missing = IdSet.EMPTY } = this.audits.get([period, supplier]) ?? {};
    if (capital === null) return { supplier, capital, missing, audit: "no-report" };
    if (total === null)
      return { supplier, capital, missing, audit: missing.size > 0 ? "missing-statements" : "aborted" };
    if (capital === -total) return { supplier, capital, missing, audit: "passed" };
    const detail = "its capital is not what its customers state";
    this.recordIncident({ kind: "capital-mismatch", party: supplierAddress(supplier), slot: period, detail });
    return { supplier, capital, missing, audit: "mismatch" };
  }

  private *bulletinsOf(period: Period): Iterable<Bulletin> {
    for (const slot of range(period.firstSlot, period.endSlot)) yield this.bulletins.get([slot])!;
  }
}
