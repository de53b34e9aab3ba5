// Finds numbers that are about to be public by comparisons whose outcomes are opened. Each outcome follows from the
// number found, so nothing else comes out.
import * as field from "../../../../shared/crypto/field.js";
import { range } from "../../../../shared/util/collections.js";
import type { Engine, Shared } from "../engine/engine.js";
import * as linear from "../engine/linear.js";

/** For the highest n from 0 to `most` whose margin is not negative. Margins never rise with n, and 0 is not tried. */
export interface Search {
  most: number;
  margins(numbers: number[]): Shared;
}

const strideOf = (candidates: number, ways: number): number => Math.ceil(candidates / ways);

/** The most comparisons that one search takes, when each step cuts its range into `ways` parts. */
export const searchComparisons = (most: number, ways: number): number =>
  most === 0 ? 0 : Math.min(most, ways - 1) + searchComparisons(strideOf(most + 1, ways) - 1, ways);

/** Runs the searches side by side. */
export async function search(
  engine: Engine,
  searches: Search[],
  ways: number,
  areNotNegative: (margins: Shared) => Promise<Shared>,
): Promise<number[]> {
  let spans = searches.map(({ most }) => ({ least: 0, most }));
  while (spans.some(({ least, most }) => least < most)) {
    const tried = spans.map(({ least, most }) =>
      range(1, ways)
        .map((step) => least + step * strideOf(most - least + 1, ways))
        .filter((number) => number <= most),
    );
    const margins = linear.concat(searches.map((each, i) => each.margins(tried[i]!)));
    const outcomes = field.toIntegers(await engine.open(await areNotNegative(margins)));
    spans = spans.map(({ least, most }, i) => {
      const passed = outcomes.splice(0, tried[i]!.length).filter((outcome) => outcome === 1n).length;
      return { least: tried[i]![passed - 1] ?? least, most: (tried[i]![passed] ?? most + 1) - 1 };
    });
  }
  return spans.map(({ least }) => least);
}
