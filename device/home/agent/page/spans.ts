import { roundMoney } from "../../../../shared/billing/money.js";
import type { Calendar } from "../../../../shared/market/calendar.js";
import { getOrCreate, sum } from "../../../../shared/util/collections.js";
import type { IdSet } from "../../../../shared/util/id-set.js";
import { localDates, monthOf } from "../../../../shared/web/days.js";
import type { SlotRecord } from "../../state.js";
import { explain, FLOWS, type Explanation } from "../explain.js";

/** A day or a month. */
export interface Span {
  date: string;
  days: number;
  wh: Record<string, number>;
  cost: string;
  saving: string;
}

/** The slots that the home remembers, by day and by month. The page asks often, so a day is worked out only as it changes. */
export class Spans {
  private readonly dateOf: (timeMs: number) => string;
  private known = new Map<string, Explanation & { waived: number }>();

  constructor(
    private readonly calendar: Calendar,
    timeZone: string,
  ) {
    this.dateOf = localDates(timeZone);
  }

  of(records: SlotRecord[], waived: IdSet): { days: Span[]; months: Span[] } {
    const byDate = new Map<string, SlotRecord[]>();
    for (const record of records.filter(({ reading, published }) => reading && published))
      getOrCreate(byDate, this.dateOf(this.calendar.startMs(record.slot)), () => []).push(record);
    const before = this.known;
    this.known = new Map();
    const months = new Map<string, Explanation[]>();
    for (const [date, slots] of byDate) {
      let day = before.get(date);
      if (day?.slots !== slots.length || day.waived !== waived.size)
        day = { ...explain(slots, waived), waived: waived.size };
      this.known.set(date, day);
      getOrCreate(months, monthOf(date), () => []).push(day);
    }
    return {
      days: [...this.known].map(([date, day]) => spanOf(date, [day])),
      months: [...months].map(([date, days]) => spanOf(date, days)),
    };
  }
}

function spanOf(date: string, days: Explanation[]): Span {
  const total = (read: (day: Explanation) => bigint): bigint => sum(days.map(read));
  return {
    date,
    days: days.length,
    wh: Object.fromEntries(FLOWS.map((flow) => [flow, Number(total(({ flowsMwh }) => flowsMwh[flow])) / 1000])),
    cost: roundMoney(-total((day) => day.total)),
    saving: roundMoney(total((day) => day.saving)),
  };
}
