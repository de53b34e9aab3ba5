// Portable. Fixed-base multiplication after Lim and Lee, over any curve.
import { repeat, type Step } from "./steps.js";

const COMB_POINT_BYTES = 96;

/**
 * A scalar is cut into `rows` rows of `columns` bits. Each table covers `teeth` rows (the last may cover fewer) and
 * holds a point for every combination of their bits. After the tables comes one point that is always added.
 */
export interface Comb {
  rows: number;
  columns: number;
  teeth: number;
  points: Uint8Array;
}

/** The same doublings and additions for every scalar: its bits only pick table entries. */
export function walkComb(
  comb: Comb,
  scalar: Uint8Array,
  double: () => void,
  add: (point: Uint8Array) => void,
  next: Step,
): Step {
  const { rows, columns, teeth, points } = comb;
  const tables = Math.ceil(rows / teeth);
  const addEntry = (entry: number): void =>
    add(points.subarray(entry * COMB_POINT_BYTES, (entry + 1) * COMB_POINT_BYTES));

  function step(index: number): void {
    "ram";
    const table = (index % (tables + 1)) - 1;
    if (table < 0) return double();
    const column = columns - 1 - Math.floor(index / (tables + 1));
    let entry = table << teeth;
    for (let tooth = 0, row = table * teeth; tooth < teeth && row < rows; tooth++, row++) {
      const bit = row * columns + column;
      if (bit < 8 * scalar.length) entry |= ((scalar[bit >> 3]! >> (bit & 7)) & 1) << tooth;
    }
    addEntry(entry);
  }

  return repeat(columns * (tables + 1), step, () => {
    addEntry(points.length / COMB_POINT_BYTES - 1);
    return next;
  });
}
