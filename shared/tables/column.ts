import { InputError } from "../util/errors.js";
import { quote } from "../util/text.js";

/** Refuses the cell being read. `problem` goes on from the cell's text: "is not a number. Write…". */
export type Refuse = (problem: string) => never;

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

  /** Every cell's value. `parse` runs once for each different text. */
  read<Value>(parse: (text: string, refuse: Refuse) => Value): Value[] {
    const known = new Map<string, Value>();
    return this.cells.map((text, index) => {
      if (!known.has(text)) {
        const value = parse(text, (problem) => this.refuse(index, problem));
        known.set(text, value);
      }
      return known.get(text) as Value;
    });
  }
}

export const MAX_NAME_LENGTH = 100;

/** Names of households, zones or suppliers. They stay text: "007" is not "7". */
export function readNames(column: Column): string[] {
  return column.read((text, refuse) => {
    if (text === "") refuse("is empty. Give the name on every row, or delete the row if it is not data.");
    if (text.length > MAX_NAME_LENGTH) refuse(`is longer than ${MAX_NAME_LENGTH} characters. Shorten it.`);
    if (/\p{Cc}/u.test(text)) refuse("holds a line break, tab or other control character. Remove it.");
    if (/^\d[.,]\d+E\+\d\d$/.test(text)) {
      refuse("is a long number that a spreadsheet has rounded. Format the column as text and export it again.");
    }
    return text.normalize("NFC").replace(/\s+/g, " ");
  });
}
