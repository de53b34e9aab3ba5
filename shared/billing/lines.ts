// `opening: itemised`: a bill as a few lines, each opened only to within one unit.
import type { MarketSettings } from "../market/settings.js";
import type { Quantities, Tariff } from "./amounts.js";
import { formatMoney, magnitude, MONEY_DECIMALS } from "./money.js";
import { ruleOf } from "./rules/select.js";

const KWH = 1_000_000n;
const CENT = 10n ** BigInt(MONEY_DECIMALS - 2);

/** Energy is in mWh. `boughtMwh` and `soldMwh` are the parts of it that were shared, and 0 but under pro-rata. */
export const LINE_UNITS = {
  importMwh: KWH,
  exportMwh: KWH,
  boughtMwh: KWH,
  soldMwh: KWH,
  importCost: CENT,
  exportIncome: CENT,
};
export type LineName = keyof typeof LINE_UNITS;
export type Lines = Record<LineName, bigint>;

const LINE_NAMES = Object.keys(LINE_UNITS) as LineName[];

export const isItemised = ({ opening }: Pick<MarketSettings, "opening">): boolean => opening === "itemised";

export const mapLines = <Value>(valueOf: (line: LineName) => Value): Record<LineName, Value> =>
  Object.fromEntries(LINE_NAMES.map((line) => [line, valueOf(line)])) as Record<LineName, Value>;

export const NO_LINES: Lines = mapLines(() => 0n);

export const addLines = (a: Lines, b: Lines): Lines => mapLines((line) => a[line] + b[line]);

/** Linear, like a rule's `amounts`. A share of a shortage goes with the import, and one of a surplus with the export. */
export function slotLines(tariff: Tariff, values: Quantities, flagged: boolean, one = 1n): Lines {
  const rule = ruleOf(tariff);
  const bill = (some: Quantities, isFlagged: boolean): bigint => rule.amounts(tariff, some, isFlagged, one).bill;
  const whole = bill(values, flagged);
  const shortage = flagged && tariff.direction < 0 ? bill(values, false) - whole : 0n;
  const importCost = shortage - bill({ importWh: values.importWh, exportWh: 0n, producer: 0n }, false);
  return {
    importMwh: 1000n * values.importWh,
    exportMwh: 1000n * values.exportWh,
    ...(tariff.proRata ? rule.sharedMwh(tariff, values) : { boughtMwh: 0n, soldMwh: 0n }),
    importCost,
    exportIncome: whole + importCost,
  };
}

/** Toward minus infinity. After uniform noise of one unit has been added, that rounds without bias. */
export const cutDown = (noisy: Lines): Lines =>
  mapLines((line) => noisy[line] - (((noisy[line] % LINE_UNITS[line]) + LINE_UNITS[line]) % LINE_UNITS[line]));

export const amountOf = ({ exportIncome, importCost }: Lines): bigint => exportIncome - importCost;

/** Whether each billed line is one of the two whole units next to the true one. */
export const linesAgree = (billed: Lines, own: Lines): boolean =>
  LINE_NAMES.every(
    (line) => billed[line] % LINE_UNITS[line] === 0n && magnitude(billed[line] - own[line]) < LINE_UNITS[line],
  );

export interface ShownLines {
  importKwh: number;
  exportKwh: number;
  /** Under pro-rata, the parts of those that came from and went to the community. */
  sharedImportKwh?: number;
  sharedExportKwh?: number;
  importCost: string;
  exportIncome: string;
}

/** For JSON. */
export function showLines(lines: Lines, { matching }: Pick<MarketSettings, "matching">): ShownLines {
  const kwh = (line: LineName): number => Number(lines[line] / KWH);
  return {
    importKwh: kwh("importMwh"),
    exportKwh: kwh("exportMwh"),
    ...(matching === "pro-rata" && { sharedImportKwh: kwh("boughtMwh"), sharedExportKwh: kwh("soldMwh") }),
    importCost: formatMoney(lines.importCost),
    exportIncome: formatMoney(lines.exportIncome),
  };
}
