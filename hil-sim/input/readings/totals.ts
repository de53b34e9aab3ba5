// Tells a meter's running totals from energy by the interval, in a plain file.
import type { Column } from "../../../shared/tables/column.js";
import { InputError } from "../../../shared/util/errors.js";
import type { ReadingsOptions } from "./meter-rows.js";

/** No household's use climbs this often without once falling. A morning's sun can, though not for a whole day. */
const SURE = { readings: 24, rises: 12 };
const LIKELY_RISES = 5;
const LARGEST_USUAL_WH = 32_767;

type Verdict = "sure" | "likely" | "rising" | "no";

/** `directions` has one household's values, oldest first. */
function judge(directions: number[][]): Verdict {
  let verdict: Verdict = "rising";
  for (const values of directions) {
    const rises: number[] = [];
    let [last, count] = [NaN, 0];
    for (const value of values) {
      if (value < last) return "no";
      if (value > last) rises.push(value - last);
      if (!Number.isNaN(value)) [last, count] = [value, count + 1];
    }
    const first = values.find((value) => !Number.isNaN(value))!;
    const farAhead =
      first > 20 * Math.max(...rises.slice(0, SURE.rises)) && last > LARGEST_USUAL_WH && rises.length > 0;
    if (
      farAhead ||
      (count >= SURE.readings &&
        rises.length >= SURE.rises &&
        new Set(rises).size > 2 &&
        (first > 0 || rises.length > count / 2))
    )
      verdict = "sure";
    else if (rises.length >= LIKELY_RISES && first > 0 && verdict !== "sure") verdict = "likely";
  }
  return verdict;
}

interface EnergyTable {
  columns: { time: Column; import?: Column; export?: Column; household?: Column };
  notes: string[];
}

/** Refuses values that look like totals and are not declared so. */
export function areTotals(
  { columns, notes }: EnergyTable,
  households: number[][][],
  options: ReadingsOptions,
): boolean {
  const energies = [columns.import, columns.export].filter((column) => column !== undefined);
  if (energies.some(({ unit }) => !unit.endsWith("h"))) return false;
  if (options.values) return options.values === "totals";
  const { file } = columns.time;
  const verdicts = households.map(judge);
  const isHomeWizard =
    !columns.household &&
    [columns.time, ...energies].map(({ header }) => header).join() === "time,Import kWh,Export kWh";
  if (isHomeWizard && verdicts[0] !== "no") return true;
  const remedy = "Give --values totals to use the differences, or --values intervals if each is one interval's energy.";
  if (verdicts.includes("sure"))
    throw new InputError(`${file}: the values never fall, so they look like a meter's running totals. ${remedy}`);
  if (verdicts.includes("likely"))
    notes.push(`${file}: WARNING: the values never fall, as a meter's running totals do not. ${remedy}`);
  return false;
}
