// A bill, or what is not billed yet, as the page shows it. Here an amount is a cost: positive when the household pays.
import {
  formatDecimal,
  formatMoney,
  MONEY_DECIMALS,
  parseDecimal,
  roundMoney,
} from "../../../../shared/billing/money.js";
import { sum } from "../../../../shared/util/collections.js";
import type { BillRecord, SlotRecord } from "../../state.js";
import { explain, LINE_KINDS, type LineKind } from "../explain.js";

export interface Cost {
  exact: string;
  rounded: string;
}

export interface Statement {
  slots: number;
  estimatedSlots: number;
  absentSlots: number;
  /** With `rounding`, both the exact and the rounded costs add up to `total`. */
  lines: { kind: LineKind; kwh: string; pricePerKwh: string | null; cost: Cost }[];
  rounding: string;
  total: Cost;
  plainRetail: Cost;
  /** Under `billed: local`, what the rest of the readings come to at the household's own retailer. */
  elsewhere: Cost | null;
  saving: Cost;
}

export const costOf = (amount: bigint): Cost => ({ exact: formatMoney(-amount), rounded: roundMoney(-amount) });

const toCents = (amount: bigint): bigint => parseDecimal(roundMoney(amount), MONEY_DECIMALS)!;

/** Undefined for a bill whose slots the home does not have, yet or any more. */
export function statementOf(records: SlotRecord[], bill?: BillRecord): Statement | undefined {
  const { slots, lines, total, plainRetail, saving } = explain(records, bill?.waived);
  if (bill && (bill.computed === null || slots !== bill.slots.size)) return undefined;
  const counted = records.filter(({ reading, published }) => reading && published);
  const shown = LINE_KINDS.filter((kind) => lines[kind].amount !== 0n || kind === "bought" || kind === "sold");
  const elsewhere = plainRetail + saving - total;
  return {
    slots,
    estimatedSlots: counted.filter(({ reading }) => reading!.estimated).length,
    absentSlots: counted.filter(({ published }) => !published!.present).length,
    lines: shown.map((kind) => {
      const { energyMwh, amount } = lines[kind];
      return {
        kind,
        kwh: formatDecimal((energyMwh + 500n) / 1000n, 3),
        pricePerKwh: energyMwh === 0n ? null : roundMoney((-amount * 1_000_000n) / energyMwh, 4),
        cost: costOf(amount),
      };
    }),
    rounding: roundMoney(sum(shown.map((kind) => toCents(lines[kind].amount))) - toCents(total)),
    total: costOf(total),
    plainRetail: costOf(plainRetail),
    elsewhere: elsewhere === 0n ? null : costOf(elsewhere),
    // Rounded so that the figures agree as shown.
    saving: {
      exact: formatMoney(saving),
      rounded: roundMoney(toCents(total) + toCents(elsewhere) - toCents(plainRetail)),
    },
  };
}
