import { LINE_UNITS, linesAgree, NO_LINES, type LineName } from "../../../shared/billing/lines.js";
import { formatDecimal, roundMoney } from "../../../shared/billing/money.js";
import type { BillRecord } from "../state.js";

const LABELS: Record<LineName, string> = {
  importMwh: "Import, kWh",
  boughtMwh: "Import from the community, kWh",
  exportMwh: "Export, kWh",
  soldMwh: "Export to the community, kWh",
  importCost: "Cost of import",
  exportIncome: "Cost of export",
};

export interface BilledLine {
  label: string;
  billed: string;
  own: string;
  agrees: boolean;
}

/** An itemised bill's lines beside the home's own, with money as a cost. None for an exact bill, or one not checked yet. */
export function billedLines({ lines, ownLines }: BillRecord): BilledLine[] {
  if (!lines || !ownLines) return [];
  const names = (Object.keys(LABELS) as LineName[]).filter((name) => lines[name] !== 0n || ownLines[name] !== 0n);
  return names.map((name) => {
    const isEnergy = LINE_UNITS[name] === LINE_UNITS.importMwh;
    const show = (value: bigint, more: number): string =>
      isEnergy
        ? formatDecimal(value / 10n ** BigInt(6 - more), more)
        : roundMoney(name === "exportIncome" ? -value : value, 2 + more);
    const agrees = linesAgree({ ...NO_LINES, [name]: lines[name] }, { ...NO_LINES, [name]: ownLines[name] });
    return { label: LABELS[name], billed: show(lines[name], 0), own: show(ownLines[name], 2), agrees };
  });
}
