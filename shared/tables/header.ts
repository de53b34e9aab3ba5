import { parse } from "csv-parse/sync";
import { InputError } from "../util/errors.js";
import { quote } from "../util/text.js";

export interface ColumnSpec {
  /** The first is the one that messages show. Case, spaces and punctuation do not count. */
  names: readonly string[];
  /** What may follow a name without brackets, as "kwh" does in import_kwh. */
  units?: RegExp;
  /** The header that messages suggest, if that is more than the first name. */
  example?: string;
  optional?: boolean;
  /** The key of an optional column that takes this one's place if it is absent. */
  otherwise?: string;
  /** The most different values that the column may hold. */
  maxDistinct?: number;
}

export interface Header {
  row: number;
  /** Where the header's line starts in the text. */
  offset: number;
  delimiter: string;
  cells: string[];
  matches: { key: string; position: number; unit: string }[];
}

interface KnownName {
  key: string;
  name: string;
  units: RegExp | undefined;
  synonym: boolean;
}

const DELIMITERS = [",", ";", "\t", "|"];
const MAX_HEADER_ROW = 100;
const MAX_HEADER_LINES = 20;
const MAX_HEADER_LENGTH = 20_000;

export const CSV_DIALECT = { relax_column_count: true, relax_quotes: true, ltrim: true, record_delimiter: "\n" };

const compact = (text: string): string =>
  text
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}\p{Sc}]/gu, "");

/** The header is the first line that names the most columns, under whichever delimiter. Lines above it are titles. */
export function findHeader(file: string, text: string, specs: Record<string, ColumnSpec>): Header {
  let best: Header | undefined;
  let offset = 0;
  const known = knownNames(specs);
  const lines = text.split("\n", MAX_HEADER_ROW);
  for (const [index, line] of lines.entries()) {
    for (const delimiter of DELIMITERS) {
      const cells = splitRecord(recordAt(lines, index), delimiter);
      const matches = matchColumns(cells, known);
      const lead = matches.length - (best?.matches.length ?? 0);
      const splitsBetter = best?.row === index + 1 && cells.length > best.cells.length;
      if (lead > 0 || (lead === 0 && splitsBetter)) best = { row: index + 1, offset, delimiter, cells, matches };
    }
    offset += line.length + 1;
  }
  if (text.trim() === "") throw new InputError(`${file}: the file is empty. ${headerAdvice(specs)}`);
  if (!best) throw new InputError(`${file}: no header in the first ${MAX_HEADER_ROW} rows. ${headerAdvice(specs)}`);
  return checkHeader(file, best, specs);
}

const example = (spec: ColumnSpec): string => spec.example ?? spec.names[0]!;

function headerAdvice(specs: Record<string, ColumnSpec>): string {
  const required = Object.values(specs).filter((spec) => !spec.optional);
  return `It needs a row that names the columns, such as: ${required.map(example).join(",")}`;
}

/** Every required column once, and no column twice. */
function checkHeader(file: string, header: Header, specs: Record<string, ColumnSpec>): Header {
  const { row, cells, matches } = header;
  const required = Object.entries(specs).filter(([, spec]) => !spec.optional);
  for (const [key, { otherwise }] of required) {
    const standIn = matches.find((match) => match.key === otherwise);
    if (standIn && !matches.some((match) => match.key === key)) standIn.key = key;
  }
  const missing = required.filter(([key]) => !matches.some((match) => match.key === key));
  if (missing.length > 0) {
    throw new InputError(
      `${file}, row ${row}: the header has no column ${missing.map(([, spec]) => example(spec)).join(" and no ")}. ` +
        `It has ${cells.slice(0, 12).map(quote).join(", ")}. Rename a column, or add what is missing.`,
    );
  }
  for (const match of matches) {
    const first = matches.find(({ key }) => key === match.key)!;
    if (first === match) continue;
    throw new InputError(
      `${file}, row ${row}: the columns ${quote(cells[first.position]!)} and ${quote(cells[match.position]!)} ` +
        `both give the ${specs[match.key]!.names[0]}. Remove or rename one.`,
    );
  }
  return header;
}

function splitRecord(record: string, delimiter: string): string[] {
  if (record.length > MAX_HEADER_LENGTH) return [];
  try {
    return (parse(record, { ...CSV_DIALECT, delimiter, to: 1 })[0] ?? []).map((cell) => cell.trim());
  } catch {
    // A title need not be valid CSV.
    return [];
  }
}

/** A line, with those below it while a quote is open: spreadsheets wrap headers such as "Import (kWh)". */
function recordAt(lines: string[], index: number): string {
  let record = "";
  for (const line of lines.slice(index, index + MAX_HEADER_LINES)) {
    record += `${line}\n`;
    if (record.length > MAX_HEADER_LENGTH || record.split('"').length % 2 === 1) break;
  }
  return record;
}

/** The longest first, so that "trading price" is not taken for "trading" with a unit. */
function knownNames(specs: Record<string, ColumnSpec>): KnownName[] {
  return Object.entries(specs)
    .flatMap(([key, { names, units }]) =>
      names.map((name, index) => ({ key, name: compact(name), units, synonym: index > 0 })),
    )
    .sort((a, b) => b.name.length - a.name.length);
}

/** A synonym counts only where the column's own name is absent: beside "household", "meter" is some other column. */
function matchColumns(cells: string[], known: KnownName[]): Header["matches"] {
  const matches = cells.flatMap((cell, position) => {
    const whole = compact(cell);
    const beforeBracket = compact(cell.split(/[([]/)[0]!);
    const match = known.find(
      ({ name, units }) => whole.startsWith(name) && (beforeBracket === name || units?.test(whole.slice(name.length))),
    );
    return match ? [{ key: match.key, synonym: match.synonym, unit: whole.slice(match.name.length), position }] : [];
  });
  const named = new Set(matches.filter(({ synonym }) => !synonym).map(({ key }) => key));
  return matches.filter(({ key, synonym }) => !synonym || !named.has(key));
}
