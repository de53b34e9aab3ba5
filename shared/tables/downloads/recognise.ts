import { InputError } from "../../util/errors.js";
import { markupOf, type Sheet } from "../containers/sheets.js";
import { possibleHeaders } from "../header.js";
import type { TableOptions } from "../table.js";
import { readGreenButton } from "./green-button.js";
import { readHomeAssistant } from "./home-assistant.js";
import { matchHeader, readLayout } from "./layout-table.js";
import { LAYOUTS } from "./layouts.js";
import { isNem12, readNem12 } from "./nem12.js";
import type { Download } from "./series.js";
import { ENTSOE, readEntsoe, readJsonPrices } from "./spot-prices.js";

/** A grid operator's or a price publisher's file, told by its content. Undefined for any other. */
export function readDownload(sheets: Sheet[], options: TableOptions): Download | undefined {
  const downloads = sheets.flatMap((sheet) => readSheet(sheet, options) ?? []);
  const [first] = downloads;
  if (!first) return undefined;
  const { file } = sheets[0]!;
  if ("prices" in first) {
    if (downloads.length > 1)
      throw new InputError(`${file}: ${downloads.length} sheets hold prices. Save each as a file.`);
    if (first.prices.values.length > 0) return first;
  }
  const channels = downloads
    .flatMap((own) => ("channels" in own ? own.channels : []))
    .filter(({ series }) => series.values.length > 0);
  if (channels.length === 0) {
    throw new InputError(
      `${file}: this is a download from ${first.taken.layout} with no values in it. Download a period that has some.`,
    );
  }
  return { taken: first.taken, channels, notes: downloads.flatMap(({ notes }) => notes) };
}

function readSheet(sheet: Sheet, options: TableOptions): Download | undefined {
  const markup = markupOf(sheet);
  if (markup) return markup === "XML" ? readGreenButton(sheet) : readJsonPrices(sheet);
  const lines = [...possibleHeaders(sheet.text)].filter(({ cells }) => cells.length > 1);
  const nem12 = lines.find(isNem12);
  if (nem12) return readNem12(sheet, nem12, options);
  const worded = lines.filter(({ cells }) => !cells.some((cell) => /^[\d.,]+$/.test(cell)));
  for (const layout of LAYOUTS) {
    const header = matchHeader(worded, layout);
    if (header) return readLayout(sheet, header, layout, options);
  }
  const entsoe = matchHeader(worded, ENTSOE);
  return entsoe ? readEntsoe(sheet, entsoe, options) : readHomeAssistant(sheet, options);
}
