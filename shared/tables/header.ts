import { InputError } from "../util/errors.js";
import { quote } from "../util/text.js";
import { DELIMITERS, splitRecord } from "./containers/records.js";
import { markupOf } from "./containers/sheets.js";

export interface ColumnSpec {
  /** The first is the one that messages show. Case, spaces and punctuation do not count. */
  names: readonly string[];
  /** Names that count only if no column has one of `names`. */
  lastNames?: readonly string[];
  /** What may follow a name without brackets, as "kwh" does in import_kwh. */
  units?: RegExp;
  /** The header that messages suggest, if that is more than the first name. */
  example?: string;
  optional?: boolean;
  /** The key of a column beside which this one may be absent, if the file has no unknown column that could be it. */
  unlessAlone?: string;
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
  /** 0 for the column's own name, 1 for a synonym, 2 for one of its last names. */
  rank: number;
}

const MAX_HEADER_ROW = 100;
const MAX_HEADER_LINES = 20;
const MAX_HEADER_LENGTH = 20_000;

export const compact = (text: string): string =>
  text
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}\p{Sc}]/gu, "");

/** The first rows, each split by every delimiter that it holds. */
export function* possibleHeaders(text: string): Generator<Omit<Header, "matches">> {
  let offset = 0;
  const lines = text.split("\n", MAX_HEADER_ROW);
  for (const [index, line] of lines.entries()) {
    const record = recordAt(lines, index);
    for (const delimiter of DELIMITERS) {
      if (record.length > MAX_HEADER_LENGTH || (delimiter !== "," && !record.includes(delimiter))) continue;
      yield { row: index + 1, offset, delimiter, cells: splitRecord(record, delimiter) };
    }
    offset += line.length + 1;
  }
}

/** The header is the first line that names the most columns, under whichever delimiter. Lines above it are titles. */
export function findHeader(file: string, text: string, specs: Record<string, ColumnSpec>): Header {
  const markup = markupOf({ file, text });
  let best: Header | undefined;
  const known = knownNames(specs);
  for (const line of possibleHeaders(text)) {
    const matches = matchColumns(line.cells, known);
    const lead = matches.length - (best?.matches.length ?? 0);
    const splitsBetter = best?.row === line.row && line.cells.length > best.cells.length;
    if (lead > 0 || (lead === 0 && splitsBetter)) best = { ...line, matches };
  }
  if (text.trim() === "") throw new InputError(`${file}: the file is empty. ${headerAdvice(specs)}`);
  if (markup && (best?.matches.length ?? 0) < 2)
    throw new InputError(
      `${file}: this is ${markup} of a kind that is not read here. Give a CSV file. ${headerAdvice(specs)}`,
    );
  if (!best) throw new InputError(`${file}${unknownHeader(text)}. ${headerAdvice(specs)}`);
  return checkHeader(file, best, specs);
}

function unknownHeader(text: string): string {
  const words = ({ cells }: Pick<Header, "cells">): number =>
    cells.some((cell) => /^[-+]?[\d.,]+$|^\d+[-/.]\d/.test(cell)) ? 0 : cells.filter(Boolean).length;
  const [likeliest] = [...possibleHeaders(text)].filter((line) => words(line) > 1).sort((a, b) => words(b) - words(a));
  if (!likeliest) return `: no header in the first ${MAX_HEADER_ROW} rows`;
  const names = likeliest.cells.slice(0, 12).map(quote).join(", ");
  return `, row ${likeliest.row}: none of the header's names is known: ${names}`;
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
  const has = (key: string | undefined): boolean => matches.some((match) => match.key === key);
  const allKnown = cells.filter(Boolean).length === matches.length;
  const missing = required.filter(([key, { unlessAlone }]) => !has(key) && !(allKnown && has(unlessAlone)));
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
    .flatMap(([key, { names, lastNames = [], units }]) =>
      [...names, ...lastNames].map((name, index) => {
        return { key, name: compact(name), units, rank: index < names.length ? Math.min(index, 1) : 2 };
      }),
    )
    .sort((a, b) => b.name.length - a.name.length);
}

/** A synonym counts only where the column's own name is absent: beside "household", "meter" is some other column. */
function matchColumns(cells: string[], known: KnownName[]): Header["matches"] {
  const matches = cells.flatMap((cell, position) => {
    if (/^\d/.test(cell)) return [];
    const whole = compact(cell);
    const beforeBracket = compact(cell.split(/[([]/)[0]!);
    const match = known.find(
      ({ name, units }) => whole.startsWith(name) && (beforeBracket === name || units?.test(whole.slice(name.length))),
    );
    return match ? [{ key: match.key, rank: match.rank, unit: whole.slice(match.name.length), position }] : [];
  });
  return matches.filter(({ key, rank }) => !matches.some((other) => other.key === key && other.rank < rank));
}
