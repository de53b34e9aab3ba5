import { InputError } from "../../../shared/util/errors.js";
import type { Folder } from "../folder.js";
import type { Settings } from "../settings.js";
import { readSlotPrices, warningsIn } from "./csv.js";
import { type DownloadSettings, downloadsAt, readSpot } from "./download.js";
import { allFixedPrices } from "./fixed.js";
import { questionAbout, whyUnusual } from "./unusual.js";
import { inSettingsWords } from "./watched-file.js";

function reviewDownloads(settings: DownloadSettings): string[] {
  const files = downloadsAt(settings.path);
  if (files.length === 0) return [`${settings.path}: this folder has no download of prices yet.`];
  return files.flatMap((file) => {
    try {
      return warningsIn(readSpot(file, settings));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return inSettingsWords(error.message, "download");
    }
  });
}

/** Warnings about the prices that can be seen before the gateway runs. Fixed ones that it would hold are refused. */
export function reviewPrices(folder: Folder, { prices, market }: Settings): string[] {
  if (prices?.download) return reviewDownloads({ ...prices.download, path: folder.at(prices.download.path) });
  if (prices?.csv) {
    const file = folder.at(prices.csv.file);
    const rules = { ...prices, ...market };
    try {
      const { bySlot, warnings } = readSlotPrices(file, market.slotMinutes, prices.csv);
      const questions = [...bySlot].flatMap(([slot, row]) => questionAbout(slot, row, rules) ?? []);
      const more = questions.length > 1 ? ` The file has ${questions.length} such rows.` : "";
      return [...questions.slice(0, 1).map((question) => `${file}: ${question}${more}`), ...warnings];
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return [inSettingsWords(error.message, "csv")];
    }
  }
  if (!prices?.fixed || prices.unusual === "accept") return [];
  const questions = allFixedPrices(prices.fixed).flatMap(([path, set]) => {
    const why = whyUnusual(set);
    const place = `${folder.settingsFile}: ${["prices.fixed", ...path].join(".")}`;
    const remedy = "Prices are per kWh, and final once published. Mend it, or confirm it with prices.unusual: accept.";
    return why ? `${place}: ${why}. ${remedy}` : [];
  });
  if (questions.length > 0 && prices.unusual === "hold" && prices.confirmedDays.length === 0)
    throw new InputError(questions.join("\n  "));
  return questions;
}
