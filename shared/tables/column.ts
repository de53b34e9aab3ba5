import { getOrCreate, groupBy } from "../util/collections.js";
import { InputError } from "../util/errors.js";
import { quote } from "../util/text.js";
import { MAX_PROBLEMS, Problems } from "./problems.js";

/** Refuses the cell being read. `problem` goes on from the cell's text: "is not a number. Write…". */
export type Refuse = (problem: string) => never;

class RefusedCell extends Error {}
const MAX_REFUSED_CELLS = 200;

/** A cell is a slice of its file's text, and would keep all of that in memory. */
export const detached = (cell: string): string => Buffer.from(cell).toString();

/** One column of a table. Entry `index` of every column comes from the same row. */
export class Column {
  constructor(
    readonly file: string,
    /** As the file spells it. */
    readonly header: string,
    /** What the header has after the column's name, in lower case and without punctuation: "kwh". */
    readonly unit: string,
    readonly cells: string[],
    /** Each cell's row as a spreadsheet numbers it. */
    readonly rows: number[],
  ) {}

  refuse(index: number, problem: string): never {
    const text = this.cells[index] ? quote(this.cells[index]) : "the cell";
    throw new InputError(`${this.file}, row ${this.rows[index]}, column ${quote(this.header)}: ${text} ${problem}`);
  }

  refuseHeader(problem: string): never {
    throw new InputError(`${this.file}: the header ${quote(this.header)} ${problem}`);
  }

  /** The same column with other text in its cells, or with only some of its rows. */
  with(cells: string[], rows = this.rows): Column {
    return new Column(this.file, this.header, this.unit, cells, rows);
  }

  /** Every cell's value. `parse` runs once for each different text. */
  read<Value>(parse: (text: string, refuse: Refuse) => Value): Value[] {
    const known = new Map<string, Value>();
    let [lastText, value]: [string?, Value?] = [];
    return this.map((text, refuse) => {
      if (text === lastText) return value as Value;
      let own = known.get(text);
      if (own === undefined) known.set(text, (own = parse(text, refuse)));
      lastText = text;
      return (value = own);
    });
  }

  /** Every cell's value, or all that is wrong with them. Cells with the same problem share a line. */
  map<Value>(parse: (text: string, refuse: Refuse, index: number) => Value): Value[] {
    const values = Array<Value>(this.cells.length);
    const refused = new Map<string, number[]>();
    const refuse: Refuse = (problem) => {
      throw new RefusedCell(problem);
    };
    for (let index = 0, count = 0; index < this.cells.length && count < MAX_REFUSED_CELLS; index++) {
      try {
        values[index] = parse(this.cells[index]!, refuse, index);
      } catch (error) {
        if (!(error instanceof RefusedCell)) throw error;
        getOrCreate(refused, error.message, (): number[] => []).push(index);
        count++;
      }
    }
    const problems = new Problems();
    for (const [problem, [first, ...others]] of refused) {
      const rows = others.slice(0, MAX_PROBLEMS).map((index) => this.rows[index]);
      const more = others.length > rows.length ? " and more" : "";
      const likewise =
        rows.length > 0 ? ` Likewise ${rows.length > 1 ? "rows" : "row"} ${rows.join(", ")}${more}.` : "";
      problems.attempt(() => this.refuse(first!, problem + likewise));
    }
    problems.throwIfAny();
    return values;
  }
}

export const MAX_NAME_LENGTH = 100;

/** As a spreadsheet saves a long id that it took for a number: 5.41449E+17. */
export const isRoundedNumber = (text: string): boolean => /^\d[.,]\d+E\+\d\d$/.test(text);

/** Names of households, zones or suppliers. They stay text: "007" is not "7". */
export function readNames(column: Column): string[] {
  return column.read((text, refuse) => {
    if (text === "") refuse("is empty. Give the name on every row, or delete the row if it is not data.");
    if (text.length > MAX_NAME_LENGTH) refuse(`is longer than ${MAX_NAME_LENGTH} characters. Shorten it.`);
    if (/\p{Cc}/u.test(text)) refuse("holds a line break, tab or other control character. Remove it.");
    if (isRoundedNumber(text)) {
      refuse("is a long number that a spreadsheet has rounded. Format the column as text and export it again.");
    }
    return detached(text.normalize("NFC").replace(/\s+/g, " "));
  });
}

/** A warning for each set of names that differ only by case or accents: more often a slip than two of a `kind`. */
export function lookalikeWarnings(names: Iterable<string>, kind: string): string[] {
  const plain = (name: string): string =>
    name
      .normalize("NFKD")
      .replace(/[\u0300-\u036f]/g, "")
      .toLowerCase();
  return [...groupBy(new Set(names), plain).values()]
    .filter((spellings) => spellings.length > 1)
    .slice(0, MAX_PROBLEMS)
    .map(([first, second]) => `${quote(first!)} and ${quote(second!)} count as two ${kind}s.`);
}
