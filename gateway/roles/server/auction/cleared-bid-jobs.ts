// This project's own: the servers' part in the check that homes bid what was cleared for them. See docs/auction.md.
import { z } from "zod";
import { clearedBidSlots } from "../../../../shared/frames/auction/cleared-bids.js";
import { slotWeight } from "../../../../shared/crypto/weights.js";
import { bytes } from "../../../../shared/encoding/wire.js";
import { storedIf, type Handlers } from "../../../../shared/frames/endpoint.js";
import { AUTHORITY, numberOf, supplierAddress } from "../../../../shared/market/address.js";
import type { Period } from "../../../../shared/market/calendar.js";
import { range } from "../../../../shared/util/collections.js";
import type { GatewayRole } from "../../../runtime/role.js";
import type { Table } from "../../../runtime/store.js";
import { weightedSums, type SavedSlot } from "../closing/closing-computation.js";
import { Abort } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import type { SavedShares } from "../job-tables.js";
import type { Attempt, JobKey, JobRunner, JobType } from "../jobs.js";

/** Gives a supplier Σ weight·(accepted bid + pad) for each customer, and the authority Σ weight·pad. */
export class ClearedBidJobs implements JobType {
  /** Null once the supplier has its answer. */
  private readonly seeds: Table<Uint8Array | null>;

  constructor(
    private readonly role: GatewayRole,
    private readonly runner: JobRunner,
    private readonly saved: SavedShares,
  ) {
    this.seeds = role.store.table("cleared_bid_seeds", ["supplier", "period"], z.nullable(bytes(32)));
  }

  handlers(): Handlers {
    return { "cleared-bids-done": ({ from, slot }) => storedIf(this.finish(numberOf(from), slot)) };
  }

  open(supplier: number, period: Period, seed: Uint8Array): void {
    const due = clearedBidSlots(this.role, supplier, period).some(({ cleared }) => cleared.size > 0);
    if (!due) this.finish(supplier, period.firstSlot);
    else if (this.seeds.add([supplier, period.firstSlot], seed)) this.runner.add(["bids", period.firstSlot, supplier]);
  }

  ready(): boolean {
    return true;
  }

  ended([, period, supplier]: JobKey): boolean {
    return this.seeds.get([supplier, period]) === null;
  }

  attempt([, firstSlot, supplier]: JobKey, attempt: number): Attempt {
    const { calendar, endpoint } = this.role;
    const seed = this.seeds.get([supplier, firstSlot])!;
    const period = calendar.periodOf(firstSlot);
    const savedAt = (slot: number): ReturnType<SavedShares["get"]> => this.saved.latest([supplier, slot], Infinity);
    const due = endpoint
      .step(() => clearedBidSlots(this.role, supplier, period))
      .flatMap(({ household, cleared }) => (cleared.size > 0 ? { household, slots: cleared } : []));
    const slots = endpoint.step(() =>
      range(period.firstSlot, period.endSlot)
        .filter((slot) => due.some((each) => each.slots.has(slot)))
        .map((slot): SavedSlot | undefined => {
          const households = savedAt(slot)?.households;
          return households && { slot, weight: slotWeight(seed, slot), households, load: () => savedAt(slot)!.shares };
        }),
    );
    const restored = slots.reduce((total, saved) => total + 2 * (saved?.households.size ?? 0), 0);
    return {
      needs: { dealers: 0, inputs: 0, products: 0, outputs: 2 * due.length, saved: 0, restored },
      compute: async (engine, channel) => {
        channel.agree(seed);
        channel.agree(Buffer.from(due.map(({ household, slots }) => `${household} ${slots.bounds.join()}`).join(";")));
        if (!slots.every((saved) => saved !== undefined)) throw new Abort("this server has lost accepted bids");
        const sums = await weightedSums(engine, due, slots);
        const [padded, pads] = await engine.output(
          [0, 1].map((half) =>
            linear.gather(
              sums,
              due.map((_, i) => 2 * i + half),
            ),
          ),
        );
        return () => {
          endpoint.send(supplierAddress(supplier), "cleared-bids", firstSlot, padded!, attempt);
          endpoint.send(AUTHORITY, "cleared-bid-pads", firstSlot, { attempt, seed, share: pads! }, supplier);
        };
      },
    };
  }

  abandon([, period, supplier]: JobKey): void {
    this.role.endpoint.send(supplierAddress(supplier), "cleared-bids", period, null);
  }

  private finish(supplier: number, firstSlot: number): boolean {
    if (this.seeds.get([supplier, firstSlot]) === null) return false;
    const period = this.role.periodNamedBy({ slot: firstSlot });
    this.seeds.put([supplier, firstSlot], null);
    this.runner.end(["bids", firstSlot, supplier]);
    for (const slot of range(firstSlot, period.endSlot)) this.saved.delete([supplier, slot]);
    return true;
  }
}
