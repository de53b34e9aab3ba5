import { formatMoney, MONEY_DECIMALS, parseDecimal } from "../../shared/billing/money.js";
import { groupBy, sum } from "../../shared/util/collections.js";
import { play, type Outcome } from "../runs/play.js";
import type { PeriodResult } from "../core/results.js";
import { judgeRun, type Verdict } from "../runs/verdicts.js";
import type { Scenario } from "./load.js";
import type { Expectations, Tally } from "./schema.js";

type Row = Record<string, unknown>;

const PICKS = ["period", "household", "supplier"];

/** Runs the market a second time if the scenario compares it with one without faults. */
export async function judgeScenario(scenario: Scenario, outcome: Outcome): Promise<Verdict[]> {
  const { expect, data, settings } = scenario;
  const { periods } = outcome;
  const verdicts = judgeRun(outcome, scenario.periods, expect.allChecksPass);
  if (expect.sameAsWithoutFaults) {
    const faultless = await play({ data, settings }, { transport: "memory" });
    verdicts.push(compareAmounts(expect.sameAsWithoutFaults, periods, faultless.periods));
  }
  const tables = {
    bills: numbered(periods, (period) => period.bills),
    suppliers: numbered(periods, (period) => period.suppliers),
    settlements: numbered(periods, (period) => [period.settlement]),
  };
  for (const [table, rows] of Object.entries(tables)) {
    verdicts.push(...expect[table as keyof typeof tables].map((expected) => judgeRows(table, rows, expected)));
  }
  return [...verdicts, ...expect.incidents.map((expected) => judgeIncidents(periods, expected))];
}

const numbered = (periods: PeriodResult[], rowsOf: (period: PeriodResult) => object[]): Row[] =>
  periods.flatMap((period, index) => rowsOf(period).map((row) => ({ period: index + 1, ...row })));

function fits(value: unknown, expected: unknown): boolean {
  if (typeof expected !== "object" || expected === null) return value === expected;
  const { min = 0, max = Infinity } = expected as Exclude<Tally, number>;
  return typeof value === "number" && value >= min && value <= max;
}

function spell(expected: unknown): string {
  if (typeof expected !== "object" || expected === null) return String(expected);
  const { min, max } = expected as Exclude<Tally, number>;
  if (max === undefined) return `at least ${min}`;
  return min === undefined ? `at most ${max}` : `${min} to ${max}`;
}

const spellAll = (row: Row, keys: string[]): string =>
  keys.flatMap((key) => (row[key] === undefined ? [] : [`${key} ${spell(row[key])}`])).join(", ");

function judgeRows(table: string, rows: Row[], expected: Row): Verdict {
  const fields = Object.keys(expected).filter((key) => !PICKS.includes(key));
  const picked = rows.filter((row) => PICKS.every((key) => expected[key] === undefined || row[key] === expected[key]));
  const misses = picked.flatMap((row) => {
    const wrong = fields.filter((key) => !fits(row[key], expected[key]));
    return wrong.length > 0 ? [`${spellAll(row, PICKS)} has ${spellAll(row, wrong)}`] : [];
  });
  return {
    expectation: `${table} (${spellAll(expected, PICKS) || "all"}): ${spellAll(expected, fields)}`,
    misses: picked.length > 0 ? misses : ["there are none"],
  };
}

function judgeIncidents(periods: PeriodResult[], { count, ...picks }: Expectations["incidents"][number]): Verdict {
  const found = periods
    .flatMap((period) => period.incidents)
    .filter(({ kind, party }) => kind === (picks.kind ?? kind) && party === (picks.party ?? party));
  const kinds = [...new Set(found.map(({ kind }) => kind))].join(", ");
  return {
    expectation: `incidents (${spellAll(picks, ["kind", "party"]) || "any"}): ${spell(count)}`,
    misses: fits(found.length, count) ? [] : [`there are ${found.length}${kinds && ` (${kinds})`}`],
  };
}

function compareAmounts(what: "bills" | "totals", periods: PeriodResult[], faultless: PeriodResult[]): Verdict {
  const [found, expected] = [periods, faultless].map((results) => {
    const bills = groupBy(
      results.flatMap((period) => period.bills),
      (bill) => bill.household,
    );
    return new Map(
      [...bills].map(([household, own]) => {
        const amounts = own.map(({ amount }) => amount);
        const total = sum(amounts.map((amount) => parseDecimal(amount ?? "0", MONEY_DECIMALS)!));
        return [household, what === "bills" ? amounts.map(String).join(", ") : formatMoney(total)];
      }),
    );
  });
  return {
    expectation: `each household's ${what === "bills" ? "bills are" : "total over all periods is"} the same as without faults`,
    misses: [...expected!].flatMap(([household, amounts]) =>
      found!.get(household) === amounts
        ? []
        : [`${household} has ${found!.get(household) ?? "no bill"}, not ${amounts}`],
    ),
  };
}
