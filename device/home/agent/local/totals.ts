import { z } from "zod";
import { idSet, pack, ring } from "../../../../shared/encoding/wire.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import type { StateFiles } from "../../../../shared/util/state-files.js";
import type { SlotRecord } from "../../state.js";
import { explain } from "../explain.js";
import { readSaved, SAVED_VERSION } from "../saved.js";

const FILE = "home-totals";

const totalsSchema = z.object({
  version: z.literal(SAVED_VERSION),
  importWh: ring,
  exportWh: ring,
  importCost: ring,
  exportIncome: ring,
  /** The slots whose energy is in, and those whose money is. */
  measured: idSet,
  priced: idSet,
});
export type Totals = z.output<typeof totalsSchema>;

/** Sums for all time. The home forgets old slots, and a total that fell would read as a new meter. */
export class LifetimeTotals {
  private totals: Totals;

  constructor(private readonly files: StateFiles) {
    const zero = { importWh: 0n, exportWh: 0n, importCost: 0n, exportIncome: 0n };
    const fresh = { version: SAVED_VERSION, ...zero, measured: IdSet.EMPTY, priced: IdSet.EMPTY } as const;
    this.totals = readSaved(files, FILE, totalsSchema) ?? fresh;
  }

  /** Counts each slot once. What it gives has been saved, so no restart can give less. */
  update(records: readonly SlotRecord[]): Totals {
    const next = { ...this.totals };
    const measured = records.filter(({ slot, reading }) => reading && !next.measured.has(slot));
    const priced = records.filter(({ slot, reading, published }) => reading && published && !next.priced.has(slot));
    if (measured.length + priced.length === 0) return this.totals;

    for (const { reading } of measured) {
      next.importWh += BigInt(reading!.importWh);
      next.exportWh += BigInt(reading!.exportWh);
    }
    const { lines } = explain(priced);
    next.importCost -= lines.bought.amount + lines.shortage.amount + lines.importFee.amount;
    next.exportIncome += lines.sold.amount + lines.surplus.amount + lines.exportFee.amount;
    next.measured = next.measured.union(IdSet.of(measured.map(({ slot }) => slot)));
    next.priced = next.priced.union(IdSet.of(priced.map(({ slot }) => slot)));
    this.files.write(FILE, pack(totalsSchema, next));
    return (this.totals = next);
  }
}
