import { z } from "zod";
import { equalBytes } from "../../../../shared/util/bytes.js";
import { InputError } from "../../../../shared/util/errors.js";
import { count, pack, text } from "../../../../shared/encoding/wire.js";
import type { StateFiles } from "../../../../shared/util/state-files.js";
import { readSaved, SAVED_VERSION } from "../saved.js";

export const BOOK_FILE = "home-bids";
/** Bounds the book, and catches a mistyped year. */
export const MAX_AHEAD_DAYS = 400;

const bookSchema = z.object({
  version: z.literal(SAVED_VERSION),
  owner: text,
  source: z.string().nullable(),
  bids: z.array(z.tuple([count, z.int().nullable()])),
});

/** Wh by slot. Null is a bid that was withdrawn. */
export type GivenBids = ReadonlyMap<number, number | null>;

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
