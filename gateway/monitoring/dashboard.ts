import { naturalOrder } from "../../shared/util/text.js";
import type { MarketView } from "./picture.js";

/** As many as a chart has colours for. */
const CHARTED_ZONES = 8;

/** What the page draws. However many zones a market has, only those that strayed most go to the browser. */
export function dashboardData(view: MarketView): object {
  const strayedWh = new Map<string, number>();
  for (const { zone, deviationWh } of view.history.flatMap(({ zones }) => zones)) {
    strayedWh.set(zone, (strayedWh.get(zone) ?? 0) + Math.abs(deviationWh));
  }
  const charted = [...strayedWh.keys()]
    .sort((a, b) => strayedWh.get(b)! - strayedWh.get(a)!)
    .slice(0, CHARTED_ZONES)
    .sort(naturalOrder);
  const history = view.history.map(({ zones, ...totals }) => ({
    ...totals,
    zonesWh: charted.map((name) => zones.find(({ zone }) => zone === name)?.deviationWh ?? null),
  }));
  return { ...view, history, zones: charted, moreZones: strayedWh.size > charted.length };
}
