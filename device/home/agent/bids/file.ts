import { statSync, type Stats } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { InputError } from "../../../../shared/util/errors.js";
import { FileChanges } from "../../../../shared/node/file-changes.js";
import {
  ENERGY_UNITS,
  numberStyle,
  PRICE_UNITS,
  readEnergy,
  readOptionalRates,
} from "../../../../shared/tables/numbers.js";
import { readTable, type TableOptions } from "../../../../shared/tables/table.js";
import { readTimes, TIME_COLUMNS } from "../../../../shared/tables/times.js";
import type { Log } from "../../../runtime/log.js";
import type { Bidder } from "./bidder.js";
import { givenOf, type Given, type GivenBids } from "./book.js";
import { checkBidWh, nounOf, slotStartingAt, type BidRules } from "./rules.js";

/** Reading holds up the agent, which has deadlines to keep. */
const MAX_FILE_MIB = 4;

const BID_COLUMNS = {
  ...TIME_COLUMNS,
  bid: { names: ["bid", "accepted bid"], units: ENERGY_UNITS, example: "bid_wh" },
} as const;

const ORDER_COLUMNS = {
  ...TIME_COLUMNS,
  bid: { names: ["order"], units: ENERGY_UNITS, example: "order_wh" },
  limit: { names: ["limit price", "limit"], units: PRICE_UNITS, optional: true },
} as const;

/** A row with an empty quantity gives none. */
export function readBidFile(
  file: string,
  rules: BidRules,
  options: TableOptions,
): { bids: GivenBids; notes: string[] } {
  const stats = statOf(file);
  if (stats && !stats.isFile() && !stats.isDirectory())
    throw new InputError(`${file}: a pipe or a device cannot be read again. Give a plain file.`);
  if (stats && stats.size > MAX_FILE_MIB * 2 ** 20)
    throw new InputError(`${file}: larger than the limit of ${MAX_FILE_MIB} MiB. Delete the rows of past slots.`);

  const noun = nounOf(rules);
  const orders = noun === "order" ? readTable(file, ORDER_COLUMNS, options) : undefined;
  const { columns, delimiter, rows, notes } = orders ?? readTable(file, BID_COLUMNS, options);
  const limitColumn = orders?.columns.limit;
  const times = readTimes(columns, options);
  const style = numberStyle([columns.bid, limitColumn], delimiter, options);
  const bidsWh = readEnergy(columns.bid, style, { limitWh: Infinity, signed: true }, notes);
  const limits = limitColumn && readOptionalRates(limitColumn, style, notes);
  const bids = new Map<number, Given>();
  const rowOf = new Map<number, number>();
  for (const [index, givenWh] of bidsWh.entries()) {
    if (givenWh === undefined) continue;
    const slot = slotStartingAt(times.startMs[index]!, rules, (problem) => times.column.refuse(index, problem));
    const bidWh = checkBidWh(givenWh, rules, (problem) => columns.bid.refuse(index, problem));
    const given = givenOf(bidWh, limits?.[index]);
    if (!isDeepStrictEqual(bids.get(slot) ?? given, given))
      times.column.refuse(index, `already has another ${noun} in row ${rowOf.get(slot)}. Delete the wrong row.`);
    bids.set(slot, given);
    rowOf.set(slot, rows[index]!);
  }
  return { bids, notes };
}

/** Hands the bidder the file's bids at the start, and whenever it changes. */
export class BidFile {
  private readonly changes: FileChanges;

  constructor(
    private readonly file: string,
    private readonly options: TableOptions,
    private readonly bidder: Bidder,
    private readonly log: Log,
  ) {
    this.changes = new FileChanges(file, { atOnce: true });
  }

  tick(): void {
    if (!this.changes.poll()) return;
    try {
      const { bids, notes } = readBidFile(this.file, this.bidder.rules(), this.options);
      notes.forEach((note) => this.log.info(note));
      this.bidder.take(bids, "instead");
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.bidder.refuse(error.message);
    }
  }
}

/** Whatever hides the file is reported by reading it. */
function statOf(file: string): Stats | undefined {
  try {
    return statSync(file);
  } catch {
    return undefined;
  }
}
