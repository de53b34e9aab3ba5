// The community's energy by month and by time of day, on its own clock.
import { DateTime } from "luxon";
import { DAY_MS } from "../../../shared/tables/date-spellings.js";
import { MINUTE_MS, offsetAt } from "../../../shared/tables/times.js";
import { parseZone } from "../../../shared/tables/units/zones.js";
import { getOrCreate } from "../../../shared/util/collections.js";
import type { Estimates, RuleEstimate } from "../estimate.js";
import type { MarketTable } from "../../input/market-table.js";

export interface Energy {
  importWh: number;
  exportWh: number;
  sharedWh: number;
  slots: number;
}

export interface Profiles {
  total: Energy;
  /** By names such as "Jun 2025", oldest first. */
  months: Map<string, Energy>;
  /** For each slot of the day. */
  day: Energy[];
}

export function profilesOf(
  { firstSlot, slotMinutes, timeZone }: MarketTable,
  { bySlot }: Estimates,
  { boughtMwh }: RuleEstimate,
): Profiles {
  const none = (): Energy => ({ importWh: 0, exportWh: 0, sharedWh: 0, slots: 0 });
  const [zone, slotMs] = [parseZone(timeZone), slotMinutes * MINUTE_MS];
  const profiles: Profiles = { total: none(), months: new Map(), day: Array.from({ length: DAY_MS / slotMs }, none) };
  const monthOfDay = new Map<number, string>();
  for (const [index, importWh] of bySlot.importWh.entries()) {
    const ms = (firstSlot + index) * slotMs;
    const [before, after] = [0, DAY_MS].map((later) => offsetAt(zone, ms - (ms % DAY_MS) + later));
    const wallMs = ms + (before === after ? before! : zone.offset(ms)) * MINUTE_MS;
    const month = getOrCreate(monthOfDay, Math.floor(wallMs / DAY_MS), () =>
      DateTime.fromMillis(wallMs, { zone: "utc", locale: "en" }).toFormat("LLL yyyy"),
    );
    for (const energy of [
      profiles.total,
      getOrCreate(profiles.months, month, none),
      profiles.day[Math.floor((wallMs % DAY_MS) / slotMs)]!,
    ]) {
      energy.importWh += importWh;
      energy.exportWh += bySlot.exportWh[index]!;
      energy.sharedWh += boughtMwh.bySlot[index]! / 1000;
      energy.slots++;
    }
  }
  return profiles;
}
