import { DateTime } from "luxon";
import { InputError } from "../../shared/util/errors.js";
import { type MarketSettings, MAX_PERIOD_SLOTS, SLOT_MINUTES } from "../../shared/market/settings.js";
import { formatTime, MINUTE_MS } from "../../shared/tables/times.js";
import { parseZone } from "../../shared/tables/units/zones.js";
import { plural } from "../../shared/util/text.js";
import { commonStep, endOf, type Span } from "./readings/tracks.js";

type SlotMinutes = MarketSettings["slotMinutes"];

/** Households times slots that the simulator takes. */
export const MAX_HOUSEHOLD_SLOTS = 2_000_000;

/** The run of slots that the readings cover. */
export interface Period {
  slotMinutes: SlotMinutes;
  slotMs: number;
  /** The first slot's start as the files have it, which can lie a little after that of `firstSlot`. */
  startMs: number;
  firstSlot: number;
  slotCount: number;
}

export interface PeriodOptions {
  minSlots: number;
  /** Households times slots, missing readings included. */
  maxHouseholdSlots: number;
  slotMinutes?: SlotMinutes;
  /** The first and the last day to use, such as 2025-06-21. */
  from?: string;
  to?: string;
}

export function findPeriod(
  source: string,
  spans: Span[],
  householdCount: number,
  options: PeriodOptions & { timeZone: string },
  notes: string[],
): Period {
  const steps = new Set(spans.map(({ minutes }) => minutes));
  const slotMinutes = options.slotMinutes ?? SLOT_MINUTES.find((minutes) => minutes % commonStep(steps) === 0)!;
  const slotMs = slotMinutes * MINUTE_MS;
  const shiftMs = (spans.find(({ minutes }) => minutes === slotMinutes)?.startMs ?? 0) % slotMs;
  const slotAt = (ms: number): number => (ms - shiftMs) / slotMs;
  const dayStart = (flag: "from" | "to", later: number): number | undefined => {
    if (options[flag] === undefined) return undefined;
    const day = DateTime.fromFormat(options[flag], "yyyy-MM-dd", { zone: parseZone(options.timeZone) });
    if (day.isValid) return slotAt(day.plus({ days: later }).toMillis());
    throw new InputError(`--${flag} is not a day. Write it like 2025-06-21.`);
  };
  const earliestMs = spans.reduce((least, span) => Math.min(least, span.startMs), Infinity);
  const latestMs = spans.reduce((most, span) => Math.max(most, endOf(span)), 0);
  const firstSlot = Math.max(Math.floor(slotAt(earliestMs)), Math.ceil(dayStart("from", 0) ?? 0));
  const slotCount = Math.ceil(Math.min(slotAt(latestMs), dayStart("to", 1) ?? Infinity)) - firstSlot;
  if (slotCount <= 0) {
    throw new InputError(
      `${source}: the readings run from ${formatTime(earliestMs)} to ${formatTime(latestMs)}. Give --from and --to within that.`,
    );
  }

  const startMs = firstSlot * slotMs + shiftMs;
  const span = `${plural(slotCount, "slot")} of ${slotMinutes} minutes, from ${formatTime(startMs)} to ${formatTime(startMs + slotCount * slotMs)}`;
  if (slotCount > MAX_PERIOD_SLOTS) {
    throw new InputError(
      `${source}: covers ${span}, more than the limit of ${MAX_PERIOD_SLOTS}. Choose a part with --from and --to.`,
    );
  }
  checkSize(source, `${householdCount} households over ${span},`, slotCount * householdCount, options);
  if (slotCount < options.minSlots) {
    throw new InputError(
      `${source}: covers only ${span}, and a bill over fewer than ${options.minSlots} says too much about single ` +
        `readings. Add readings, or accept that with --min-slots ${slotCount}.`,
    );
  }
  notes.push(`The billing period is ${span}.`);
  if ([...steps].some((minutes) => minutes < slotMinutes))
    notes.push(`Readings at shorter steps are summed to ${slotMinutes} minutes.`);
  if (shiftMs > 0) {
    notes.push(`Slots are counted in UTC, so each is shown ${shiftMs / MINUTE_MS} minutes early. No amount changes.`);
  }
  return { slotMinutes, slotMs, startMs, firstSlot, slotCount };
}

export function checkSize(
  source: string,
  what: string,
  householdSlots: number,
  { maxHouseholdSlots }: PeriodOptions,
): void {
  if (householdSlots <= maxHouseholdSlots) return;
  throw new InputError(
    `${source}: ${what} are more than the limit of ${maxHouseholdSlots} household-slots. Choose a part with --from ` +
      "and --to. `hushmeter estimate` takes more than `hushmeter sim`.",
  );
}
