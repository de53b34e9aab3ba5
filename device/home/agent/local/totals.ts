import { z } from "zod";
import { idSet, pack, ring } from "../../../../shared/encoding/wire.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import type { StateFiles } from "../../../../shared/util/state-files.js";
import type { SlotRecord } from "../../state.js";
import { amountOfLines, explain, EXPORT_LINES, FLOWS, IMPORT_LINES } from "../explain.js";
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
  /** In mWh. A file of release 0.1.0 lacks these, and then they start from the slots that the home still has. */
  fromCommunity: ring.default(0n),
  fromGrid: ring.default(0n),
  toCommunity: ring.default(0n),
  toGrid: ring.default(0n),
  saving: ring.default(0n),
  compared: idSet.default(IdSet.EMPTY),
});
export type Totals = z.output<typeof totalsSchema>;

/** Sums for all time. The home forgets old slots, and a total that fell would read as a new meter. */
export class LifetimeTotals {
  private totals: Totals;

  constructor(private readonly files: StateFiles) {
    const zero = { importWh: 0n, exportWh: 0n, importCost: 0n, exportIncome: 0n, saving: 0n };
    const flows = { fromCommunity: 0n, fromGrid: 0n, toCommunity: 0n, toGrid: 0n };
    const slots = { measured: IdSet.EMPTY, priced: IdSet.EMPTY, compared: IdSet.EMPTY };
    const fresh = { version: SAVED_VERSION, ...zero, ...flows, ...slots } as const;
    this.totals = readSaved(files, FILE, totalsSchema) ?? fresh;
  }

  /** Counts each slot once. What it gives has been saved, so no restart can give less. */
  update(records: readonly SlotRecord[]): Totals {
    const next = { ...this.totals };
    const measured = records.filter(({ slot, reading }) => reading && !next.measured.has(slot));
    const pricedBeyond = (counted: IdSet): SlotRecord[] =>
      records.filter(({ slot, reading, published }) => reading && published && !counted.has(slot));
    const [priced, compared] = [pricedBeyond(next.priced), pricedBeyond(next.compared)];
    if (measured.length + priced.length + compared.length === 0) return this.totals;

    for (const { reading } of measured) {
      next.importWh += BigInt(reading!.importWh);
      next.exportWh += BigInt(reading!.exportWh);
    }
    const { lines } = explain(priced);
    next.importCost -= amountOfLines(lines, IMPORT_LINES);
    next.exportIncome += amountOfLines(lines, EXPORT_LINES);
    const { flowsMwh, saving } = explain(compared);
    for (const flow of FLOWS) next[flow] += flowsMwh[flow];
    next.saving += saving;
    const slotsOf = (some: SlotRecord[]): IdSet => IdSet.of(some.map(({ slot }) => slot));
    next.measured = next.measured.union(slotsOf(measured));
    next.priced = next.priced.union(slotsOf(priced));
    next.compared = next.compared.union(slotsOf(compared));
    this.files.write(FILE, pack(totalsSchema, next));
    return (this.totals = next);
  }
}
