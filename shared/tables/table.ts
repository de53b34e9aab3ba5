import { CsvError, parse } from "csv-parse/sync";
import { InputError } from "../util/errors.js";
import { Column } from "./column.js";
import { quote } from "../util/text.js";
import { type ColumnSpec, CSV_DIALECT, findHeader, type Header } from "./header.js";
import { readText, type FileAdvice } from "../node/text-file.js";

const TABLE_ADVICE: FileAdvice = {
  lineName: "row",
  notText: 'Save or export the table as "CSV UTF-8" and give that file.',
  notUtf8: 'Name its encoding, such as --encoding windows-1252, or save it as "CSV UTF-8".',
  isFolder: "Give the CSV file inside it.",
  tooLarge: "Split it into shorter periods.",
};

export const MAX_ROWS = 2_000_000;
const MAX_ROW_LENGTH = 100_000;

/** What a file may leave open. Messages name these as --encoding, --timezone, --date-order and --decimal-mark. */
export interface TableOptions {
  encoding?: string;
  timeZone?: string;
  dateOrder?: "dmy" | "mdy";
  decimalMark?: "point" | "comma";
}

export interface Table<Specs extends Record<string, ColumnSpec>> {
  delimiter: string;
  /** The number that a spreadsheet shows for each row of data. */
  rows: number[];
  columns: { [Key in keyof Specs]: Specs[Key] extends { optional: true } ? Column | undefined : Column };
  /** For the user: what was left out. */
  notes: string[];
}

/** Reads a CSV file as spreadsheets and utilities save it, and finds the wanted columns by their headers. */
export function readTable<const Specs extends Record<string, ColumnSpec>>(
  file: string,
  specs: Specs,
  options: TableOptions = {},
): Table<Specs> {
  const text = readText(file, TABLE_ADVICE, options.encoding);
  const header = findHeader(file, text, specs);
  const body = text.slice(header.offset);
  checkSize(file, body, header.row);

  const rows: number[] = [];
  const wanted = header.matches.map(({ key, position, unit }) => ({
    key,
    position,
    column: new Column(file, header.cells[position]!, unit, [], rows),
    // Equal cells share one string, which is most of a large file's memory.
    distinct: new Map<string, string>(),
    maxDistinct: specs[key]!.maxDistinct ?? Infinity,
  }));
  forEachRow(file, body, header, (cells, row) => {
    rows.push(row);
    for (const { position, column, distinct, maxDistinct } of wanted) {
      const cell = cells[position]!;
      if (!distinct.has(cell)) distinct.set(cell, cell);
      column.cells.push(distinct.get(cell)!);
      if (distinct.size > maxDistinct) {
        column.refuse(rows.length - 1, `is past the limit of ${maxDistinct} different values. Split the file.`);
      }
    }
  });
  if (rows.length === 0) throw new InputError(`${file}: no rows under the header in row ${header.row}. Add the data.`);

  const unused = header.cells.filter((cell, at) => cell !== "" && !wanted.some(({ position }) => position === at));
  return {
    delimiter: header.delimiter,
    rows,
    columns: Object.fromEntries(wanted.map(({ key, column }) => [key, column])) as Table<Specs>["columns"],
    notes: unused.length > 0 ? [`${file}: columns not used: ${unused.slice(0, 12).map(quote).join(", ")}.`] : [],
  };
}

/** Before parsing, which takes far longer than counting. */
function checkSize(file: string, body: string, headerRow: number): void {
  for (let start = 0, row = 0; start < body.length; row++) {
    if (row > MAX_ROWS) {
      throw new InputError(`${file}: more than the limit of ${MAX_ROWS} rows. Split it into shorter periods.`);
    }
    const next = body.indexOf("\n", start) + 1 || body.length;
    if (next - start > MAX_ROW_LENGTH) {
      throw new InputError(
        `${file}, row ${headerRow + row}: longer than the limit of ${MAX_ROW_LENGTH} characters. Remove unused columns.`,
      );
    }
    start = next;
  }
}

function isUnitsRow(cells: string[], header: Header): boolean {
  const used = header.matches.map(({ position }) => cells[position]!);
  return used.every((cell) => !/\d/.test(cell)) && used.some((cell) => /wh\b|\p{Sc}/iu.test(cell));
}

/** Leaves out blank rows, comments, and the header wherever joined files repeat it. */
function forEachRow(file: string, body: string, header: Header, visit: (cells: string[], row: number) => void): void {
  const cellsNeeded = Math.max(...header.matches.map(({ position }) => position)) + 1;
  const width = header.cells.findLastIndex((cell) => cell !== "") + 1;
  let row = header.row - 1;
  const onRecord = (record: string[]): null => {
    row++;
    const cells = record.map((cell) => cell.trim());
    const filled = cells.findLastIndex((cell) => cell !== "") + 1;
    if (filled === 0 || (filled === 1 && cells[0]!.startsWith("# "))) return null;
    if (header.cells.every((name, position) => name === (cells[position] ?? ""))) return null;
    if (cells.length < cellsNeeded) {
      throw new InputError(
        `${file}, row ${row}: only ${cells.length} of the header's ${width} cells, starting ${quote(cells[0]!)}. ` +
          "Complete the row, or delete it if it is not data.",
      );
    }
    if (filled > width) {
      throw new InputError(
        `${file}, row ${row}: ${filled} cells under a header of ${width}. ` +
          `Put quotes around any value that holds ${JSON.stringify(header.delimiter)}, or name the extra column.`,
      );
    }
    if (row === header.row + 1 && isUnitsRow(cells, header)) {
      throw new InputError(
        `${file}, row ${row}: this looks like a row of units. Move each into its header, as in "Import (kWh)", ` +
          "and delete the row.",
      );
    }
    visit(cells, row);
    return null;
  };
  try {
    parse(body, { ...CSV_DIALECT, delimiter: header.delimiter, max_record_size: MAX_ROW_LENGTH, on_record: onRecord });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw new InputError(
      `${file}, row ${row + 1}: a quotation mark is not closed. Close it, and double any quotation mark inside a value.`,
    );
  }
}
