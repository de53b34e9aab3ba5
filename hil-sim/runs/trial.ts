import { isDeepStrictEqual } from "node:util";
import { getOrCreate } from "../../shared/util/collections.js";
import type { MarketSettingsInput } from "../../shared/market/settings.js";
import { demoMarket } from "../input/demo/demo.js";
import type { MarketData } from "../core/market-data.js";
import { play, type Outcome, type Plan } from "./play.js";
import { passedEveryCheck, type PeriodResult } from "../core/results.js";
import type { FaultCounts } from "../faults/counts.js";

/** Around noon, when some homes sell and some buy. */
const NOON_SLOT = 24;
const SLOTS = 2;
const MARKETS = 4;
/** Costly choices come round seldom. The numbers share no factor, so that in time each meets every other. */
const EVERY = { broker: 11, fhipe: 53, twoPeriods: 5, itemised: 3 };
/** Seven of them, for the same reason. */
const RULES: MarketSettingsInput[] = [
  { split: "all" },
  { split: "liable" },
  { split: "proportional" },
  { matching: "pro-rata" },
  { matching: "auction" },
  { split: "proportional" },
  { matching: "pro-rata", billed: "local" },
];

export interface Trial {
  /** What the seed stands for, in words. */
  description: string;
  /** Empty if the run ended exactly as one without faults. */
  problems: string[];
  counts?: FaultCounts;
}

/** Runs a tiny market under a fault seed, which also picks its readings and settings, and again without faults. */
export class Trials {
  private readonly faultless = new Map<string, Promise<Outcome>>();

  async run(seed: number): Promise<Trial> {
    const market = seed % MARKETS;
    const turn = Math.floor(seed / MARKETS);
    const terms = {
      ...RULES[seed % RULES.length],
      opening: seed % EVERY.itemised === 0 ? "itemised" : "exact",
    } as const;
    const termsInWords = Object.entries(terms)
      .map((term) => term.join(" "))
      .join(", ");
    const period = seed % EVERY.twoPeriods === 0 ? SLOTS / 2 : SLOTS;
    const compare = seed % EVERY.fhipe === EVERY.fhipe - 1 ? "fhipe" : turn % 2 === 0 ? "mpc" : "open";
    const pads = turn % 4 < 2 ? "derived" : "random";
    const transport = seed % EVERY.broker === 1 ? "mqtt" : "memory";
    const description = `compare ${compare}, ${termsInWords}, pads ${pads}, ${SLOTS / period} period(s), over ${transport}`;

    // The way of comparing and the kind of pads must not change a bill either, so they share a run without faults.
    const settings: MarketSettingsInput = { ...terms, period, minSlots: 1, minCrowd: 2 };
    const plan: Plan = { data: tinyMarket(market, SLOTS), settings };
    const expected = await getOrCreate(this.faultless, `${market}/${period}/${termsInWords}`, () =>
      play(plan, { transport: "memory" }),
    );
    try {
      const outcome = await play(
        { ...plan, settings: { ...settings, compare, pads }, faults: { seed } },
        { transport },
      );
      const problems = [
        ...differences(outcome.periods.map(withoutNoise), expected.periods.map(withoutNoise)),
        ...Object.values(outcome.violations).flat(),
      ];
      if (!outcome.periods.every(passedEveryCheck)) problems.push("not every bill was accepted, verified and audited");
      return { description, problems, counts: outcome.faults };
    } catch (error) {
      return { description, problems: [(error as Error).stack ?? String(error)] };
    }
  }
}

export function tinyMarket(seed: number, slots: number): MarketData {
  const day = demoMarket({ seed, households: 4, slots: NOON_SLOT + slots, zones: 2, suppliers: 2, minCrowd: 2 });
  return {
    ...day,
    firstSlot: day.firstSlot + NOON_SLOT,
    prices: day.prices.slice(NOON_SLOT),
    households: day.households.map((household) => ({ ...household, slots: household.slots.slice(NOON_SLOT) })),
  };
}

/** Itemised lines are rounded at random. Each home has held them against its own, and the exact totals remain. */
const withoutNoise = (period: PeriodResult): PeriodResult => ({
  ...period,
  bills: period.bills.map(({ lines, ...bill }) => (lines ? { ...bill, amount: null } : bill)),
  suppliers: period.suppliers.map(({ rounding: _, ...supplier }) => supplier),
});

function differences(periods: PeriodResult[], expected: PeriodResult[]): string[] {
  if (periods.length !== expected.length) return [`${periods.length} of ${expected.length} periods were settled`];
  return periods.flatMap((period, index) =>
    (["bills", "suppliers", "settlement", "incidents"] as const)
      .filter((key) => !isDeepStrictEqual(period[key], expected[index]![key]))
      .map(
        (key) =>
          `period ${index + 1}, ${key}: ${JSON.stringify(period[key])}, but without faults ${JSON.stringify(expected[index]![key])}`,
      ),
  );
}
