import { z } from "zod";
import type { Quantities } from "../../../shared/billing/amounts.js";
import { range } from "../../../shared/util/collections.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { PAD_BYTES, SLOT_PAD_BYTES, slotPads, type PadBook } from "../../../shared/crypto/pads.js";
import { ringFromBytes } from "../../../shared/encoding/ring.js";
import { chachaStream, secureRandom } from "../../../shared/crypto/symmetric.js";
import { bytes, count } from "../../../shared/encoding/wire.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { MarketSettings } from "../../../shared/market/settings.js";
import type { Store, Table } from "../../runtime/store.js";

/** Pads that are spelt out go in pieces that a microcontroller can take in. */
export const SPELT_OUT_SLOTS = 48;

/** How long before a period its pads go out. They name the supplier, so this is also the notice for changing it. */
export const GRANT_LEAD_MS = 7 * 86_400_000;

export type Device = "meter" | "home";

const bookSchema = z.object({ firstSlot: count, endSlot: count, derived: z.boolean(), material: bytes() });
const issueSchema = z.object({ meter: bookSchema, home: bookSchema, comparisonKey: bytes(32).nullable() });

/** A household's secrets for one run of slots. */
export type Issue = z.output<typeof issueSchema>;

/** The pads that the authority has issued. Where two issues overlap, the later one rules from its first slot on. */
export class PadVault {
  private readonly issues: Table<Issue>;

  constructor(
    store: Store,
    private readonly settings: Pick<MarketSettings, "pads" | "compare">,
  ) {
    this.issues = store.table("pads", ["household", "first_slot"], issueSchema);
  }

  issue(household: number, firstSlot: number, endSlot: number): Issue {
    const comparisonKey = this.settings.compare === "fhipe" ? secureRandom(32) : null;
    const issue = { meter: this.newBook(firstSlot, endSlot), home: this.newBook(firstSlot, endSlot), comparisonKey };
    // Writing over an issue would lose pads that a device may have used.
    if (!this.issues.add([household, firstSlot], issue))
      throw new Error(`household ${household} has pads from slot ${firstSlot}`);
    return issue;
  }

  /** New issues from a coming slot on, with fresh pads for one device at most. The other may already have used its own. */
  reissue(household: number, device: Device | null, fromSlot: number): Issue[] {
    const all = this.issues.list([household]).map(({ value }) => value);
    const ruling = all.filter(
      (issue, i) => issue.meter.endSlot > fromSlot && (all[i + 1]?.meter.firstSlot ?? Infinity) > fromSlot,
    );
    return ruling.flatMap((old) => {
      const pieces: Issue[] = [];
      const { firstSlot: start, endSlot: end } = old.meter;
      const most = start >= fromSlot ? Infinity : SPELT_OUT_SLOTS;
      for (let slot = Math.max(fromSlot, start); slot < end; slot += most) {
        const endSlot = Math.min(end, slot + most);
        const issue = { ...old, meter: cut(old.meter, slot, endSlot), home: cut(old.home, slot, endSlot) };
        if (device) issue[device] = this.newBook(slot, endSlot);
        this.issues.put([household, slot], issue);
        pieces.push(issue);
      }
      return pieces;
    });
  }

  /** The first slot for which the household has no pads yet. */
  issuedUntil(household: number): number | undefined {
    return this.issues.latest([household], Infinity)?.meter.endSlot;
  }

  /** Destroys the issues that lie wholly within `spent`. */
  forget(household: number, spent: IdSet): void {
    for (const { key, value } of this.issues.list([household])) {
      if (IdSet.range(value.meter.firstSlot, value.meter.endSlot).without(spent).size === 0) this.issues.delete(key);
    }
  }

  /** Of the issue that begins at this slot. */
  homeBook(household: number, firstSlot: number): PadBook | undefined {
    return this.issues.get([household, firstSlot])?.home;
  }

  homePads(household: number, slot: number): { producer: bigint; bid: bigint } | undefined {
    const pads = this.padsOf(household, "home", slot);
    return pads && { producer: pads[0]!, bid: pads[1]! };
  }

  meterPads(household: number, slot: number): { importWh: bigint; exportWh: bigint } | undefined {
    const pads = this.padsOf(household, "meter", slot);
    return pads && { importWh: pads[0]!, exportWh: pads[1]! };
  }

  /** Looks up the pads of many slots, expanding each book once. */
  reader(household: number): (slot: number) => Required<Quantities> | undefined {
    const firstSlots = this.issues.ids([household]);
    let open: (Record<Device, Uint8Array> & { firstSlot: number; endSlot: number }) | undefined;
    return (slot) => {
      if (!open || slot < open.firstSlot || slot >= open.endSlot) {
        const issue = this.issues.latest([household], slot);
        if (!issue || slot >= issue.meter.endSlot) return undefined;
        const endSlot = Math.min(issue.meter.endSlot, firstSlots.find((first) => first > slot) ?? Infinity);
        open = { firstSlot: issue.meter.firstSlot, endSlot, meter: expand(issue.meter), home: expand(issue.home) };
      }
      const offset = (slot - open.firstSlot) * SLOT_PAD_BYTES;
      return {
        importWh: ringFromBytes(open.meter, offset),
        exportWh: ringFromBytes(open.meter, offset + PAD_BYTES),
        producer: ringFromBytes(open.home, offset),
        bidWh: ringFromBytes(open.home, offset + PAD_BYTES),
      };
    };
  }

  private padsOf(household: number, device: Device, slot: number): bigint[] | undefined {
    const book = this.issues.latest([household], slot)?.[device];
    if (!book || slot >= book.endSlot) return undefined;
    return slotPads(nodePrimitives, book, slot).map((pad) => ringFromBytes(pad));
  }

  private newBook(firstSlot: number, endSlot: number): PadBook {
    const derived = this.settings.pads === "derived";
    return {
      firstSlot,
      endSlot,
      derived,
      material: secureRandom(derived ? 32 : (endSlot - firstSlot) * SLOT_PAD_BYTES),
    };
  }
}

const expand = (book: PadBook): Uint8Array =>
  book.derived ? chachaStream(book.material, (book.endSlot - book.firstSlot) * SLOT_PAD_BYTES) : book.material;

/** Each slot's masked side for a consumer, then for a producer. */
export function allowedSides(homeBook: PadBook): { slot: number; maskedRole: bigint }[] {
  const pads = expand(homeBook);
  return range(homeBook.firstSlot, homeBook.endSlot).flatMap((slot, index) => {
    const pad = ringFromBytes(pads, index * SLOT_PAD_BYTES);
    return [pad, pad + 1n].map((maskedRole) => ({ slot, maskedRole }));
  });
}

/** The same pads for fewer slots, spelt out. */
function cut(book: PadBook, firstSlot: number, endSlot: number): PadBook {
  if (firstSlot === book.firstSlot && endSlot === book.endSlot) return book;
  const [start, end] = [firstSlot, endSlot].map((slot) => (slot - book.firstSlot) * SLOT_PAD_BYTES);
  return { firstSlot, endSlot, derived: false, material: expand(book).subarray(start, end) };
}
