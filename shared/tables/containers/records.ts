import { CsvError, parse } from "csv-parse/sync";
import { InputError } from "../../util/errors.js";

export const DELIMITERS = [",", ";", "\t", "|"];
const DIALECT = { relax_column_count: true, relax_quotes: true, ltrim: true, record_delimiter: "\n" };
const QUOTE = 34;

export interface Records {
  file: string;
  text: string;
  delimiter: string;
  /** The number that a spreadsheet shows for the text's first row. */
  firstRow: number;
  maxLength: number;
}

const mayBeSpace = (code: number): boolean => code <= 32 || code >= 160;

/**
 * Gives each record's cells, trimmed. The library takes over at the first record whose quotes do more than enclose a
 * cell; until then the text is only cut, which is several times faster.
 */
export function forEachRecord(records: Records, visit: (cells: string[], row: number) => void): void {
  const { file, text, delimiter } = records;
  let row = records.firstRow;
  let start = 0;
  while (start < text.length) {
    const next = text.indexOf("\n", start);
    const end = next < 0 ? text.length : next;
    const cells = cutLine(text.slice(start, end), delimiter);
    if (!cells) break;
    visit(cells, row++);
    start = end + 1;
  }
  if (start >= text.length) return;
  const onRecord = (record: string[]): null => {
    visit(trimmed(record), row++);
    return null;
  };
  try {
    parse(text.slice(start), { ...DIALECT, delimiter, max_record_size: records.maxLength, on_record: onRecord });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw new InputError(
      `${file}, row ${row}: a quotation mark is not closed. Close it, and double any quotation mark inside a value.`,
    );
  }
}

/** One record's cells. None if it is not valid CSV, as a title need not be. */
export function splitRecord(record: string, delimiter: string): string[] {
  const line = record.endsWith("\n") ? record.slice(0, -1) : record;
  try {
    const simple = line.includes("\n") ? undefined : cutLine(line, delimiter);
    return simple ?? trimmed(parse(record, { ...DIALECT, delimiter, to: 1 })[0] ?? []);
  } catch {
    return [];
  }
}

const trimmed = (cells: string[]): string[] => cells.map((cell) => cell.trim());

function cutLine(line: string, delimiter: string): string[] | undefined {
  const cells: string[] = [];
  for (let start = 0; start <= line.length;) {
    const next = line.indexOf(delimiter, start);
    const end = next < 0 ? line.length : next;
    let cell = line.slice(start, end);
    if (end > start) {
      if (line.charCodeAt(start) === QUOTE) {
        if (cell.indexOf('"', 1) !== cell.length - 1) return undefined;
        cell = cell.slice(1, -1).trim();
      } else if (mayBeSpace(line.charCodeAt(start)) || mayBeSpace(line.charCodeAt(end - 1))) {
        cell = cell.trim();
        if (cell.startsWith('"')) return undefined;
      }
    }
    cells.push(cell);
    start = end + 1;
  }
  return cells;
}
