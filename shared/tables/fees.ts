import { isDeepStrictEqual } from "node:util";
import type { Fees } from "../billing/money.js";
import { MAX_HOUSEHOLDS } from "../market/settings.js";
import { readNames } from "./column.js";
import { numberStyle, PRICE_UNITS, readRates } from "./numbers.js";
import { readTable, type TableOptions } from "./table.js";

const COLUMNS = {
  zone: { names: ["zone", "zone id", "zone name", "grid zone"], maxDistinct: MAX_HOUSEHOLDS },
  importFee: { names: ["import_fee"], units: PRICE_UNITS },
  exportFee: { names: ["export_fee"], units: PRICE_UNITS },
  localFee: { names: ["local_fee"], units: PRICE_UNITS, optional: true },
} as const;

export interface FeeRow {
  zone: string;
  fees: Fees;
  row: number;
}

/** A fee file's rows, each zone once. */
export function readFees(file: string, options: TableOptions = {}): { rows: FeeRow[]; notes: string[] } {
  const { columns, delimiter, rows, notes } = readTable(file, COLUMNS, options);
  const style = numberStyle([columns.importFee, columns.exportFee, columns.localFee ?? []].flat(), delimiter, options);
  const importFees = readRates(columns.importFee, style, notes);
  const exportFees = readRates(columns.exportFee, style, notes);
  const localFees = columns.localFee && readRates(columns.localFee, style, notes);

  const byZone = new Map<string, FeeRow>();
  for (const [index, zone] of readNames(columns.zone).entries()) {
    const fees = {
      importFee: importFees[index]!,
      exportFee: exportFees[index]!,
      ...(localFees && { localFee: localFees[index]! }),
    };
    const earlier = byZone.get(zone);
    if (!earlier) byZone.set(zone, { zone, fees, row: rows[index]! });
    else if (!isDeepStrictEqual(earlier.fees, fees)) {
      columns.zone.refuse(index, `already has other fees in row ${earlier.row}. Delete the wrong row.`);
    }
  }
  return { rows: [...byZone.values()], notes };
}
