import { z } from "zod";
import { addLines, NO_LINES, type Lines } from "../../../shared/billing/lines.js";
import { linesSchema } from "../../../shared/frames/messages.js";
import { addAmounts, NO_AMOUNTS, type Amounts } from "../../../shared/billing/amounts.js";
import { emptyBitmap, setBit, setBits } from "../../../shared/util/bitmap.js";
import { bytes, count, ring } from "../../../shared/encoding/wire.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { Period } from "../../../shared/market/calendar.js";
import type { Store, Table } from "../../runtime/store.js";

/** The bitmaps have a bit for each slot of the period. */
const accountSchema = z.object({
  masked: z.object({ bill: ring, balance: ring, fees: ring }),
  /** Masked too, under `itemised`. */
  lines: linesSchema.optional(),
  slots: bytes(),
  flagged: bytes(),
  waived: bytes(),
  estimatedSlots: count,
  /** Those that do not count toward `minSlots`. */
  idleSlots: count.default(0),
});

export interface Entry {
  masked: Amounts;
  lines?: Lines;
  flagged: boolean;
  waived: boolean;
  estimated: boolean;
  idle: boolean;
}

export interface Unbilled {
  masked: Amounts;
  lines?: Lines;
  slots: IdSet;
  flagged: Set<number>;
  waived: IdSet;
  estimatedSlots: number;
}

export type Account = z.output<typeof accountSchema>;

export function newAccount({ firstSlot, endSlot }: Period): Account {
  const bitmap = (): Uint8Array => emptyBitmap(endSlot - firstSlot);
  return { masked: NO_AMOUNTS, slots: bitmap(), flagged: bitmap(), waived: bitmap(), estimatedSlots: 0, idleSlots: 0 };
}

/** `position` is the slot's place in its period. */
export function addEntry(account: Account, position: number, entry: Entry): void {
  setBit(account.slots, position);
  if (entry.flagged) setBit(account.flagged, position);
  if (entry.waived) setBit(account.waived, position);
  account.masked = addAmounts(account.masked, entry.masked);
  if (entry.lines) account.lines = addLines(account.lines ?? NO_LINES, entry.lines);
  account.estimatedSlots += Number(entry.estimated);
  account.idleSlots += Number(entry.idle);
}

/** Each customer's masked running sums over the slots that are not on a bill yet, by the slots' own period. */
export class Accounts {
  private readonly table: Table<Account>;

  constructor(store: Store) {
    this.table = store.table("accounts", ["household", "period"], accountSchema);
  }

  book(household: number, period: Period, slot: number, entry: Entry): void {
    const key = [household, period.firstSlot];
    const account = this.table.get(key) ?? newAccount(period);
    addEntry(account, slot - period.firstSlot, entry);
    this.table.put(key, account);
  }

  /** Drops each running sum that has any of these slots. */
  drop(household: number, slots: IdSet): void {
    for (const { key, id, value } of this.table.list([household]))
      if (setBits(value.slots, id).some((slot) => slots.has(slot))) this.table.delete(key);
  }

  /** Takes out all that is unbilled up to the period's end, unless that is fewer than `minSlots` slots that count, or than `fewest` in all. */
  withdraw(household: number, period: Period, minSlots: number, fewest = 0): Unbilled | undefined {
    const accounts = this.table.list([household]).filter(({ id }) => id <= period.firstSlot);
    const marked = (bitmap: "slots" | "flagged" | "waived"): number[] =>
      accounts.flatMap(({ id, value }) => setBits(value[bitmap], id));
    const slots = IdSet.of(marked("slots"));
    const idleSlots = accounts.reduce((total, { value }) => total + value.idleSlots, 0);
    if (slots.size - idleSlots < minSlots || slots.size < fewest) return undefined;
    for (const { key } of accounts) this.table.delete(key);
    const lines = accounts.flatMap(({ value }) => value.lines ?? []);
    return {
      ...(lines.length > 0 && { lines: lines.reduce(addLines) }),
      masked: accounts.map(({ value }) => value.masked).reduce(addAmounts),
      slots,
      flagged: new Set(marked("flagged")),
      waived: IdSet.of(marked("waived")),
      estimatedSlots: accounts.reduce((total, { value }) => total + value.estimatedSlots, 0),
    };
  }
}
