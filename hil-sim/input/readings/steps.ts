// How long a plain file's intervals last, which only the gaps between its times show.
import { SLOT_MINUTES } from "../../../shared/market/settings.js";
import { DAY_MS, parseWrittenTime } from "../../../shared/tables/date-spellings.js";
import {
  commonest,
  dividesHour,
  evenStep,
  gapsBetween,
  lengthsOf,
  pick,
  ROWS_TO_SHOW_A_STEP,
} from "../../../shared/tables/downloads/series.js";
import { formatTime, MINUTE_MS, type Stamps } from "../../../shared/tables/times.js";
import type { ReadingsOptions } from "./meter-rows.js";

const STRAY_GAP_MS = 7 * DAY_MS;
/** Every time zone's offset is a multiple of this. */
export const ZONE_STEP_MS = 15 * MINUTE_MS;

export interface Grid {
  minutes: number;
  /** The user gave that length, so a longer gap is one of missing rows. */
  given: boolean;
  /** How far its intervals start after UTC's, as hours do in India and half hours in Nepal. */
  shiftMs: number;
  ends: boolean;
}

export function gridOf(stamps: Stamps, options: ReadingsOptions, notes: string[]): Grid {
  const isEven = evenStep(stamps.ms) !== undefined;
  const distinctMs = isEven ? stamps.ms : [...new Set(stamps.ms)].sort((a, b) => a - b);
  // Where all gaps are the same, one stands for them.
  const gapsMs = gapsBetween(isEven ? distinctMs.slice(0, 2) : distinctMs);
  // The usual step, not the smallest: one mistyped time must not halve every slot.
  const usual = (commonest(gapsMs) ?? 30 * MINUTE_MS) / MINUTE_MS;
  const { slotMinutes } = options;
  const given = slotMinutes !== undefined && !(gapsMs.length > 0 && usual < slotMinutes && slotMinutes % usual === 0);
  const minutes = given ? slotMinutes : usual;
  if (!dividesHour(minutes)) {
    stamps.column.refuse(
      stamps.ms.indexOf(distinctMs[gapsMs.indexOf(commonest(gapsMs)!) + 1]!),
      `comes ${Number(minutes.toFixed(2))} minutes after the time before it, as most do, but a slot lasts ` +
        `${SLOT_MINUTES.join(", ")} minutes. Give readings that add up to such slots, or, if rows are missing, --slot-minutes.`,
    );
  }
  const stepMs = minutes * MINUTE_MS;
  const usualShiftMs = commonest((isEven && usual === minutes ? [stamps.ms[0]!] : stamps.ms).map((ms) => ms % stepMs))!;
  checkNoStray(stamps, distinctMs, gapsMs, stepMs);
  const ends = areEnds(stamps, distinctMs, minutes, options, notes);
  return { minutes, given, shiftMs: usualShiftMs % ZONE_STEP_MS === 0 ? usualShiftMs : 0, ends };
}

/** The intervals of one household's rows, which come oldest first. */
export function intervalsOn(
  grid: Grid,
  stamps: Stamps,
  indexes: number[],
  notes: string[],
): { startMs: number[]; minutes: number[] } {
  const ownMs = pick(stamps.ms, indexes);
  const everyMs = (minutes: number): boolean => ownMs.every((ms) => (ms - ownMs[0]!) % (minutes * MINUTE_MS) === 0);
  const coarser =
    ownMs.length < ROWS_TO_SHOW_A_STEP ? undefined : SLOT_MINUTES.findLast((own) => own > grid.minutes && everyMs(own));
  const minutes = grid.given
    ? ownMs.map(() => grid.minutes)
    : lengthsOf(ownMs, grid.ends, coarser ?? grid.minutes, ROWS_TO_SHOW_A_STEP);

  const stray = (evenStep(ownMs) === grid.minutes ? [ownMs[0]!] : ownMs).findIndex(
    (ms, at) => (ms - grid.shiftMs) % (minutes[at]! * MINUTE_MS) !== 0 && minutes[at]! <= grid.minutes,
  );
  if (stray >= 0) {
    stamps.column.refuse(
      indexes[stray]!,
      `is not the ${grid.ends ? "end" : "start"} of a ${minutes[stray]}-minute slot. Correct the time, or give the true length with --slot-minutes.`,
    );
  }
  const longer = minutes.findIndex((own) => own > grid.minutes);
  if (longer >= 0) {
    notes.push(
      `${stamps.column.file}: some readings come every ${minutes[longer]} minutes, and are taken to cover that long. ` +
        `If the rows between them are missing, give --slot-minutes ${grid.minutes}.`,
    );
  }
  return { minutes, startMs: grid.ends ? ownMs.map((ms, at) => ms - minutes[at]! * MINUTE_MS) : ownMs };
}

/** By the header, the user's word, or days that run up to 24:00. */
function areEnds(
  stamps: Stamps,
  distinctMs: number[],
  minutes: number,
  options: ReadingsOptions,
  notes: string[],
): boolean {
  const { column } = stamps;
  if (stamps.ends || /start/i.test(column.header)) return stamps.ends;
  if (options.stamps) return options.stamps === "end";
  const clockAt = (ms: number): number | undefined => parseWrittenTime(column.cells[stamps.ms.indexOf(ms)]!)?.clockMs;
  const [first, last] = [clockAt(distinctMs[0]!), clockAt(distinctMs.at(-1)!)];
  if (first !== minutes * MINUTE_MS) return false;
  if (last === 0) {
    notes.push(
      `${column.file}: WARNING: the times run from one step after midnight to midnight, as the ends of intervals do. ` +
        "They are read as starts. If they are ends, give --stamps end.",
    );
  }
  return last === DAY_MS;
}

/** A mistyped year would stretch the period over thousands of empty slots. */
function checkNoStray(stamps: Stamps, distinctMs: number[], gapsMs: number[], stepMs: number): void {
  const longestMs = gapsMs.reduce((longest, gap) => Math.max(longest, gap), 0);
  if (longestMs <= Math.max(STRAY_GAP_MS, distinctMs.length * stepMs)) return;
  const before = gapsMs.indexOf(longestMs);
  const rowsBefore = stamps.ms.filter((ms) => ms <= distinctMs[before]!).length;
  const [stray, nearest] = rowsBefore * 2 < stamps.ms.length ? [before, before + 1] : [before + 1, before];
  stamps.column.refuse(
    stamps.ms.indexOf(distinctMs[stray]!),
    `lies ${Math.round(longestMs / DAY_MS)} days from the other readings (${formatTime(distinctMs[nearest]!)}). ` +
      "A file is one billing period: correct the date, or split the file.",
  );
}
