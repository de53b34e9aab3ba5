import { once } from "node:events";
import { say } from "../../shared/node/print.js";
import { tableOptions, type TableFlags } from "../../shared/tables/flags.js";
import { type Cell, writeCsv } from "../../shared/tables/write.js";
import { convert } from "../input/convert.js";
import type { ReadingsOptions } from "../input/readings/meter-rows.js";

export type ConvertFlags = TableFlags & Pick<ReadingsOptions, "stamps" | "values">;

const ROWS_AT_ONCE = 10_000;

/** `hushmeter convert`. */
export async function runConvert(paths: string[], flags: ConvertFlags): Promise<void> {
  const { header, rows, notes } = convert(paths, { ...flags, ...tableOptions(flags) });
  notes.forEach(say);
  const headerLine = writeCsv(header, []);
  process.stdout.write(headerLine);
  let batch: Cell[][] = [];
  const flush = (): boolean => process.stdout.write(writeCsv(header, batch).slice(headerLine.length));
  for (const row of rows) {
    if (batch.push(row) < ROWS_AT_ONCE) continue;
    // It fails when the reader has left, as `head` does.
    if (!flush() && !(await once(process.stdout, "drain").catch(() => undefined))) return;
    batch = [];
  }
  flush();
}
