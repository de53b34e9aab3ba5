import { stringify } from "csv-stringify/sync";

/** Text, or a plain decimal such as "-1.25" that a spreadsheet should read as a number. */
export type Cell = string | { number: string };

/** Empty where there is none. */
export const numberCell = (value: string | number | null | undefined): Cell => ({ number: String(value ?? "") });

/** CSV in which no text can run as a spreadsheet formula: such text gets an apostrophe in front. */
export function writeCsv(header: string[], rows: Cell[][]): string {
  // The library's own escape_formulas would also mark negative numbers, and misses a formula after spaces.
  const records = [header, ...rows].map((row) => row.map(cellText));
  // Quoted, since a spreadsheet that splits at semicolons or tabs would start a new cell there.
  return stringify(records, { quoted_match: /[;\t\r]/ });
}

/** With a byte-order mark, without which Excel garbles every name that is not ASCII. */
export const writeSheet = (header: string[], rows: Cell[][]): string => `\ufeff${writeCsv(header, rows)}`;

function cellText(cell: Cell): string {
  if (typeof cell !== "string" && /^-?\d+(\.\d+)?$/.test(cell.number)) return cell.number;
  const text = typeof cell === "string" ? cell : cell.number;
  return /^[\t\r\n]|^\s*[=+\-@＝＋－＠]/.test(text) ? `'${text}` : text;
}
