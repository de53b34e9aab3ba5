import { z } from "zod";
import { GRID, numberOf, supplierAddress } from "../../../../shared/market/address.js";
import { storedIf, type Handlers, type Outcome } from "../../../../shared/frames/endpoint.js";
import type { Header } from "../../../../shared/frames/envelope.js";
import { Refusal } from "../../../../shared/frames/events.js";
import { bytes, count, idSet, pack } from "../../../../shared/encoding/wire.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import type { Period } from "../../../../shared/market/calendar.js";
import { hasOneHome, termIn, wasCustomer } from "../../../../shared/market/member.js";
import type { GatewayRole } from "../../../runtime/role.js";
import type { Table } from "../../../runtime/store.js";
import { computeAudit } from "./closing-computation.js";
import type { Attempt, JobKey, JobRunner, JobType } from "../jobs.js";

const auditSchema = z.object({ households: idSet, deadlineSeconds: count, ended: z.boolean() });

/** Totals the homes' statements of what they traded, one sum a supplier, for the grid operator alone. */
export class AuditJobs implements JobType {
  private readonly audits: Table<z.output<typeof auditSchema>>;
  private readonly statements: Table<Uint8Array>;

  constructor(
    private readonly role: GatewayRole,
    private readonly runner: JobRunner,
  ) {
    this.audits = role.store.table("audits", ["supplier", "period"], auditSchema);
    this.statements = role.store.table("statements", ["supplier", "period", "household"], bytes());
  }

  /** Over all the period's customers that have a home, whatever the supplier says, and the former customers in `others`. */
  open(supplier: number, period: Period, others: IdSet): boolean {
    if (this.audits.has([supplier, period.firstSlot])) return false;
    const { roster, market, clock } = this.role;
    const audited = roster.all().filter((member) => {
      if (termIn(member, period)?.supplier === supplier && hasOneHome(member, period)) return true;
      return others.has(member.household) && wasCustomer(member, supplier, period.endSlot);
    });
    const households = IdSet.of(audited.map((member) => member.household));
    const deadlineSeconds = Math.ceil(clock() / 1000) + market.settings.deadlines.statementsSeconds;
    this.audits.put([supplier, period.firstSlot], { households, deadlineSeconds, ended: false });
    this.runner.add(["audit", period.firstSlot, supplier]);
    return true;
  }

  handlers(): Handlers {
    return { statement: (header, share) => this.takeStatement(header, share) };
  }

  private takeStatement({ from, slot: period, part: supplier }: Header, share: Uint8Array): Outcome {
    const audit = this.audits.peek([supplier, period]);
    if (!audit) return "early";
    if (!audit.households.has(numberOf(from))) {
      if (!wasCustomer(this.role.roster.get(numberOf(from))!, supplier, period))
        throw new Refusal("not-a-customer", "a statement for another's supplier");
      const detail = `${from} states a bill that ${supplierAddress(supplier)} did not report; either may be at fault`;
      this.role.recordIncident({ kind: "unaudited-statement", party: this.role.self, slot: period, detail });
      return "stored";
    }
    if (audit.ended || this.runner.hasBegun(["audit", period, supplier])) return "duplicate";
    return storedIf(this.statements.add([supplier, period, numberOf(from)], share));
  }

  ready([, period, supplier]: JobKey): boolean {
    const { households, deadlineSeconds } = this.audits.peek([supplier, period])!;
    return this.statements.count([supplier, period]) === households.size || this.role.hasPassed(deadlineSeconds * 1000);
  }

  ended([, period, supplier]: JobKey): boolean {
    return this.audits.get([supplier, period])?.ended ?? false;
  }

  attempt([, period, supplier]: JobKey, attempt: number): Attempt {
    const audited = this.audits.get([supplier, period])!.households;
    const households = [...audited];
    const shares = households.map((household) => this.statements.get([supplier, period, household]));
    return {
      needs: { dealers: shares.length, inputs: shares.length, products: 0, outputs: 1, saved: 0, restored: 0 },
      compute: async (engine, channel) => {
        channel.agree(pack(idSet, audited));
        const result = await computeAudit(engine, shares);
        const missing = IdSet.of(result.missing.map((index) => households[index]!));
        return () => this.role.endpoint.send(GRID, "audit", period, { attempt, missing, part: result.share }, supplier);
      },
    };
  }

  abandon([, period, supplier]: JobKey): void {
    this.role.endpoint.send(GRID, "abandoned", period, null, supplier);
  }

  finish(supplier: number, period: number): boolean {
    const audit = this.audits.get([supplier, period]);
    if (!audit || audit.ended) return false;
    this.audits.put([supplier, period], { ...audit, ended: true });
    this.statements.delete([supplier, period]);
    this.runner.end(["audit", period, supplier]);
    return true;
  }
}
