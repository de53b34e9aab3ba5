/** Rows as aligned columns for a terminal. The first `textColumns` are set left and the rest, numbers, right. */
export function textTable(rows: string[][], textColumns: number): string {
  const widths = rows[0]!.map((_, column) => rows.reduce((width, row) => Math.max(width, row[column]!.length), 0));
  const align = (cell: string, column: number): string =>
    column < textColumns ? cell.padEnd(widths[column]!) : cell.padStart(widths[column]!);
  return rows.map((row) => `  ${row.map(align).join("  ")}`.trimEnd()).join("\n");
}

/** The order in which a person lists names: zone-2 before zone-10. */
export const naturalOrder = new Intl.Collator("en", { numeric: true }).compare;

export const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** A user's text inside a message: short, and harmless to a terminal. */
export function quote(text: string): string {
  const short = text.length > 60 ? `${text.slice(0, 60)}…` : text;
  return `"${short.replace(/\p{Cc}/gu, " ")}"`;
}
