import { InputError } from "../../../shared/util/errors.js";
import type { StateFiles } from "../../../shared/util/state-files.js";
import type { Site } from "../site.js";
import { csvPrices } from "./csv.js";
import { feedPrices } from "./feed.js";
import type { PriceReport, PriceSource } from "./source.js";

export function openPrices({ folder, settings, market }: Site, files: StateFiles, report: PriceReport): PriceSource {
  const { fixed, csv, feed } = settings.prices ?? {};
  if (csv) return csvPrices({ ...csv, file: folder.at(csv.file) }, market.settings.slotMinutes, report);
  if (feed) return feedPrices({ ...feed, publicKeyFile: folder.at(feed.publicKeyFile) }, market, files, report);
  if (fixed) return { pricesAt: () => fixed, tick: () => {}, close: () => {} };
  throw new InputError(`${folder.settingsFile}: prices: missing. The market role needs one of fixed, csv and feed.`);
}
