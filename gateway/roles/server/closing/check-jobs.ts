// The check of deviations of PBP-LEM (Alqahtani and Mustafa, arXiv:2404.15886) as a job. Departures are in
// docs/servers.md.
import { z } from "zod";
import { getOrCreate, range } from "../../../../shared/util/collections.js";
import { slotWeight } from "../../../../shared/crypto/weights.js";
import { supplierAddress } from "../../../../shared/market/address.js";
import { bytes, count, idSet, pack } from "../../../../shared/encoding/wire.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import type { Period } from "../../../../shared/market/calendar.js";
import { firstCheckedSlot } from "../../../../shared/market/member.js";
import type { GatewayRole } from "../../../runtime/role.js";
import type { Table } from "../../../runtime/store.js";
import { computeCheck, type DueHousehold, type SavedSlot } from "./closing-computation.js";
import type { Attempt, JobKey, JobRunner, JobType } from "../jobs.js";
import type { SavedShares } from "../job-tables.js";

const householdsSchema = z.array(z.object({ household: count, slots: idSet }));
const slotsOf = (households: DueHousehold[]): IdSet =>
  households.reduce((all, { slots }) => all.union(slots), IdSet.EMPTY);

/** Gives a supplier the weighted sums that it holds against its commitments and flags: once a slot, never over few. */
export class CheckJobs implements JobType {
  private readonly seeds: Table<Uint8Array>;
  private readonly due: Table<DueHousehold[]>;
  /** Households that were present in too few slots so far. Those slots wait for a later period. */
  private readonly carried: Table<DueHousehold[]>;

  constructor(
    private readonly role: GatewayRole,
    private readonly runner: JobRunner,
    private readonly saved: SavedShares,
  ) {
    this.seeds = role.store.table("seeds", ["supplier", "period"], bytes(32));
    this.due = role.store.table("checks_due", ["supplier", "period"], householdsSchema);
    this.carried = role.store.table("checks_carried", ["supplier"], householdsSchema);
  }

  seedOf(supplier: number, period: number): Uint8Array | undefined {
    return this.seeds.peek([supplier, period]);
  }

  /** Takes a supplier's periods in order, each once. The supplier has no say in which slots are summed. */
  open(supplier: number, period: Period, seed: Uint8Array): void {
    const present = new Map(
      (this.carried.get([supplier]) ?? []).map(({ household, slots }) => [household, [...slots]]),
    );
    for (const slot of range(period.firstSlot, period.endSlot)) {
      for (const household of this.savedAt(supplier, slot)?.households ?? []) {
        getOrCreate(present, household, (): number[] => []).push(slot);
      }
    }
    const all = [...present]
      .sort(([a], [b]) => a - b)
      .map(([household, slots]) => {
        const checkedFrom = firstCheckedSlot(this.role.roster.get(household)!, period, this.role.calendar);
        return { household, slots: IdSet.of(slots.filter((slot) => slot >= checkedFrom)) };
      });
    const isDue = ({ slots }: DueHousehold): boolean => slots.size >= this.role.market.settings.minSlots;
    this.seeds.put([supplier, period.firstSlot], seed);
    this.carried.put(
      [supplier],
      all.filter((household) => !isDue(household)),
    );
    if (!all.some(isDue)) return;
    this.due.put([supplier, period.firstSlot], all.filter(isDue));
    this.runner.add(["check", period.firstSlot, supplier]);
  }

  ready(): boolean {
    return true;
  }

  ended([, period, supplier]: JobKey): boolean {
    return this.seeds.has([supplier, period]) && !this.due.has([supplier, period]);
  }

  attempt([, period, supplier]: JobKey, attempt: number): Attempt {
    const due = this.due.get([supplier, period])!;
    const describe = (slot: number): SavedSlot => ({
      slot,
      weight: slotWeight(this.seedOf(supplier, this.role.calendar.periodOf(slot).firstSlot)!, slot),
      households: this.savedAt(supplier, slot)!.households,
      load: () => this.savedAt(supplier, slot)!.shares,
    });
    // In one transaction, or each read would take and drop the store's lock.
    const slots = this.role.endpoint.step(() => [...slotsOf(due)].map(describe));
    const restored = slots.reduce((total, { households }) => total + 2 * households.size, 0);
    return {
      needs: { dealers: 0, inputs: 0, products: 0, outputs: 2 * due.length, saved: 0, restored },
      compute: async (engine, channel) => {
        channel.agree(pack(householdsSchema, due));
        channel.agree(Buffer.from(slots.map(({ weight }) => weight).join()));
        const share = await computeCheck(engine, due, slots);
        return () => this.role.endpoint.send(supplierAddress(supplier), "check", period, share, attempt);
      },
    };
  }

  abandon([, period, supplier]: JobKey): void {
    this.role.endpoint.send(supplierAddress(supplier), "abandoned", period, null);
  }

  /** The supplier has its answer, so the shares behind it can go. */
  finish(supplier: number, period: number): boolean {
    if (!this.due.has([supplier, period])) return false;
    this.due.delete([supplier, period]);
    this.runner.end(["check", period, supplier]);
    const waiting = this.due.list([supplier]).flatMap(({ value }) => value);
    const needed = slotsOf([...waiting, ...this.carried.get([supplier])!]);
    const { endSlot } = this.role.calendar.periodOf(period);
    for (const slot of this.saved.ids([supplier]))
      if (slot < endSlot && !needed.has(slot)) this.saved.delete([supplier, slot]);
    return true;
  }

  private savedAt(supplier: number, slot: number): ReturnType<SavedShares["get"]> {
    return this.saved.latest([supplier, slot], Infinity);
  }
}
