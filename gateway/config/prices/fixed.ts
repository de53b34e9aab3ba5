import { DateTime } from "luxon";
import { z } from "zod";
import type { Prices } from "../../../shared/billing/money.js";
import type { MarketSettings } from "../../../shared/market/settings.js";
import { ratesSchema } from "../rates.js";
import type { PriceSource } from "./source.js";

const DAY_MINUTES = 24 * 60;
const CLOCK_ADVICE = "expected a time of day such as 22:00";

export const daySchema = z.iso.date("expected a day such as 2027-07-01");

/** Minutes since midnight. */
const clockSchema = z
  .string(CLOCK_ADVICE)
  .regex(/^(([01]?\d|2[0-3]):[0-5]\d|24:00)$/, CLOCK_ADVICE)
  .transform((text) => (Number(text.slice(0, -3)) * 60 + Number(text.slice(-2))) % DAY_MINUTES);

const timeSchema = ratesSchema.partial().extend({ from: clockSchema, until: clockSchema });
const tariffSchema = ratesSchema.extend({ times: z.array(timeSchema).default([]) });

export const fixedSchema = tariffSchema.extend({
  changes: z.array(tariffSchema.extend({ start: daySchema })).default([]),
});

type Tariff = z.output<typeof tariffSchema>;
type Time = z.output<typeof timeSchema>;
export type FixedPrices = z.output<typeof fixedSchema>;
type Path = (string | number)[];
export type Timing = Pick<MarketSettings, "slotMinutes" | "timeZone">;

export const localStart = (slot: number, { slotMinutes, timeZone }: Timing): DateTime =>
  DateTime.fromMillis(slot * slotMinutes * 60_000, { zone: timeZone });

const covers = ({ from, until }: Time, minute: number): boolean =>
  from < until ? from <= minute && minute < until : from <= minute || minute < until;

const pricesOf = (tariff: Tariff, time?: Time): Prices => ({
  trading: time?.trading ?? tariff.trading,
  feedIn: time?.feedIn ?? tariff.feedIn,
  retail: time?.retail ?? tariff.retail,
});

const tariffsOf = (fixed: FixedPrices): [Path, Tariff][] => [
  [[], fixed],
  ...fixed.changes.map((change, index): [Path, Tariff] => [["changes", index], change]),
];

export function fixedPrices(fixed: FixedPrices, timing: Timing): PriceSource {
  return {
    pricesAt(slot) {
      const start = localStart(slot, timing);
      const tariff = fixed.changes.findLast((change) => change.start <= start.toISODate()!) ?? fixed;
      const time = tariff.times.find((time) => covers(time, start.hour * 60 + start.minute));
      return pricesOf(tariff, time);
    },
    tick: () => {},
    close: () => {},
  };
}

/** Every set of prices that a slot can get, with its place below `prices.fixed`. */
export const allFixedPrices = (fixed: FixedPrices): [Path, Prices][] =>
  tariffsOf(fixed).flatMap(([path, tariff]): [Path, Prices][] => [
    [path, pricesOf(tariff)],
    ...tariff.times.map((time, index): [Path, Prices] => [[...path, "times", index], pricesOf(tariff, time)]),
  ]);

/** Refuses whatever would leave a slot's prices in doubt. */
export function checkFixed(fixed: FixedPrices, timing: Timing, refuse: (path: Path, problem: string) => void): void {
  for (const [index, { start }] of fixed.changes.entries()) {
    const before = fixed.changes[index - 1]?.start;
    if (before && start <= before) refuse(["changes", index, "start"], `list the changes in order, after ${before}`);
  }
  // In India, say, hourly slots begin at half past.
  const firstMinute = localStart(Math.floor(Date.now() / (timing.slotMinutes * 60_000)), timing).minute;
  for (const [path, { times }] of tariffsOf(fixed)) {
    for (const [index, time] of times.entries()) {
      const place = [...path, "times", index];
      for (const end of ["from", "until"] as const) {
        if ((time[end] - firstMinute) % timing.slotMinutes !== 0)
          refuse([...place, end], `no ${timing.slotMinutes}-minute slot starts then`);
      }
      if (time.from === time.until) refuse(place, "from and until are the same; give a part of the day");
      else if (times.slice(0, index).some((other) => covers(other, time.from) || covers(time, other.from)))
        refuse(place, "overlaps an earlier time of day");
    }
  }
}
