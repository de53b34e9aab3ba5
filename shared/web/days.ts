import { DateTime } from "luxon";

/** Gives the date of a time in `timeZone`, as 2026-06-21. It is quick for times that come in order. */
export function localDates(timeZone: string): (timeMs: number) => string {
  let day = { fromMs: 0, untilMs: 0, date: "" };
  return (timeMs) => {
    if (timeMs < day.fromMs || timeMs >= day.untilMs) {
      const time = DateTime.fromMillis(timeMs, { zone: timeZone });
      day = {
        fromMs: time.startOf("day").toMillis(),
        untilMs: time.endOf("day").toMillis() + 1,
        date: time.toISODate()!,
      };
    }
    return day.date;
  };
}

export const monthOf = (date: string): string => date.slice(0, 7);
