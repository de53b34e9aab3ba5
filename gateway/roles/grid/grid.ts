import type { Fees } from "../../../shared/billing/money.js";
import { count } from "../../../shared/encoding/wire.js";
import type { Handlers } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { settlementSchema, type Bulletin, type Settlement } from "../../../shared/frames/publications.js";
import { AUTHORITY, MARKET, supplierAddress, type Address } from "../../../shared/market/address.js";
import type { Period } from "../../../shared/market/calendar.js";
import { getOrCreate } from "../../../shared/util/collections.js";
import type { Restore } from "../../runtime/restores.js";
import { GatewayRole, type RoleContext } from "../../runtime/role.js";
import { arrearsSchema, noArrears } from "./allowance.js";
import { Audits } from "./audits.js";
import { reckon } from "./reckoning.js";
import { ownLinesOf, reasonToWithhold } from "./withholding.js";

export interface GridContext extends RoleContext {
  /** Asked once, as the period begins. A zone that is not listed has no fees. */
  fees(period: Period): Map<string, Fees>;
}

/** Sets the fees, audits every supplier, and says who pays whom. */
export class GridOperator extends GatewayRole {
  private readonly feesUntil = this.store.table("fees_until", ["id"], count);
  /** By the period that they are handed on to. */
  private readonly arrears = this.store.table("arrears", ["period"], arrearsSchema);
  private readonly waitingUntil = this.store.table("waiting_until", ["period"], count);
  private readonly settled = this.store.table("settlements", ["period"], settlementSchema);
  private readonly audits = new Audits(this, (period) => this.revise(period));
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
    return this.audits.handlers();
  }

  protected advance(): void {
    this.publishFees();
    const last = this.settled.latest([], Infinity);
    const period = this.calendar.periodOf(last?.endSlot ?? this.market.firstSlot);
    if (this.clock() < this.calendar.startMs(period.endSlot) || !this.hasAllBulletins(period)) return;

    const key = [period.firstSlot];
    const { readingsSeconds, statementsSeconds, serversSeconds } = this.market.settings.deadlines;
    this.waitingUntil.add(key, Math.ceil(this.clock() / 1000) + readingsSeconds + statementsSeconds + serversSeconds);
    if (this.audits.areComplete(period) || this.hasPassed(this.waitingUntil.get(key)! * 1000))
      this.publish(this.reckon(period));
  }

  /** So that the market cannot give the authority another bulletin. */
  protected override onBulletin({ slot, reissued }: Bulletin, frame: Uint8Array): void {
    if (reissued) this.audits.expectNoSums(slot);
    this.endpoint.send(AUTHORITY, "bulletin-copy", slot, frame);
  }

  protected override onRefusal(kind: string, { from, slot }: Header): void {
    if (from === AUTHORITY && kind === "key-report-request") this.audits.beginWithoutKeys(this.calendar.periodOf(slot));
  }

  protected override onRestored(party: Address, { fromSlot }: Restore): void {
    const until = this.feesUntil.get([0]) ?? this.market.firstSlot;
    if (party === MARKET) this.feesUntil.put([0], Math.min(until, this.calendar.periodOf(fromSlot).firstSlot));
  }

  private publishFees(): void {
    const period = this.calendar.periodOf(this.feesUntil.get([0]) ?? this.market.firstSlot);
    if (this.clock() < this.calendar.startMs(period.firstSlot)) return;
    const fees = [...this.fees(period)].map(([zone, { importFee, exportFee, localFee }]) => ({
      zone,
      importFee,
      exportFee,
      ...(localFee !== undefined && { localFee }),
    }));
    this.endpoint.send(MARKET, "fees", period.firstSlot, this.sign("fees", period.firstSlot, fees));
    this.feesUntil.put([0], period.endSlot);
  }

  /** For an audit that ends late. Later periods are judged again, or holding back a report would wipe out the arrears. */
  private revise(period: Period): void {
    if (!this.settled.has([period.firstSlot])) return;
    this.publish(this.reckon(period));
    for (const { value: later } of this.settled.list()) {
      if (later.firstSlot < period.endSlot) continue;
      const revised = this.reckon(this.calendar.periodOf(later.firstSlot));
      if (revised.verdict !== later.verdict) this.publish(revised);
    }
  }

  private reckon(period: Period): Settlement {
    const { firstSlot, endSlot } = period;
    const read = new Map<number, Bulletin>();
    const bulletinOf = (slot: number): Bulletin => getOrCreate(read, slot, () => this.bulletins.get([slot])!);
    const { settlement, arrears, incidents } = reckon(
      {
        market: this.market,
        period,
        bulletinOf,
        households: this.roster.all().length,
        excuse: () => this.excuses(period, "an audit"),
      },
      this.audits.files(period),
      this.arrears.get([firstSlot]) ?? noArrears(firstSlot),
    );
    if (arrears) this.arrears.put([endSlot], arrears);
    else this.arrears.delete([endSlot]);
    for (const incident of incidents) this.recordIncident(incident);
    return { ...settlement, revision: (this.settled.get([firstSlot])?.revision ?? 0) + 1 };
  }

  private publish(settlement: Settlement): void {
    const { firstSlot } = settlement;
    this.settled.put([firstSlot], settlement);
    const withheld = settlement.suppliers.length > 1 && reasonToWithhold(this, settlement) !== null;
    for (const { supplier } of settlement.suppliers) {
      const frame = this.sign("settlement", firstSlot, withheld ? ownLinesOf(supplier, settlement) : settlement);
      this.endpoint.send(supplierAddress(supplier), "settlement", firstSlot, frame);
    }
  }
}
