import { isDeepStrictEqual } from "node:util";
import { InputError } from "../../shared/util/errors.js";
import { type MarketSettings, MAX_HOUSEHOLDS, SLOT_MINUTES } from "../../shared/market/settings.js";
import { type Column, readNames } from "../../shared/tables/column.js";
import { quote } from "../../shared/util/text.js";
import { ENERGY_UNITS, numberStyle, PRICE_UNITS, readEnergy, readOptionalRates } from "../../shared/tables/numbers.js";
import { readTable, type Table, type TableOptions } from "../../shared/tables/table.js";
import { naturalOrder } from "../../shared/util/text.js";
import { readTimes, TIME_COLUMNS } from "../../shared/tables/times.js";
import type { SlotData } from "../core/market-data.js";
import { findPeriod, type Period } from "./period.js";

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
  },
  zone: { names: ["zone", "zone id", "zone name", "grid zone"], optional: true },
  supplier: { names: ["supplier", "supplier id", "supplier name", "retailer"], optional: true },
  ...TIME_COLUMNS,
  import: { names: ["import", "imported", "grid import", "energy import"], units: ENERGY_UNITS, example: "import_wh" },
  export: { names: ["export", "exported", "grid export", "energy export"], units: ENERGY_UNITS, example: "export_wh" },
  bid: { names: ["bid", "accepted bid"], units: ENERGY_UNITS, optional: true },
  order: { names: ["order"], units: ENERGY_UNITS, optional: true },
  limitPrice: { names: ["limit_price"], units: PRICE_UNITS, optional: true },
} as const;

/** With fewer readings than this, even steps between them may be chance. */
const READINGS_TO_SHOW_A_STEP = 12;

export interface ReadingsOptions extends TableOptions {
  limitWh: number;
  minSlots: number;
  /** Each ignores the others' columns. */
  matching?: string;
  /** Inferred from the times if not given. */
  slotMinutes?: MarketSettings["slotMinutes"];
}

export interface HouseholdRows {
  name: string;
  firstRow: number;
  /** Undefined if the file has no such column. */
  zone: string | undefined;
  supplier: string | undefined;
  slots: (SlotData | undefined)[];
}

export interface Readings {
  period: Period;
  /** By name, so that the order of the rows changes nothing. */
  households: HouseholdRows[];
  hasBids: boolean;
  hasOrders: boolean;
}

export function readReadings(file: string, options: ReadingsOptions, notes: string[]): Readings {
  const table = readTable(file, COLUMNS, options);
  const { columns, rows } = table;
  notes.push(...table.notes);
  const names = readNames(columns.household);
  const times = readTimes(columns, options, names);
  const slotData = readSlotData(table, options, notes);
  const firstIndexes = new Map<string, number>();
  for (const [index, name] of names.entries()) if (!firstIndexes.has(name)) firstIndexes.set(name, index);
  const zones = readFixedNames(columns.zone, names, firstIndexes);
  const suppliers = readFixedNames(columns.supplier, names, firstIndexes);
  const period = findPeriod(times, firstIndexes.size, options, notes);

  const byName = new Map<string, HouseholdRows>();
  for (const [name, index] of firstIndexes) {
    const slots = Array.from<SlotData | undefined>({ length: period.slotCount });
    byName.set(name, { name, firstRow: rows[index]!, zone: zones?.[index], supplier: suppliers?.[index], slots });
  }
  let repeats = 0;
  for (const [index, data] of slotData.entries()) {
    if (!data) continue;
    const [name, startMs] = [names[index]!, times.startMs[index]!];
    const { slots } = byName.get(name)!;
    const slot = (startMs - period.startMs) / period.slotMs;
    if (!slots[slot]) slots[slot] = data;
    else if (isDeepStrictEqual(slots[slot], data)) repeats++;
    else {
      const earlier = slotData.indexOf(slots[slot]);
      times.column.refuse(
        index,
        `is a duplicate: household ${quote(name)} has other values for it in row ${rows[earlier]}. Delete the wrong row.`,
      );
    }
  }
  if (repeats > 0) notes.push(`${file}: rows that repeat an earlier one exactly count once (${repeats} of them).`);

  const households = [...byName.values()].sort((a, b) => naturalOrder(a.name, b.name) || (a.name < b.name ? -1 : 1));
  for (const household of households) checkCoverage(file, household, period, options);
  return { period, households, hasBids: hasBids(columns, options), hasOrders: hasOrders(columns, options) };
}

type Columns = Table<typeof COLUMNS>["columns"];

const hasBids = ({ bid }: Columns, { matching = "given" }: ReadingsOptions): boolean =>
  bid !== undefined && matching === "given";
const hasOrders = ({ order }: Columns, { matching }: ReadingsOptions): boolean =>
  order !== undefined && matching === "auction";

/** Each row's values; undefined where both import and export are empty. */
function readSlotData(
  { columns, delimiter }: Table<typeof COLUMNS>,
  options: ReadingsOptions,
  notes: string[],
): (SlotData | undefined)[] {
  const style = numberStyle([columns.import, columns.export, columns.bid], delimiter, options);
  const read = (column: Column, signed: boolean): (number | undefined)[] =>
    readEnergy(column, style, { limitWh: options.limitWh, signed }, notes);
  const imports = read(columns.import, false);
  const exports = read(columns.export, false);
  const bids = hasBids(columns, options) ? read(columns.bid!, true) : undefined;
  const orders = hasOrders(columns, options) ? read(columns.order!, true) : undefined;
  const limits =
    orders &&
    columns.limitPrice &&
    readOptionalRates(columns.limitPrice, numberStyle([columns.limitPrice], delimiter, options), notes);
  const halfEmpty = "is empty. Write 0 if no energy flowed; for a missing reading, leave both import and export empty.";
  return imports.map((importWh, index) =>
    importWh === undefined && exports[index] === undefined
      ? undefined
      : {
          importWh: importWh ?? columns.import.refuse(index, halfEmpty),
          exportWh: exports[index] ?? columns.export.refuse(index, halfEmpty),
          bidWh: bids ? (bids[index] ?? columns.bid!.refuse(index, "is empty. Write 0 for no bid.")) : 0,
          ...(orders && {
            order: {
              quantityWh: orders[index] ?? columns.order!.refuse(index, "is empty. Write 0 for no order."),
              limitPrice: limits?.[index],
            },
          }),
        },
  );
}

/** A column that must not change between one household's rows. */
function readFixedNames(
  column: Column | undefined,
  households: string[],
  firstIndexes: Map<string, number>,
): string[] | undefined {
  if (!column) return undefined;
  const values = readNames(column);
  for (const [index, household] of households.entries()) {
    const first = firstIndexes.get(household)!;
    if (values[index] === values[first]) continue;
    column.refuse(
      index,
      `differs from ${quote(values[first]!)}, which household ${quote(household)} has in row ${column.rows[first]}. ` +
        "It cannot change within a billing period: correct it, or split the file at the change.",
    );
  }
  return values;
}

/** An hourly meter among half-hourly ones would otherwise pass for one that misses every other reading. */
function checkCoverage(file: string, household: HouseholdRows, period: Period, options: ReadingsOptions): void {
  const where = `${file}, row ${household.firstRow}: household ${quote(household.name)}`;
  const present = household.slots.flatMap((slot, index) => (slot ? [index] : []));
  if (present.length === 0) throw new InputError(`${where} has no reading at all. Fill in its rows, or delete them.`);
  if (options.slotMinutes !== undefined || present.length < READINGS_TO_SHOW_A_STEP) return;
  const ownMinutes = SLOT_MINUTES.findLast((minutes) =>
    present.every((index) => ((index - present[0]!) * period.slotMinutes) % minutes === 0),
  )!;
  if (ownMinutes > period.slotMinutes) {
    throw new InputError(
      `${where} has a reading every ${ownMinutes} minutes, others every ${period.slotMinutes}. Sum all readings to ` +
        `one slot length, or, if its other readings are missing, give --slot-minutes ${period.slotMinutes}.`,
    );
  }
}
