import type { Prices } from "../../../shared/billing/money.js";
import { InputError } from "../../../shared/util/errors.js";
import { FileChanges } from "../../../shared/node/file-changes.js";
import { readPrices } from "../../../shared/tables/prices.js";
import type { TableOptions } from "../../../shared/tables/table.js";
import { formatTime } from "../../../shared/tables/times.js";
import type { PriceReport, PriceSource } from "./source.js";

export function readSlotPrices(file: string, slotMinutes: number, options: TableOptions): Map<number, Prices> {
  const bySlot = readPrices(file, options).rows.map(({ startMs, prices, row }) => {
    const slot = startMs / (slotMinutes * 60_000);
    if (Number.isInteger(slot)) return [slot, prices] as const;
    throw new InputError(
      `${file}, row ${row}: no ${slotMinutes}-minute slot starts at ${formatTime(startMs)}. Give one row a slot.`,
    );
  });
  return new Map(bySlot);
}

/** The table reader names flags, which here are settings. */
const SETTING_OF_FLAG: Record<string, string> = {
  "--timezone": "timeZone",
  "--date-order": "dateOrder",
  "--decimal-mark": "decimalMark",
  "--encoding": "encoding",
};

export const inSettingsWords = (message: string, source = "csv"): string =>
  message
    .replaceAll("\n", " ")
    .replace(/--[a-z-]+/g, (flag) => (flag in SETTING_OF_FLAG ? `prices.${source}.${SETTING_OF_FLAG[flag]}:` : flag));

export function csvPrices(csv: TableOptions & { file: string }, slotMinutes: number, report: PriceReport): PriceSource {
  let prices = new Map<number, Prices>();
  const changes = new FileChanges(csv.file);
  return {
    pricesAt: (slot) => prices.get(slot),
    tick() {
      if (!changes.poll()) return;
      try {
        const fresh = readSlotPrices(csv.file, slotMinutes, csv);
        // Cut off in the middle of a write, 0.25 reads as 0.2.
        if (changes.isUnchanged()) prices = fresh;
        report();
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        report(inSettingsWords(error.message));
      }
    },
    close: () => {},
  };
}
