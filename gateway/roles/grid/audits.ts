import { z } from "zod";
import { isAmount, magnitude } from "../../../shared/billing/money.js";
import { ruleFor } from "../../../shared/billing/rules/select.js";
import { toIntegers } from "../../../shared/crypto/field.js";
import { signedRing } from "../../../shared/encoding/ring.js";
import { idSet, ring } from "../../../shared/encoding/wire.js";
import { storedIf, type Handlers, type Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { auditShareSchema, capitalSchema, keyReportSchema, type Body } from "../../../shared/frames/messages.js";
import { AUTHORITY, numberOf, SERVERS, supplierAddress } from "../../../shared/market/address.js";
import type { Period } from "../../../shared/market/calendar.js";
import { hasBids } from "../../../shared/market/settings.js";
import { sharingFor } from "../../../shared/sharing/select.js";
import { IdSet } from "../../../shared/util/id-set.js";
import { byServer } from "../../runtime/output-shares.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import { DeclaredSums } from "./declared-sums.js";

/** What the customers traded; or the homes that gave no statement; or, with neither, an audit that could not be made. */
const resultSchema = z.object({
  total: ring.nullable(),
  missing: idSet,
  /** Whether a restore was known of when it ended. One that is claimed later excuses nothing. */
  restored: z.boolean().optional(),
});
type AuditResult = z.output<typeof resultSchema>;

const ABORTED: AuditResult = { total: null, missing: IdSet.EMPTY };

/** All that the grid operator has on one supplier's period. */
export interface AuditFile extends AuditResult {
  supplier: number;
  report: Body<"capital"> | undefined;
  keys: Body<"key-report"> | undefined;
}

/** Takes the suppliers' reports, and finds out for itself what each one's customers traded. */
export class Audits {
  private readonly reports: Table<Body<"capital">>;
  private readonly keyReports: Table<Body<"key-report">>;
  private readonly shares: Table<Body<"audit">>;
  private readonly results: Table<AuditResult>;
  /** Only for an audit by sums. */
  private readonly sums: DeclaredSums | undefined;
  /** What the sums traded, or the customers without a home, while the servers work out the rest. */
  private readonly declared: Table<bigint>;

  constructor(
    private readonly role: GatewayRole,
    private readonly concluded: (period: Period) => void,
  ) {
    const key = ["period", "supplier"];
    this.reports = role.store.table("capitals", key, capitalSchema);
    this.keyReports = role.store.table("key_reports", key, keyReportSchema.nullable());
    this.shares = role.store.table("audit_parts", [...key, "attempt", "server"], auditShareSchema);
    this.results = role.store.table("audits", key, resultSchema);
    this.declared = role.store.table("audits_declared", key, ring);
    const { auditBySums } = ruleFor(role.market.settings);
    this.sums = auditBySums && new DeclaredSums(role, auditBySums);
  }

  handlers(): Handlers {
    return {
      ...this.sums?.handlers(),
      capital: (header, report) => {
        const [period, supplier] = [this.role.periodNamedBy(header), numberOf(header.from)];
        if (this.role.clock() < this.role.calendar.startMs(period.endSlot)) return "early";
        if (!this.reports.add([period.firstSlot, supplier], report)) return "duplicate";
        this.role.endpoint.send(AUTHORITY, "key-report-request", period.firstSlot, null, supplier);
        return "stored";
      },
      "key-report": (header, keys) => this.begin(this.role.periodNamedBy(header), header.part, keys),
      audit: (header, share) => this.takeShare(header, share),
      abandoned: ({ from, slot, part: supplier }) => {
        const detail = `${from} gave up after repeated aborts`;
        if (this.role.restoredFor(this.role.calendar.periodOf(slot)).length === 0)
          this.role.recordIncident({ kind: "audit-abandoned", party: this.role.self, slot, detail });
        return storedIf(this.conclude(slot, supplier, ABORTED));
      },
    };
  }

  expectNoSums(slot: number): void {
    this.sums?.addNone(slot);
  }

  /** For an authority that has not been upgraded yet, and gives no report. */
  beginWithoutKeys(period: Period): void {
    for (const supplier of this.reports.ids([period.firstSlot])) this.begin(period, supplier, null);
  }

  areComplete({ firstSlot }: Period): boolean {
    return [this.reports, this.results].every(
      (table) => table.count([firstSlot]) === this.role.market.suppliers.length,
    );
  }

  files({ firstSlot }: Period): AuditFile[] {
    return this.role.market.suppliers.map((_, index) => {
      const key = [firstSlot, index + 1];
      return {
        supplier: index + 1,
        report: this.reports.get(key),
        keys: this.keyReports.get(key),
        ...(this.results.get(key) ?? { ...ABORTED, restored: true }),
      };
    });
  }

  /** The audit is ours to ask for: a supplier must not be able to skip it, or to choose who is in it. */
  private begin(period: Period, supplier: number, keys: Body<"key-report">): Outcome {
    const key = [period.firstSlot, supplier];
    const report = this.reports.get(key);
    if (!report || this.keyReports.has(key)) return "duplicate";
    const hasSums = !this.sums || this.sums.has(period);
    if (this.sums && !(this.role.hasAllBulletins(period) && (hasSums || this.areSumsLost(period)))) return "early";
    this.keyReports.put(key, keys);
    if (!hasSums) return storedIf(this.conclude(period.firstSlot, supplier, ABORTED));
    if (this.sums) {
      const declared = typeof keys?.sumsKey === "bigint" ? this.sums.open(period, supplier, keys.sumsKey) : undefined;
      if (declared === undefined || magnitude(declared) > this.sums.mostTraded(period, supplier))
        return storedIf(this.conclude(period.firstSlot, supplier, ABORTED));
      if (!this.sums.needsServers(period, supplier))
        return storedIf(this.conclude(period.firstSlot, supplier, { total: declared, missing: IdSet.EMPTY }));
      this.declared.put(key, declared);
    } else if (typeof keys?.sumsKey === "bigint") {
      const unstated = signedRing((report.unstated ?? 0n) - keys.sumsKey);
      if (!isAmount(unstated)) return storedIf(this.conclude(period.firstSlot, supplier, ABORTED));
      this.declared.put(key, unstated);
    }
    for (const server of SERVERS)
      this.role.endpoint.send(server, "audit-request", period.firstSlot, keys?.audited ?? report.billed, supplier);
    return "stored";
  }

  private areSumsLost(period: Period): boolean {
    const { calendar, restores } = this.role;
    return restores.touching(period).length > 0 && this.role.hasPassed(calendar.sharesDeadlineMs(period.endSlot - 1));
  }

  private takeShare({ from, slot: period, part: supplier }: Header, body: Body<"audit">): Outcome {
    const attempt = [period, supplier, body.attempt];
    if (this.results.has([period, supplier]) || !this.shares.add([...attempt, numberOf(from)], body))
      return "duplicate";
    const answers = byServer(this.shares, attempt);
    const shares = answers.map((answer) => answer?.part ?? undefined);
    const combined = sharingFor(this.role.market.settings).combine(shares, 1);
    if (combined) {
      const total = toIntegers(combined)[0]! + (this.declared.get([period, supplier]) ?? 0n);
      return storedIf(this.conclude(period, supplier, { total, missing: IdSet.EMPTY }));
    }
    if (!answers.every(Boolean)) return "stored";
    const agreed = answers.every((answer) => answer!.missing.bounds.join() === body.missing.bounds.join());
    return storedIf(this.conclude(period, supplier, agreed ? { total: null, missing: body.missing } : ABORTED));
  }

  private conclude(firstSlot: number, supplier: number, result: AuditResult): boolean {
    const { calendar, endpoint, market } = this.role;
    const period = calendar.periodOf(firstSlot);
    const restored = this.role.restoredFor(period).length > 0;
    if (!market.keys[supplierAddress(supplier)] || !this.results.add([firstSlot, supplier], { ...result, restored }))
      return false;
    for (const table of [this.shares, this.declared]) table.delete([firstSlot, supplier]);
    if (hasBids(market.settings))
      for (const server of SERVERS) endpoint.send(server, "done", firstSlot, null, supplier);
    if (this.keyReports.count([firstSlot]) === market.suppliers.length) this.sums?.drop(period);
    this.concluded(period);
    return true;
  }
}
