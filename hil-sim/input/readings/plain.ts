// A plain table of readings, as docs/input-files.md describes it.
import { MAX_PRICE } from "../../../shared/billing/money.js";
import { MAX_HOUSEHOLDS } from "../../../shared/market/settings.js";
import { type Column, readNames } from "../../../shared/tables/column.js";
import type { Sheet } from "../../../shared/tables/containers/sheets.js";
import {
  differencesOf,
  type Direction,
  DIRECTIONS,
  inTimeOrder,
  pick,
  type Series,
  type Taken,
  wholeWh,
} from "../../../shared/tables/downloads/series.js";
import {
  beyondLimit,
  ENERGY_UNITS,
  numberStyle,
  PRICE_UNITS,
  readEnergy,
  readMeasures,
  readOptionalRates,
} from "../../../shared/tables/numbers.js";
import { findHeader } from "../../../shared/tables/header.js";
import { Problems, together } from "../../../shared/tables/problems.js";
import { type Table, tableIn } from "../../../shared/tables/table.js";
import { readStamps, TIME_COLUMNS } from "../../../shared/tables/times.js";
import { groupBy } from "../../../shared/util/collections.js";
import { quote } from "../../../shared/util/text.js";
import type { MeterRows, Quantity, ReadingsOptions } from "./meter-rows.js";
import { gridOf, intervalsOn } from "./steps.js";
import { areTotals } from "./totals.js";

const COLUMNS = {
  household: {
    names: [
      "household",
      "household id",
      "household name",
      "home",
      "home id",
      "customer",
      "customer id",
      "meter",
      "meter id",
    ],
    maxDistinct: MAX_HOUSEHOLDS,
    optional: true,
  },
  zone: { names: ["zone", "zone id", "zone name", "grid zone"], optional: true },
  supplier: { names: ["supplier", "supplier id", "supplier name", "retailer"], optional: true },
  ...TIME_COLUMNS,
  import: {
    names: ["import", "imported", "grid import", "energy import"],
    units: ENERGY_UNITS,
    example: "import_wh",
    unlessAlone: "export",
  },
  export: {
    names: ["export", "exported", "grid export", "energy export"],
    units: ENERGY_UNITS,
    example: "export_wh",
    unlessAlone: "import",
  },
  bid: { names: ["bid", "accepted bid"], units: ENERGY_UNITS, optional: true },
  order: { names: ["order"], units: ENERGY_UNITS, optional: true },
  limitPrice: { names: ["limit_price"], units: PRICE_UNITS, optional: true },
} as const;

type PlainTable = Table<typeof COLUMNS>;
/** Each row's values, with NaN for none. */
type Values = Partial<Record<Quantity, number[]>>;

const isPower = (column: Column | undefined): boolean => /^(in)?k?w$/.test(column?.unit ?? "");

/** Such a table is plain even if its other columns happen to spell a download's header. */
export function namesHouseholds(sheets: Sheet[]): boolean {
  const headers = sheets.map(({ file, text }) => new Problems().attempt(() => findHeader(file, text, COLUMNS)));
  return headers.some((header) => header?.matches.some(({ key }) => key === "household"));
}

export function readPlain(
  sheets: Sheet[],
  options: ReadingsOptions,
): { meters: MeterRows[]; taken: Taken; notes: string[] } {
  const table = tableIn(sheets, COLUMNS);
  const { columns, rows, notes } = table;
  const { file } = columns.time;
  const [{ names, stamps }, values] = together(
    () => {
      const names = columns.household && readNames(columns.household);
      return { names, stamps: readStamps(columns, options, names) };
    },
    () => readValues(table, options),
  );
  const all = rows.map((_, index) => index);
  const isOne = !names || names.every((name) => name === names[0]);
  const households: Households = isOne ? [[names?.[0], all]] : [...groupBy(all, (index) => names[index])];
  const [zones, suppliers] = together(
    () => readFixedNames(columns.zone, households),
    () => readFixedNames(columns.supplier, households),
  );
  const ordered = orderedRows(households, stamps, values, notes);
  const grid = gridOf(stamps, options, notes);
  const energies = DIRECTIONS.filter((direction) => columns[direction]);
  const totals = areTotals(
    table,
    ordered.map((own) => energies.map((direction) => pick(values[direction]!, own))),
    options,
  );
  if (!totals) checkLimit(columns, values, options.limitWh);

  const problems = new Problems();
  const meters = households.map(([name, [first]], at): MeterRows => {
    const indexes = ordered[at]!;
    const { startMs, minutes } = intervalsOn(totals ? { ...grid, ends: false } : grid, stamps, indexes, notes);
    const ownRows = pick(rows, indexes);
    const seriesOf = (quantity: Quantity): Series => {
      let own = pick(values[quantity]!, indexes);
      if (isPower(columns[quantity])) own = own.map((watts, index) => wholeWh((watts * minutes[index]!) / 60));
      if (!totals) return { startMs, minutes, values: own, rows: ownRows };
      if (energies.includes(quantity as Direction)) own = differencesOf({ startMs, minutes, values: own });
      return {
        startMs: startMs.slice(0, -1),
        minutes: minutes.slice(0, -1),
        values: own.slice(0, -1),
        rows: ownRows.slice(0, -1),
      };
    };
    const data = Object.fromEntries(Object.keys(values).map((quantity) => [quantity, seriesOf(quantity as Quantity)]));
    if (data[energies[0]!]!.values.every(Number.isNaN)) {
      const who = name === undefined ? "the file" : `household ${quote(name)}`;
      problems.add(`${file}, row ${rows[first!]}: ${who} has no reading at all. Fill in its rows, or delete them.`);
    }
    return { file, row: rows[first!]!, name, zone: zones?.[first!], supplier: suppliers?.[first!], data };
  });
  problems.throwIfAny();

  const units = energies.map((direction) => {
    const unit = columns[direction]!.unit.replace(/^in/, "").replace("w", "W");
    return totals ? `running totals of ${unit}` : isPower(columns[direction]) ? `mean ${unit}` : unit;
  });
  const stamp = grid.ends && !totals ? "end" : "start";
  return {
    meters,
    notes,
    taken: { layout: "a plain table", unit: [...new Set(units)].join(" and "), zone: stamps.zone, stamp },
  };
}

function readValues({ columns, delimiter, notes }: PlainTable, options: ReadingsOptions): Values {
  const { matching = "given", limitWh } = options;
  const style = numberStyle([columns.import, columns.export, columns.bid], delimiter, options);
  const whole = (column: Column, signed: boolean): number[] =>
    readEnergy(column, style, { limitWh: signed ? limitWh : Infinity, signed }, notes).map((wh) => wh ?? NaN);
  const energy = (column: Column | undefined) => (): number[] | undefined =>
    column && (isPower(column) ? readMeasures(column, style, column.unit.includes("k")) : whole(column, false));
  const [bid, order] = [
    ["given", "any"].includes(matching) ? columns.bid : undefined,
    ["auction", "any"].includes(matching) ? columns.order : undefined,
  ];
  const limit = order && columns.limitPrice;
  const [imports, exports, bids, orders, limits] = together(
    energy(columns.import),
    energy(columns.export),
    () => bid && whole(bid, true),
    () => order && whole(order, true),
    () => limit && readOptionalRates(limit, numberStyle([limit], delimiter, options), notes),
  );

  const isRead = (index: number): boolean =>
    !(Number.isNaN(imports?.[index] ?? NaN) && Number.isNaN(exports?.[index] ?? NaN));
  const filled = (column: Column | undefined, own: number[] | undefined, remedy: string) => (): unknown =>
    own?.includes(NaN) &&
    column!.map((_, refuse, index) => Number.isNaN(own[index]) && isRead(index) && refuse(`is empty. ${remedy}`));
  const halfEmpty = "Write 0 if no energy flowed; for a missing reading, leave both import and export empty.";
  together(
    filled(columns.import, imports, halfEmpty),
    filled(columns.export, exports, halfEmpty),
    filled(bid, bids, "Write 0 for no bid."),
    filled(order, orders, "Write 0 for no order."),
  );
  return {
    ...(imports && { import: imports }),
    ...(exports && { export: exports }),
    ...(bids && { bid: bids }),
    ...(orders && { order: orders }),
    ...(limits && { limitPrice: limits.map((price) => (price === undefined ? NaN : Number(price + MAX_PRICE))) }),
  };
}

function checkLimit(columns: PlainTable["columns"], values: Values, limitWh: number): void {
  const check = (direction: Direction) => (): unknown =>
    !isPower(columns[direction]) &&
    values[direction]?.some((wh) => wh > limitWh) &&
    columns[direction]!.map((_, refuse, index) => values[direction]![index]! > limitWh && refuse(beyondLimit(limitWh)));
  together(check("import"), check("export"));
}

type Households = [name: string | undefined, indexes: number[]][];

/** Each household's rows, oldest first and each time once. */
function orderedRows(
  households: Households,
  { column, ms }: { column: Column; ms: number[] },
  values: Values,
  notes: string[],
): number[][] {
  const energy = (values.import ?? values.export)!;
  const problems = new Problems();
  let repeats = 0;
  const ordered = households.map(([name, indexes]) => {
    if (indexes.every((index, at) => at === 0 || ms[indexes[at - 1]!]! < ms[index]!)) return indexes;
    const kept: number[] = [];
    for (const index of inTimeOrder(ms, indexes)) {
      const last = kept[kept.length - 1];
      if (last === undefined || ms[last] !== ms[index]) kept.push(index);
      else if (Number.isNaN(energy[index])) continue;
      else if (Number.isNaN(energy[last])) kept[kept.length - 1] = index;
      else if (Object.values(values).every((own) => Object.is(own[index], own[last]))) repeats++;
      else {
        const [who, or] =
          name === undefined ? ["the file", ", or add a household column"] : [`household ${quote(name)}`, ""];
        problems.attempt(() =>
          column.refuse(
            index,
            `is a duplicate: ${who} has other values for it in row ${column.rows[last]}. Delete the wrong row${or}.`,
          ),
        );
      }
    }
    return kept;
  });
  problems.throwIfAny();
  if (repeats > 0)
    notes.push(`${column.file}: rows that repeat an earlier one exactly count once (${repeats} of them).`);
  return ordered;
}

/** A column that must not change between one household's rows. */
function readFixedNames(column: Column | undefined, households: Households): string[] | undefined {
  if (!column) return undefined;
  const values = readNames(column);
  const problems = new Problems();
  for (const [name, indexes] of households) {
    const first = indexes[0]!;
    const other = indexes.find((index) => values[index] !== values[first]);
    if (other === undefined) continue;
    const who = name === undefined ? "the household" : `household ${quote(name)}`;
    problems.attempt(() =>
      column.refuse(
        other,
        `differs from ${quote(values[first]!)}, which ${who} has in row ${column.rows[first]}. ` +
          "It cannot change within a billing period: correct it, or split the file at the change.",
      ),
    );
  }
  problems.throwIfAny();
  return values;
}
