import { z } from "zod";
import { count } from "../../shared/encoding/wire.js";
import { restoreSchema, type Body } from "../../shared/frames/messages.js";
import { bulletinSchema } from "../../shared/frames/publications.js";
import type { Address } from "../../shared/market/address.js";
import { Calendar, type Period } from "../../shared/market/calendar.js";
import type { MarketInfo } from "../../shared/market/info.js";
import type { Store, Table } from "./store.js";

/** The slot under way at a restore, and one more in case the lost host's clock was ahead. */
export const SLOTS_AFTER_RESTORE = 2;

const rowSchema = restoreSchema.extend({ fromSlot: count, announced: z.boolean() });
export type Restore = Body<"restored"> & { fromSlot: number };

/** The last restore of this role's store, and of each other role that has told it of one. */
export class Restores {
  private readonly table: Table<z.output<typeof rowSchema>>;

  constructor(
    private readonly store: Store,
    private readonly self: Address,
  ) {
    this.table = store.table("restores", ["party"], rowSchema);
  }

  /** Call on a store that has come from a backup, before a role takes a frame with it. */
  mark(market: MarketInfo, nowMs: number): void {
    const published = new Set(this.store.table("facts", ["slot"], bulletinSchema).ids());
    let fromSlot = market.firstSlot;
    while (published.has(fromSlot)) fromSlot++;
    const untilSlot = new Calendar(market).slotAt(nowMs) + SLOTS_AFTER_RESTORE;
    this.table.put([this.self], { fromSlot, untilSlot, atSeconds: Math.floor(nowMs / 1000), announced: false });
  }

  get own(): Restore | undefined {
    return this.table.peek([this.self]);
  }

  of(party: Address): Restore | undefined {
    return this.table.get([party]);
  }

  /** Whether this role's lost store may have known something of the slot. */
  mayHaveLost(slot: number): boolean {
    return slot < (this.own?.untilSlot ?? 0);
  }

  /** Gives this role's own restore once. */
  takeUnannounced(): Restore | undefined {
    const own = this.table.peek([this.self]);
    if (!own || own.announced) return undefined;
    this.table.put([this.self], { ...own, announced: true });
    return own;
  }

  /** False for one that is known. */
  note(party: Address, restore: Restore): boolean {
    if (this.table.get([party])?.atSeconds === restore.atSeconds) return false;
    this.table.put([party], { ...restore, announced: true });
    return true;
  }

  /** The roles that were restored in a period or after it, and may have lost what its checks need. */
  touching({ firstSlot }: Period): Address[] {
    return this.table.list().flatMap(({ key, value }) => (firstSlot < value.untilSlot ? String(key[0]) : []));
  }
}
