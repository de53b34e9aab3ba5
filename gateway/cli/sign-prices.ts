import { printResult, warn } from "../../shared/node/print.js";
import { tableOptions, type TableFlags } from "../../shared/tables/flags.js";
import { Folder } from "../config/folder.js";
import { marketFormat } from "../config/site.js";
import { readSlotPrices } from "../config/prices/csv.js";
import { slotTime } from "../../shared/market/calendar.js";
import { whyUnusual } from "../config/prices/unusual.js";
import { readPublisherKey, signList } from "../config/prices/signed.js";

export interface SignFlags extends TableFlags {
  dir: string;
  key: string;
}

/** A publisher needs only market.json, which is public. */
export async function signPrices(file: string, flags: SignFlags): Promise<void> {
  const market = marketFormat.read(new Folder(flags.dir).marketFile);
  const { bySlot, warnings } = readSlotPrices(file, market.settings.slotMinutes, tableOptions(flags));
  warnings.forEach(warn);
  const unusual = [...bySlot].filter(([, prices]) => whyUnusual(prices));
  for (const [slot, prices] of unusual.slice(0, 1)) {
    const first = `at ${slotTime(slot, market.settings.slotMinutes)}, ${whyUnusual(prices)}`;
    warn(`${file}: ${first} (such rows: ${unusual.length}). Check before you serve this: published prices are final.`);
  }
  printResult(await signList(market, { issuedMs: Date.now(), bySlot }, readPublisherKey(flags.key, "private")));
}
