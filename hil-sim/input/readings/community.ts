// Many files of readings as one table of households and slots.
import { MAX_HOUSEHOLDS } from "../../../shared/market/settings.js";
import { DIRECTIONS, type Series } from "../../../shared/tables/downloads/series.js";
import { beyondLimit } from "../../../shared/tables/numbers.js";
import { Problems } from "../../../shared/tables/problems.js";
import { formatTime, MINUTE_MS } from "../../../shared/tables/times.js";
import { InputError } from "../../../shared/util/errors.js";
import { quote } from "../../../shared/util/text.js";
import { checkSize, findPeriod, type Period, type PeriodOptions } from "../period.js";
import { byHousehold, findFiles, foldNotes, readReadingsFile } from "./files.js";
import type { MeterRows, Quantity, ReadingsOptions } from "./meter-rows.js";
import { blankTrack, MISSING, onSlots, spanOf, type Track, trackOf } from "./tracks.js";

/** In all files together, each direction apart, gaps included. */
const MAX_VALUES = 80_000_000;
const MAX_NOTES = 20;

export interface CommunityOptions extends ReadingsOptions, PeriodOptions {
  /** Files or folders. */
  readings: string | string[];
  /** Paths inside such a folder that hold something else. */
  except?: string[];
  onFile?(done: number, total: number): void;
}

export interface HouseholdRows {
  name: string;
  /** Where it first stands, for messages. */
  place: string;
  zone: string | undefined;
  supplier: string | undefined;
  /** One entry a slot. A reading is missing where the import is. */
  slots: Record<"import" | "export", Int32Array> & { bid?: Int32Array; order?: Int32Array; limitPrice?: Float64Array };
}

export interface Community {
  period: Period;
  /** The households' own clock, as far as anything shows it. */
  timeZone: string;
  /** By name, so that the order of rows and files changes nothing. */
  households: HouseholdRows[];
}

export function readCommunity(options: CommunityOptions, notes: string[]): Community {
  const paths = [options.readings].flat();
  const source = paths.length > 1 ? `${paths[0]} and the other readings` : paths[0]!;
  const files = findFiles(paths, options.except ?? [], notes);
  const meters: MeterRows<Track>[] = [];
  const notesByFile: [string, string[]][] = [];
  const problems = new Problems();
  const size = { values: 0, hours: 0 };
  let fileZone: string | undefined;

  const compacted = (meter: MeterRows): MeterRows<Track> => {
    const tracks = (Object.entries(meter.data) as [Quantity, Series][]).map(([quantity, series]) => {
      const span = spanOf(series);
      if ((size.values += span.count) > MAX_VALUES) {
        throw new InputError(
          `${meter.file}: with this file the readings pass the limit of ${MAX_VALUES} values. Give fewer, or check its dates.`,
        );
      }
      if (quantity === "import" || quantity === "export") {
        if (quantity === "import") size.hours += (span.count * span.minutes) / 60;
        const large = series.values.findIndex((wh) => wh > options.limitWh);
        if (large >= 0)
          throw new InputError(
            `${meter.file}, row ${series.rows[large]}: ${series.values[large]} Wh ${beyondLimit(options.limitWh)}`,
          );
      }
      return [quantity, trackOf(meter.file, series, span, quantity)];
    });
    return { ...meter, data: Object.fromEntries(tracks) };
  };
  for (const [index, { file, listed }] of files.entries()) {
    problems.attempt(() => {
      const read = readReadingsFile(file, options);
      if (!read && !listed) throw new InputError(`${file}: this holds prices. Give it as --prices.`);
      notesByFile.push([file, read?.notes ?? [`${file}: holds prices, which count only as --prices.`]]);
      if (read?.taken.zone !== "UTC") fileZone ??= read?.taken.zone;
      for (const meter of read?.meters ?? []) meters.push(compacted(meter));
    });
    if (size.values > MAX_VALUES) problems.throwIfAny();
    // No slot is longer than an hour, so the rest need not be read. Twice, since downloads may overlap.
    if (!options.from && !options.to && size.hours > 2 * options.maxHouseholdSlots)
      checkSize(source, "the files", Infinity, options);
    options.onFile?.(index + 1, files.length);
  }
  problems.throwIfAny();
  if (meters.length === 0) throw new InputError(`${source}: no file holds readings. Add the members' downloads.`);
  notes.push(...foldNotes(notesByFile));

  const named = byHousehold(meters, files, notes);
  if (named.length > MAX_HOUSEHOLDS)
    throw new InputError(`${source}: more than the limit of ${MAX_HOUSEHOLDS} households. Give fewer.`);
  const timeZone = options.timeZone ?? fileZone ?? "UTC";
  const period = findPeriod(
    source,
    meters.flatMap(({ data }) => Object.values(data)),
    named.length,
    { ...options, timeZone },
    notes,
  );
  const oneWay: string[] = [];
  const households = named.flatMap(
    ([name, own]) => problems.attempt(() => layOut(name, own, period, options.limitWh, oneWay)) ?? [],
  );
  problems.throwIfAny();
  checkAlike(households);
  notes.push(...oneWay.slice(0, MAX_NOTES));
  if (oneWay.length > MAX_NOTES) notes.push(`Likewise for ${oneWay.length - MAX_NOTES} more households.`);
  return { period, timeZone, households };
}

/** Empties `meters`, so that only one household is ever held twice. */
function layOut(
  name: string,
  meters: MeterRows<Track>[],
  period: Period,
  limitWh: number,
  notes: string[],
): HouseholdRows {
  const span = { startMs: period.startMs, minutes: period.slotMinutes, count: period.slotCount };
  const at = (slot: number): string => formatTime(period.startMs + slot * period.slotMinutes * MINUTE_MS);
  const slots: Partial<Record<Quantity, Track["values"]>> = {};
  const sources: Partial<Record<Quantity, string>> = {};
  for (const meter of meters) {
    for (const [quantity, track] of Object.entries(meter.data) as [Quantity, Track][]) {
      const { values } = onSlots(meter.file, track, span, quantity);
      const known = (slots[quantity] ??= values);
      sources[quantity] ??= meter.file;
      if (known === values) continue;
      for (const [slot, value] of values.entries()) {
        if (known[slot] === MISSING) known[slot] = value;
        else if (value !== MISSING && value !== known[slot]) {
          throw new InputError(
            `${meter.file}: household ${quote(name)} has another ${quantity} at ${at(slot)} in ${sources[quantity]}. ` +
              "Keep one download of that time, or, if they are two households, name the files apart.",
          );
        }
      }
    }
    meter.data = {};
  }

  const { file, row } = meters[0]!;
  if (!slots.import)
    notes.push(
      `${file}: WARNING: household ${quote(name)} has export and no import. If its import is in another file, put both in one subfolder.`,
    );
  const imports = (slots.import ??= slots.export!.map((wh) => (wh === MISSING ? MISSING : 0)));
  const exports = (slots.export ??= blankTrack(span, "export").values.fill(0));
  let withoutExport = 0;
  for (let slot = 0; slot < span.count; slot++) {
    if (exports[slot] === MISSING && imports[slot] !== MISSING) withoutExport++;
    if (exports[slot] === MISSING || imports[slot] === MISSING) exports[slot] = 0;
  }
  if (withoutExport > 0)
    notes.push(
      `Household ${quote(name)} has import but no export in ${withoutExport} of the slots, where its export counts as 0.`,
    );
  for (const quantity of [...DIRECTIONS, "bid", "order"] as const) {
    const large = firstBeyond(slots[quantity] ?? [], limitWh);
    if (large >= 0)
      throw new InputError(
        `${sources[quantity]}: the ${quantity} of household ${quote(name)} at ${at(large)} ${beyondLimit(limitWh)}`,
      );
  }
  const fixed = (key: "zone" | "supplier"): string | undefined => {
    const [first, second] = new Set(meters.flatMap((meter) => meter[key] ?? []));
    if (second === undefined) return first;
    throw new InputError(
      `${file}: household ${quote(name)} has the ${key} ${quote(first!)}, and in another file ${quote(second)}. Correct one.`,
    );
  };
  return {
    name,
    place: `${file}, row ${row}`,
    zone: fixed("zone"),
    supplier: fixed("supplier"),
    slots: slots as HouseholdRows["slots"],
  };
}

function firstBeyond(values: ArrayLike<number>, limitWh: number): number {
  for (let at = 0; at < values.length; at++) if (Math.abs(values[at]!) > limitWh && values[at] !== MISSING) return at;
  return -1;
}

/** A default for some households would not fit what others are given. */
function checkAlike(households: HouseholdRows[]): void {
  for (const column of ["zone", "supplier", "bid", "order"] as const) {
    const has = (own: HouseholdRows): boolean =>
      (column === "zone" || column === "supplier" ? own[column] : own.slots[column]) !== undefined;
    const [one, other] = [households.find(has), households.find((own) => !has(own))];
    if (!one || !other) continue;
    throw new InputError(
      `${other.place}: household ${quote(other.name)} has no ${column} column, but ${quote(one.name)} has. Give it for all or for none.`,
    );
  }
}
