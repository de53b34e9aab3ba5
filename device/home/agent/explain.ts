// A run of slots as money, in lines that add up exactly to what the bill's own formula gives.
import { sum } from "../../../shared/util/collections.js";
import { IdSet } from "../../../shared/util/id-set.js";
import { ownAmounts } from "../own-bill.js";
import type { SlotRecord } from "../state.js";

export const LINE_KINDS = ["bought", "shortage", "importFee", "sold", "surplus", "exportFee"] as const;
export type LineKind = (typeof LINE_KINDS)[number];

export interface Line {
  energyMwh: bigint;
  /** Positive when the household is paid. */
  amount: bigint;
}

export interface Explanation {
  /** Those of the given slots that have a reading and a bulletin. The others count for nothing. */
  slots: number;
  lines: Record<LineKind, Line>;
  total: bigint;
  /** Each slot's import at the retail price and export at the feed-in price, with the same grid fees. */
  plainRetail: bigint;
}

export function explain(records: readonly SlotRecord[], waived = IdSet.EMPTY): Explanation {
  const lines = Object.fromEntries(
    LINE_KINDS.map((kind) => [kind, { energyMwh: 0n, amount: 0n }]),
  ) as Explanation["lines"];
  const add = (kind: LineKind, energyMwh: bigint, price: bigint): void => {
    lines[kind].energyMwh += energyMwh;
    lines[kind].amount += energyMwh * price;
  };
  let [slots, plainRetail] = [0, 0n];
  for (const record of records) {
    const amounts = ownAmounts(record, waived.has(record.slot));
    if (!amounts) continue;
    const { trading, retail, feedIn, importFee, exportFee, direction, shareMwh } = record.published!.tariff;
    const importMwh = 1000n * BigInt(record.reading!.importWh);
    const exportMwh = 1000n * BigInt(record.reading!.exportWh);
    add("bought", importMwh, -trading);
    add("sold", exportMwh, trading);
    add("importFee", importMwh, -importFee);
    add("exportFee", exportMwh, -exportFee);
    const isCharged = amounts.bill !== (exportMwh - importMwh) * trading - amounts.fees;
    if (isCharged && direction > 0) add("surplus", shareMwh, feedIn - trading);
    if (isCharged && direction < 0) add("shortage", -shareMwh, trading - retail);
    plainRetail += exportMwh * feedIn - importMwh * retail - amounts.fees;
    slots++;
  }
  return { slots, lines, total: sum(Object.values(lines).map((line) => line.amount)), plainRetail };
}
