import { z } from "zod";
import type { Order } from "../../../../shared/billing/auction.js";
import { equalBytes } from "../../../../shared/util/bytes.js";
import { InputError } from "../../../../shared/util/errors.js";
import { count, pack, ring, text } from "../../../../shared/encoding/wire.js";
import type { StateFiles } from "../../../../shared/util/state-files.js";
import { readSaved, SAVED_VERSION } from "../saved.js";

export const BOOK_FILE = "home-bids";
/** Bounds the book, and catches a mistyped year. */
export const MAX_AHEAD_DAYS = 400;

const bookSchema = z.object({
  version: z.literal(SAVED_VERSION),
  owner: text,
  source: z.string().nullable(),
  bids: z.array(z.tuple([count, z.union([z.int(), z.object({ quantityWh: z.int(), limitPrice: ring })]).nullable()])),
});

/** Wh, or an order with a limit of its own. */
export type Given = number | Required<Order>;
/** By slot. Null is one that was withdrawn. */
export type GivenBids = ReadonlyMap<number, Given | null>;

export const asOrder = (given: Given): Order => (typeof given === "number" ? { quantityWh: given } : given);
export const givenOf = (quantityWh: number, limitPrice: bigint | undefined): Given =>
  limitPrice === undefined ? quantityWh : { quantityWh, limitPrice };

/** The bids that the household has given, kept across restarts. Those of another source than today's are dropped. */
export class BidBook {
  bids: GivenBids;
  private packed: Uint8Array | undefined;

  /** `source` names the file or the topic, and is null if there is neither. */
  constructor(
    private readonly files: StateFiles,
    private readonly owner: string,
    readonly source: string | null,
  ) {
    const saved = readSaved(files, BOOK_FILE, bookSchema);
    if (saved && saved.owner !== owner)
      throw new InputError(`The state folder belongs to ${saved.owner}. Give ${owner} its own with --state.`);
    this.packed = saved && pack(bookSchema, saved);
    this.bids = new Map(saved?.source === source ? saved.bids : []);
    this.save();
  }

  /** Writes only what has changed. If the write fails the bids still hold until the process ends. */
  replace(bids: GivenBids): void {
    this.bids = bids;
    this.save();
  }

  private save(): void {
    const { owner, source } = this;
    const packed = pack(bookSchema, { version: SAVED_VERSION, owner, source, bids: [...this.bids] });
    if (this.packed && equalBytes(this.packed, packed)) return;
    this.files.write(BOOK_FILE, packed);
    this.packed = packed;
  }
}
