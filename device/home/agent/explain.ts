// A run of slots as money, in lines that add up exactly to what the bill's own formula gives, under any rule.
import { plainRetail, type Tariff } from "../../../shared/billing/amounts.js";
import { ruleOf, slotAmounts } from "../../../shared/billing/rules/select.js";
import { sum } from "../../../shared/util/collections.js";
import { IdSet } from "../../../shared/util/id-set.js";
import { ownSlot, type OwnSlot } from "../own-bill.js";
import type { SlotRecord } from "../state.js";

export const IMPORT_LINES = ["bought", "gridBought", "shortage", "localFee", "importFee"] as const;
export const EXPORT_LINES = ["sold", "gridSold", "surplus", "exportFee"] as const;
export const LINE_KINDS = [...IMPORT_LINES, ...EXPORT_LINES];
export type LineKind = (typeof LINE_KINDS)[number];

export interface Line {
  energyMwh: bigint;
  /** Positive when the household is paid. */
  amount: bigint;
}

/** Import and export, by where they came from or went. */
export const FLOWS = ["fromCommunity", "fromGrid", "toCommunity", "toGrid"] as const;
export type Flows = Record<(typeof FLOWS)[number], bigint>;

export interface Explanation {
  /** Those of the given slots that have a reading and a bulletin. The others count for nothing. */
  slots: number;
  lines: Record<LineKind, Line>;
  flowsMwh: Flows;
  total: bigint;
  /** Each slot's import at the retail price and export at the feed-in price, with the grid's fees. */
  plainRetail: bigint;
  /** Under `billed: local` this is more than `total` less `plainRetail`, as a retailer bills the rest. */
  saving: bigint;
}

type Item = [kind: LineKind, energyMwh: bigint, price: bigint];

export function explain(records: readonly SlotRecord[], waived = IdSet.EMPTY): Explanation {
  const lines = Object.fromEntries(
    LINE_KINDS.map((kind) => [kind, { energyMwh: 0n, amount: 0n }]),
  ) as Explanation["lines"];
  const flowsMwh = { fromCommunity: 0n, fromGrid: 0n, toCommunity: 0n, toGrid: 0n };
  const sums = { slots: 0, plainRetail: 0n, saving: 0n };
  for (const record of records) {
    const own = ownSlot(record, waived.has(record.slot));
    if (!own) continue;
    const [tariff, values] = own;
    const flows = flowsOf(own);
    for (const [kind, energyMwh, price] of tariff.proRata ? proRataItems(tariff, flows) : bidItems(own)) {
      lines[kind].energyMwh += energyMwh;
      lines[kind].amount += energyMwh * price;
    }
    for (const flow of FLOWS) flowsMwh[flow] += flows[flow];
    sums.plainRetail += plainRetail(tariff, values);
    sums.saving += ruleOf(tariff).saving(...own);
    sums.slots++;
  }
  return { ...sums, lines, flowsMwh, total: amountOfLines(lines, LINE_KINDS) };
}

export const amountOfLines = (lines: Explanation["lines"], kinds: readonly LineKind[]): bigint =>
  sum(kinds.map((kind) => lines[kind].amount));

function flowsOf([tariff, values]: OwnSlot): Flows {
  const { boughtMwh, soldMwh } = ruleOf(tariff).sharedMwh(tariff, values);
  return {
    fromCommunity: boughtMwh,
    fromGrid: 1000n * values.importWh - boughtMwh,
    toCommunity: soldMwh,
    toGrid: 1000n * values.exportWh - soldMwh,
  };
}

function proRataItems(tariff: Tariff, { fromCommunity, fromGrid, toCommunity, toGrid }: Flows): Item[] {
  const local: Item[] = [
    ["bought", fromCommunity, -tariff.trading],
    ["localFee", fromCommunity, -tariff.proRata!.localFee],
    ["sold", toCommunity, tariff.trading],
  ];
  if (tariff.proRata!.billed === "local") return local;
  return [
    ...local,
    ["gridBought", fromGrid, -tariff.retail],
    ["importFee", fromGrid, -tariff.importFee],
    ["gridSold", toGrid, tariff.feedIn],
    ["exportFee", toCommunity + toGrid, -tariff.exportFee],
  ];
}

function bidItems(own: OwnSlot): Item[] {
  const [{ trading, retail, feedIn, importFee, exportFee, direction, proportional }, values] = own;
  const [importMwh, exportMwh] = [1000n * values.importWh, 1000n * values.exportWh];
  const fees: Item[] = [
    ["importFee", importMwh, -importFee],
    ["exportFee", exportMwh, -exportFee],
  ];
  if (proportional && !proportional.inside)
    return [...fees, ["gridBought", importMwh, -retail], ["gridSold", exportMwh, feedIn]];
  const share = shareMwh(own);
  return [
    ...fees,
    ["bought", importMwh, -trading],
    ["sold", exportMwh, trading],
    direction > 0 ? ["surplus", share, feedIn - trading] : ["shortage", -share, trading - retail],
  ];
}

/** The supplier's balance is minus the share times the backup price, so at a price of one it gives the share. */
const shareMwh = ([tariff, values, flagged]: OwnSlot): bigint =>
  -slotAmounts({ ...tariff, retail: 1n, feedIn: 1n }, values, flagged).balance;
