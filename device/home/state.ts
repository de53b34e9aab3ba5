import { z } from "zod";
import { InputError } from "../../shared/util/errors.js";
import { decodeCbor } from "../../shared/encoding/cbor.js";
import { billSchema, grantSchema, linesSchema, ownReadingSchema } from "../../shared/frames/messages.js";
import { bytes, count, idSet, pack, ring, text, unpack } from "../../shared/encoding/wire.js";
import { IdSet } from "../../shared/util/id-set.js";
import { BILLED } from "../../shared/market/settings.js";
import type { StateFiles } from "../../shared/util/state-files.js";
import { refuseNewer } from "../../shared/node/versions.js";

export const HOME_STATE_VERSION = 2;

const tariffSchema = z.object({
  trading: ring,
  feedIn: ring,
  retail: ring,
  importFee: ring,
  exportFee: ring,
  direction: z.literal([1, 0, -1]),
  shareMwh: ring,
  proportional: z.object({ inside: z.boolean(), bidsCount: z.boolean(), sharePermille: ring }).optional(),
  proRata: z.object({ boughtPermille: ring, soldPermille: ring, localFee: ring, billed: z.enum(BILLED) }).optional(),
});

const orderSchema = z.object({
  quantityWh: z.int(),
  limitPrice: ring.optional(),
  /** The prices of the market's call, once the order has gone to the servers. */
  sealedAt: z.object({ feedIn: ring, retail: ring }).nullable(),
  /** Null until the market's outcome comes. `price` is null if nothing was traded. */
  result: z.object({ counted: z.boolean(), acceptedWh: z.int(), price: ring.nullable() }).nullable(),
});

const slotSchema = z.object({
  slot: count,
  supplier: count,
  bidWh: z.int().nullable(),
  /** Whether the bid's blinding was derived with the market's id, which those of a version 1 state were not. */
  marketBound: z.literal(true).optional(),
  /** Only under the auction. */
  order: orderSchema.optional(),
  reading: ownReadingSchema.nullable(),
  /** What the slot's bulletin says about this home. */
  published: z
    .object({ tariff: tariffSchema, bidTaken: z.boolean(), present: z.boolean(), reissued: z.literal(true).optional() })
    .nullable(),
});

const billRecordSchema = billSchema.omit({ waivers: true }).extend({
  /** As it stands here: those whose bulletin the home has yet to fetch again. */
  reissued: idSet.optional(),
  period: count,
  supplier: count,
  /** The home's own figure. Null until it can check, and for a bill that names slots it cannot have. */
  computed: ring.nullable(),
  ownLines: linesSchema.optional(),
  accepted: z.boolean().nullable(),
  /** Whether the period's commitments have been opened, or carried over. */
  opened: z.boolean(),
  /** Waived slots for which the bill had no signed evidence. */
  unproven: idSet.default(IdSet.EMPTY),
  /** Slots that the home has readings for and that are on no bill, as of the slot in which it checked this one. */
  omitted: idSet.default(IdSet.EMPTY),
  checkedSlot: count.default(0),
  /** Those that the bill before had left out too. The home objects to each once. */
  overdue: idSet.default(IdSet.EMPTY),
  /** Whether the authority made its keys from the bulletins that the home saw; null until it says. */
  sameBulletins: z.boolean().nullable().default(null),
});

const ledgerSchema = z.object({
  owner: text,
  zone: text.nullable(),
  grants: z.array(grantSchema),
  /** For slots that can still be bid on. */
  roleTags: z.array(z.object({ firstSlot: count, tags: bytes() })),
  /** The slot at which this home took over from another, or 0. */
  sinceSlot: count,
  /** The first slot after a move out. */
  endSlot: count.nullable().default(null),
  bills: z.array(billRecordSchema),
  billedSlots: idSet,
  /** Unbilled slots not to object to: the home has done so once, or their meter was revoked. */
  excusedSlots: idSet.default(IdSet.EMPTY),
  /** By supplier: blindings summed over too few slots to open yet, and the first slot that is in no such sum. */
  openings: z.array(z.object({ supplier: count, slots: count, blinding: bytes(32), untilSlot: count })),
  /** Slots before this one have been billed, checked and forgotten. */
  forgottenUntil: count,
  outbox: z.array(z.object({ to: text, id: bytes(12), bytes: bytes() })),
});

const mainSchema = z.object({
  /** Version 2 only adds fields, which have defaults. */
  version: z.literal([1, HOME_STATE_VERSION]),
  ledger: ledgerSchema,
  slots: z.array(bytes()),
  archives: z.array(count),
});
const archiveSchema = z.array(bytes());

export type SlotRecord = Readonly<z.output<typeof slotSchema>>;
export type OrderRecord = z.output<typeof orderSchema>;
export type BillRecord = z.output<typeof billRecordSchema>;
export type Ledger = z.output<typeof ledgerSchema>;

const MAIN = "home";
const SLOTS_PER_ARCHIVE = 48;
const archiveName = (firstSlot: number): string => `home-slots-${firstSlot}`;

/**
 * A home's memory. All that can change is in one small file, replaced whole; finished slots move out to files that are
 * written once, so a save does not grow with the month.
 */
export class HomeState {
  ledger!: Ledger;
  private readonly records = new Map<number, SlotRecord>();
  /** The records in the main file, encoded. */
  private readonly recent = new Map<number, Uint8Array>();
  /** Each archive's slots, by about the first of them. A later archive overrules an earlier. */
  private readonly archives = new Map<number, number[]>();

  constructor(
    private readonly files: StateFiles,
    private readonly owner: string,
  ) {
    this.load();
  }

  slot(slot: number): SlotRecord | undefined {
    return this.records.get(slot);
  }

  slotOrBlank(slot: number, supplier: number): SlotRecord {
    return this.slot(slot) ?? { slot, supplier, bidWh: null, reading: null, published: null };
  }

  /** In order. */
  slots(): SlotRecord[] {
    return [...this.records.values()].sort((a, b) => a.slot - b.slot);
  }

  /** Includes every slot that still lacks its reading or its bulletin. */
  recentSlots(): SlotRecord[] {
    return [...this.recent.keys()].map((slot) => this.records.get(slot)!);
  }

  setSlot(record: SlotRecord): void {
    this.records.set(record.slot, record);
    this.recent.set(record.slot, pack(slotSchema, record));
  }

  save(): void {
    for (const slot of this.recent.keys()) {
      if (slot < this.ledger.forgottenUntil) for (const map of [this.recent, this.records]) map.delete(slot);
    }
    const finished = this.recentSlots().filter((record) => record.reading && record.published);
    if (finished.length >= SLOTS_PER_ARCHIVE) this.archive(finished.map((record) => record.slot));
    const spent = [...this.archives].filter(([, slots]) => slots.every((slot) => slot < this.ledger.forgottenUntil));
    for (const [first, slots] of spent) {
      this.archives.delete(first);
      for (const slot of slots) this.records.delete(slot);
    }
    const main = { ledger: this.ledger, slots: [...this.recent.values()], archives: [...this.archives.keys()] };
    this.files.write(MAIN, pack(mainSchema, { version: HOME_STATE_VERSION, ...main }));
    for (const [first] of spent) this.files.remove(archiveName(first));
  }

  /** Goes back to what was last saved. */
  load(): void {
    for (const map of [this.records, this.recent, this.archives]) map.clear();
    const stored = this.files.read(MAIN);
    if (!stored) {
      const empty = {
        grants: [],
        roleTags: [],
        sinceSlot: 0,
        endSlot: null,
        bills: [],
        billedSlots: IdSet.EMPTY,
        excusedSlots: IdSet.EMPTY,
        openings: [],
        forgottenUntil: 0,
        outbox: [],
      };
      this.ledger = { owner: this.owner, zone: null, ...empty };
      return;
    }
    const version = (decodeCbor(stored) as { version?: unknown } | undefined)?.version;
    refuseNewer(`The home's state file "${MAIN}"`, version, HOME_STATE_VERSION);
    const main = read(mainSchema, stored, MAIN);
    if (main.ledger.owner !== this.owner) {
      throw new InputError(
        `The state file "${MAIN}" belongs to ${main.ledger.owner}. Give ${this.owner} its own folder.`,
      );
    }
    this.ledger = main.ledger;
    for (const first of main.archives) {
      const name = archiveName(first);
      const records = read(archiveSchema, this.files.read(name), name).map((packed) => read(slotSchema, packed, name));
      for (const record of records) this.records.set(record.slot, record);
      this.archives.set(
        first,
        records.map((record) => record.slot),
      );
    }
    for (const packed of main.slots) this.setSlot(read(slotSchema, packed, MAIN));
  }

  // Written before the main file lets go of these slots, so a power cut in between loses nothing.
  private archive(slots: number[]): void {
    let first = slots.reduce((a, b) => Math.min(a, b));
    // A slot whose bulletin was reissued is archived a second time.
    while (this.archives.has(first)) first++;
    this.files.write(
      archiveName(first),
      pack(
        archiveSchema,
        slots.map((slot) => this.recent.get(slot)!),
      ),
    );
    this.archives.set(first, slots);
    for (const slot of slots) this.recent.delete(slot);
  }
}

function read<Schema extends z.ZodType>(
  schema: Schema,
  packed: Uint8Array | undefined,
  name: string,
): z.output<Schema> {
  const value = packed && unpack(schema, packed);
  if (value !== undefined) return value;
  throw new InputError(
    `The home's state file "${name}" is missing or damaged. Have the operator enrol the home with new keys.`,
  );
}
