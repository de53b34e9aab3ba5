import { z } from "zod";
import { Refusal } from "../../../shared/frames/events.js";
import { count } from "../../../shared/encoding/wire.js";
import type { Store, Table } from "../../runtime/store.js";

const fenceSchema = z.object({ slotsUntil: count, heldSuppliers: z.array(count), periodsUntil: count });

/**
 * A restored store does not know what the lost one released after the backup. But no key is released before its slot
 * has begun or its period has ended, so the time of the restore bounds what that can have been.
 */
export class RestoreFence {
  private readonly fence: Table<z.output<typeof fenceSchema>>;

  constructor(store: Store) {
    this.fence = store.table("restore_fence", ["id"], fenceSchema);
  }

  /** `heldSuppliers` may have been given bill keys for slots before `periodsUntil`. */
  raise(slotsUntil: number, periodsUntil: number, heldSuppliers: number[]): void {
    const stillHeld = this.heldSuppliers();
    this.fence.put([0], { slotsUntil, periodsUntil, heldSuppliers: [...new Set([...stillHeld, ...heldSuppliers])] });
  }

  /** On the operator's word that the lost store released no bill key after the backup. */
  liftHold(): void {
    const fence = this.fence.get([0]);
    if (fence) this.fence.put([0], { ...fence, heldSuppliers: [] });
  }

  /** A slot's own keys are refused for good: no bill depends on them. */
  checkSlotKey(slot: number): void {
    if (slot >= this.slotsUntil) return;
    throw new Refusal("refused-after-restore", "the store from before the restore may have answered for this slot");
  }

  /** The first slot that began after the last restore, or 0. */
  get slotsUntil(): number {
    return this.fence.get([0])?.slotsUntil ?? 0;
  }

  get raised(): boolean {
    return this.fence.has([0]);
  }

  heldSuppliers(): number[] {
    return this.fence.get([0])?.heldSuppliers ?? [];
  }

  holds(supplier: number, earliestSlot: number): boolean {
    const fence = this.fence.get([0]);
    return fence !== undefined && fence.heldSuppliers.includes(supplier) && earliestSlot < fence.periodsUntil;
  }
}
