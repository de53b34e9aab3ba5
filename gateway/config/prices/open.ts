import { InputError } from "../../../shared/util/errors.js";
import type { StateFiles } from "../../../shared/util/state-files.js";
import type { Site } from "../site.js";
import { csvPrices } from "./csv.js";
import { downloadPrices } from "./download.js";
import { feedPrices } from "./feed.js";
import { fixedPrices } from "./fixed.js";
import { questioned } from "./unusual.js";
import type { PriceReport, PriceSource } from "./source.js";

export function openPrices({ folder, settings, market }: Site, files: StateFiles, report: PriceReport): PriceSource {
  if (!settings.prices)
    throw new InputError(
      `${folder.settingsFile}: prices: missing. The market role needs one of fixed, csv, download and feed.`,
    );
  const { fixed, csv, download, feed, ...caution } = settings.prices;
  const open = (tell: PriceReport): PriceSource => {
    if (csv) return csvPrices({ ...csv, file: folder.at(csv.file) }, market.settings.slotMinutes, tell);
    if (download)
      return downloadPrices({ ...download, path: folder.at(download.path) }, market.settings.slotMinutes, tell);
    if (feed) return feedPrices({ ...feed, publicKeyFile: folder.at(feed.publicKeyFile) }, market, files, tell);
    return fixedPrices(fixed!, market.settings);
  };
  return questioned(open, { ...caution, ...market.settings }, report);
}
