// Prices from a publisher's downloads, with the market's markups.
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import type { Prices } from "../../../shared/billing/money.js";
import {
  FORMULA_ADVICE,
  meanPrice,
  parseFormula,
  type PriceFormulas,
  pricesFrom,
} from "../../../shared/tables/downloads/markup.js";
import type { Series } from "../../../shared/tables/downloads/series.js";
import { readPriceFile, type SpotPrices } from "../../../shared/tables/prices.js";
import type { TableOptions } from "../../../shared/tables/table.js";
import { InputError } from "../../../shared/util/errors.js";
import { naturalOrder } from "../../../shared/util/text.js";
import type { PriceReport, PriceSource } from "./source.js";
import { WatchedFile } from "./watched-file.js";

export const formulaSchema = z
  .union([z.number(), z.string()], {
    error: ({ input }) => (input === undefined ? "missing" : `expected ${FORMULA_ADVICE}`),
  })
  .transform((written, context) => {
    const formula = parseFormula(String(written));
    if (!formula) context.addIssue(`expected ${FORMULA_ADVICE}, with a decimal point`);
    return formula ?? z.NEVER;
  });

/** `path` is a file, or a folder of them. */
export type DownloadSettings = TableOptions & PriceFormulas & { path: string };

/** In the order of their names. A path that cannot be listed stands for itself, so that reading it says why. */
export function downloadsAt(path: string): string[] {
  try {
    if (!statSync(path).isDirectory()) return [path];
    const names = readdirSync(path).filter((name) => /^[^.~].*\.(csv|json|xlsx)$/i.test(name));
    return names.sort(naturalOrder).map((name) => join(path, name));
  } catch {
    return [path];
  }
}

export function readSpot(file: string, settings: DownloadSettings): SpotPrices {
  const read = readPriceFile(file, settings);
  if (!("spot" in read)) throw new InputError(`${file}: this gives all three prices. Use it as prices.csv.`);
  // Now, so that no slot meets a price beyond the limit.
  for (const spot of new Set(read.spot.values)) pricesFrom(BigInt(spot), settings);
  return read;
}

/** Of two files with a price for one slot, the one whose name comes later counts. */
export function downloadPrices(settings: DownloadSettings, slotMinutes: number, report: PriceReport): PriceSource {
  const slotMs = slotMinutes * 60_000;
  const watch = (file: string): WatchedFile<Series> =>
    new WatchedFile(file, "download", () => readSpot(file, settings).spot);
  let files = new Map<string, WatchedFile<Series>>();
  return {
    pricesAt(slot): Prices | undefined {
      for (const { content: spot } of [...files.values()].toReversed()) {
        const mean = spot && meanPrice(spot, slot * slotMs, (slot + 1) * slotMs);
        if (mean !== undefined) return pricesFrom(mean, settings);
      }
      return undefined;
    },
    tick() {
      const before = files;
      files = new Map(downloadsAt(settings.path).map((file) => [file, before.get(file) ?? watch(file)]));
      const refreshed = [...files.values()].filter((watched) => watched.refresh());
      if (refreshed.length > 0 || files.size !== before.size)
        report([...files.values()].find(({ problem }) => problem)?.problem);
    },
    close: () => {},
  };
}
