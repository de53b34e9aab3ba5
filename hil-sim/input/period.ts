import { InputError } from "../../shared/util/errors.js";
import { type MarketSettings, MAX_PERIOD_SLOTS, SLOT_MINUTES } from "../../shared/market/settings.js";
import { DAY_MS } from "../../shared/tables/date-spellings.js";
import { formatTime, MINUTE_MS, type Times } from "../../shared/tables/times.js";
import { plural } from "../../shared/util/text.js";

type SlotMinutes = MarketSettings["slotMinutes"];

/** Households times slots, missing readings included. */
export const MAX_HOUSEHOLD_SLOTS = 2_000_000;
const STRAY_GAP_MS = 7 * DAY_MS;
/** Every time zone's offset is a multiple of this. */
const ZONE_STEP_MS = 15 * MINUTE_MS;

/** The run of slots that a readings file covers. */
export interface Period {
  slotMinutes: SlotMinutes;
  slotMs: number;
  /** The first slot's start as the file has it, which can lie a little after that of `firstSlot`. */
  startMs: number;
  firstSlot: number;
  slotCount: number;
}

export function findPeriod(
  times: Times,
  householdCount: number,
  options: { minSlots: number; slotMinutes?: SlotMinutes },
  notes: string[],
): Period {
  const { file } = times.column;
  const distinctMs = [...new Set(times.startMs)].sort((a, b) => a - b);
  const gapsMs = distinctMs.slice(1).map((ms, index) => ms - distinctMs[index]!);
  const slotMinutes = options.slotMinutes ?? inferSlotMinutes(times, distinctMs, gapsMs);
  const slotMs = slotMinutes * MINUTE_MS;
  const shiftMs = checkAlignment(times, slotMinutes);
  checkNoStray(times, distinctMs, gapsMs, slotMs);

  const startMs = distinctMs[0]!;
  const slotCount = (distinctMs.at(-1)! - startMs) / slotMs + 1;
  const span = `${plural(slotCount, "slot")} of ${slotMinutes} minutes, from ${formatTime(startMs)} to ${formatTime(startMs + slotCount * slotMs)}`;
  if (slotCount > MAX_PERIOD_SLOTS) {
    throw new InputError(`${file}: covers ${span}, more than the limit of ${MAX_PERIOD_SLOTS}. Split the file.`);
  }
  if (slotCount * householdCount > MAX_HOUSEHOLD_SLOTS) {
    throw new InputError(
      `${file}: ${householdCount} households over ${span}, are more than the limit of ${MAX_HOUSEHOLD_SLOTS} ` +
        "household-slots. Split it into shorter periods.",
    );
  }
  if (slotCount < options.minSlots) {
    throw new InputError(
      `${file}: covers only ${span}, and a bill over fewer than ${options.minSlots} says too much about single ` +
        `readings. Add readings, or accept that with --min-slots ${slotCount}.`,
    );
  }
  notes.push(`The billing period is ${span}.`);
  if (shiftMs > 0) {
    notes.push(`Slots are counted in UTC, so each is shown ${shiftMs / MINUTE_MS} minutes early. No amount changes.`);
  }
  return { slotMinutes, slotMs, startMs, firstSlot: (startMs - shiftMs) / slotMs, slotCount };
}

/** The smallest of the values that come most often. */
function commonest(values: number[]): number | undefined {
  const counts = new Map<number, number>();
  for (const value of values) counts.set(value, (counts.get(value) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || a[0] - b[0])[0]?.[0];
}

/** The usual step, not the smallest: one mistyped time must not halve every slot. */
function inferSlotMinutes(times: Times, distinctMs: number[], gapsMs: number[]): SlotMinutes {
  const stepMs = commonest(gapsMs) ?? 30 * MINUTE_MS;
  return (
    SLOT_MINUTES.find((minutes) => minutes * MINUTE_MS === stepMs) ??
    times.column.refuse(
      times.startMs.indexOf(distinctMs[gapsMs.indexOf(stepMs) + 1]!),
      `comes ${Number((stepMs / MINUTE_MS).toFixed(2))} minutes after the time before it, as most do, but a slot lasts ` +
        `${SLOT_MINUTES.join(", ")} minutes. Sum the readings into such slots, or, if rows are missing, give --slot-minutes.`,
    )
  );
}

/** How far the file's slots start after UTC's, as hours do in India and half hours in Nepal. */
function checkAlignment(times: Times, slotMinutes: SlotMinutes): number {
  const slotMs = slotMinutes * MINUTE_MS;
  const usualMs = commonest(times.startMs.map((ms) => ms % slotMs))!;
  const shiftMs = usualMs % ZONE_STEP_MS === 0 ? usualMs : 0;
  const stray = times.startMs.findIndex((ms) => ms % slotMs !== shiftMs);
  if (stray >= 0) {
    times.column.refuse(
      stray,
      `is not the start of a ${slotMinutes}-minute slot. Correct the time, or give the true length with --slot-minutes.`,
    );
  }
  return shiftMs;
}

/** A mistyped year would stretch the period over thousands of empty slots. */
function checkNoStray(times: Times, distinctMs: number[], gapsMs: number[], slotMs: number): void {
  const longestMs = gapsMs.reduce((longest, gap) => Math.max(longest, gap), 0);
  if (longestMs <= Math.max(STRAY_GAP_MS, distinctMs.length * slotMs)) return;
  const before = gapsMs.indexOf(longestMs);
  const rowsBefore = times.startMs.filter((ms) => ms <= distinctMs[before]!).length;
  const [stray, nearest] = rowsBefore * 2 < times.startMs.length ? [before, before + 1] : [before + 1, before];
  times.column.refuse(
    times.startMs.indexOf(distinctMs[stray]!),
    `lies ${Math.round(longestMs / DAY_MS)} days from the other readings (${formatTime(distinctMs[nearest]!)}). ` +
      "A file is one billing period: correct the date, or split the file.",
  );
}
