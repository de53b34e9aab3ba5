import type { Prices } from "../../../shared/billing/money.js";
import { InputError } from "../../../shared/util/errors.js";
import { readPrices } from "../../../shared/tables/prices.js";
import type { TableOptions } from "../../../shared/tables/table.js";
import { formatTime } from "../../../shared/tables/times.js";
import type { PriceReport, PriceSource } from "./source.js";
import { WatchedFile } from "./watched-file.js";

export const warningsIn = ({ notes }: { notes: string[] }): string[] =>
  notes.filter((note) => note.includes("WARNING: ")).map((note) => note.replace("WARNING: ", ""));

export function readSlotPrices(
  file: string,
  slotMinutes: number,
  options: TableOptions,
): { bySlot: Map<number, Prices>; warnings: string[] } {
  const table = readPrices(file, options);
  const bySlot = table.rows.map(({ startMs, prices, row }) => {
    const slot = startMs / (slotMinutes * 60_000);
    if (Number.isInteger(slot)) return [slot, prices] as const;
    throw new InputError(
      `${file}, row ${row}: no ${slotMinutes}-minute slot starts at ${formatTime(startMs)}. Give one row a slot.`,
    );
  });
  return { bySlot: new Map(bySlot), warnings: warningsIn(table) };
}

export function csvPrices(csv: TableOptions & { file: string }, slotMinutes: number, report: PriceReport): PriceSource {
  const watched = new WatchedFile(csv.file, "csv", (file) => readSlotPrices(file, slotMinutes, csv).bySlot);
  return {
    pricesAt: (slot) => watched.content?.get(slot),
    tick() {
      if (watched.refresh()) report(watched.problem);
    },
    close: () => {},
  };
}
