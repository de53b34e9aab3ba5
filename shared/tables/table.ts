import { InputError } from "../util/errors.js";
import { quote } from "../util/text.js";
import { Column } from "./column.js";
import { forEachRecord } from "./containers/records.js";
import { openSheets, type Sheet } from "./containers/sheets.js";
import { type ColumnSpec, findHeader, type Header } from "./header.js";
import { Problems } from "./problems.js";

export const MAX_ROWS = 2_000_000;
const MAX_ROW_LENGTH = 100_000;
/** In a longer file equal cells share one string, which is most of its memory. */
const ROWS_TO_SHARE_CELLS = 100_000;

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
  columns: {
    [Key in keyof Specs]: Specs[Key] extends { optional: true } | { unlessAlone: string } ? Column | undefined : Column;
  };
  /** The headers of the other columns. */
  unused: string[];
  /** For the user: what was left out. */
  notes: string[];
}

/** Reads a workbook, or a CSV file as spreadsheets and utilities save it, and finds the wanted columns by their headers. */
export function readTable<const Specs extends Record<string, ColumnSpec>>(
  file: string,
  specs: Specs,
  options: TableOptions = {},
): Table<Specs> {
  return tableIn(openSheets(file, options.encoding), specs);
}

/** Of a workbook's sheets, the one that has the columns. */
export function tableIn<const Specs extends Record<string, ColumnSpec>>(sheets: Sheet[], specs: Specs): Table<Specs> {
  const problems = new Problems();
  const found = sheets.flatMap((sheet) => {
    const header = problems.attempt(() => findHeader(sheet.file, sheet.text, specs));
    return header ? [{ sheet, header }] : [];
  });
  if (found.length === 0) problems.throwIfAny();
  const { sheet, header } = found[0]!;
  if (found.length > 1)
    throw new InputError(`${sheet.file}: ${found.length} sheets hold such a table. Save each as a file.`);
  const columns = readColumns(sheet, header, { specs });
  const unused = header.cells.filter(
    (cell, at) => cell !== "" && !header.matches.some(({ position }) => position === at),
  );
  return {
    delimiter: header.delimiter,
    rows: columns[0]!.rows,
    columns: Object.fromEntries(header.matches.map(({ key }, at) => [key, columns[at]])) as Table<Specs>["columns"],
    unused,
    notes: unused.length > 0 ? [`${sheet.file}: columns not used: ${unused.slice(0, 12).map(quote).join(", ")}.`] : [],
  };
}

/** A column for each of the header's matches. `spareCells` is how many a row may have past the last named one. */
export function readColumns(
  { file, text }: Sheet,
  header: Header,
  { specs = {}, spareCells = 0 }: { specs?: Record<string, ColumnSpec>; spareCells?: number } = {},
): Column[] {
  const body = text.slice(header.offset);
  const lines = countLines(file, body, header.row);
  // At full length from the start, since growing would copy each list many times.
  const rows = Array<number>(lines);
  let count = 0;
  const wanted = header.matches.map(({ key, position, unit }) => {
    const maxDistinct = specs[key]?.maxDistinct ?? Infinity;
    const distinct = lines > Math.min(maxDistinct, ROWS_TO_SHARE_CELLS) ? new Map<string, string>() : undefined;
    return {
      position,
      column: new Column(file, header.cells[position]!, unit, Array<string>(lines), rows),
      distinct,
      maxDistinct,
    };
  });
  forEachRow({ file, text: body }, header, spareCells, (cells, row) => {
    rows[count] = row;
    for (const { position, column, distinct, maxDistinct } of wanted) {
      const cell = cells[position]!;
      const shared = recent(column.cells, count, cell) ?? distinct?.get(cell);
      column.cells[count] = shared ?? cell;
      if (distinct && shared === undefined && distinct.set(cell, cell).size > maxDistinct) {
        column.refuse(count, `is past the limit of ${maxDistinct} different values. Split the file.`);
      }
    }
    count++;
  });
  for (const list of [rows, ...wanted.map(({ column }) => column.cells)]) list.length = count;
  if (count === 0) throw new InputError(`${file}: no rows under the header in row ${header.row}. Add the data.`);
  return wanted.map(({ column }) => column);
}

/** Most cells repeat one of the two before them, and sharing that one spares the collector. */
function recent(cells: string[], count: number, cell: string): string | undefined {
  if (count < 2) return undefined;
  return cells[count - 1] === cell ? cells[count - 1] : cells[count - 2] === cell ? cells[count - 2] : undefined;
}

/** Before parsing, which takes far longer than counting. */
function countLines(file: string, body: string, headerRow: number): number {
  let row = 0;
  for (let start = 0; start < body.length; row++) {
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
  return row;
}

function isUnitsRow(cells: string[], header: Header): boolean {
  const used = header.matches.map(({ position }) => cells[position]!);
  return used.every((cell) => !/\d/.test(cell)) && used.some((cell) => /wh\b|\p{Sc}/iu.test(cell));
}

/** Leaves out blank rows, comments, and the header wherever joined files repeat it. */
function forEachRow(
  { file, text }: Sheet,
  header: Header,
  spareCells: number,
  visit: (cells: string[], row: number) => void,
): void {
  const cellsNeeded = Math.max(...header.matches.map(({ position }) => position)) + 1;
  const width = header.cells.findLastIndex((cell) => cell !== "") + 1;
  const { delimiter } = header;
  const problems = new Problems();
  forEachRecord({ file, text, delimiter, firstRow: header.row, maxLength: MAX_ROW_LENGTH }, (cells, row) => {
    let filled = cells.length;
    while (filled > 0 && cells[filled - 1] === "") filled--;
    if (filled === 0 || (filled === 1 && cells[0]!.startsWith("# "))) return;
    if (cells[0] === header.cells[0] && header.cells.every((name, position) => name === (cells[position] ?? "")))
      return;
    if (cells.length < cellsNeeded) {
      problems.add(
        `${file}, row ${row}: only ${cells.length} of the header's ${width} cells, starting ${quote(cells[0]!)}. ` +
          "Complete the row, or delete it if it is not data.",
      );
    } else if (filled > width + spareCells) {
      problems.add(
        `${file}, row ${row}: ${filled} cells under a header of ${width}. ` +
          `Put quotes around any value that holds ${JSON.stringify(delimiter)}, or name the extra column.`,
      );
    } else if (row === header.row + 1 && isUnitsRow(cells, header)) {
      problems.add(
        `${file}, row ${row}: this looks like a row of units. Move each into its header, as in "Import (kWh)", ` +
          "and delete the row.",
      );
    } else visit(cells, row);
  });
  problems.throwIfAny();
}
