// What the settings may still change once market.json has been handed out.
import { isDeepStrictEqual } from "node:util";
import type { MarketInfo } from "../../shared/market/info.js";
import type { MarketSettings } from "../../shared/market/settings.js";
import type { Settings } from "./settings.js";

/** A home drops unsent shares this long after the servers' deadline in its bundle. */
const HOME_PATIENCE_SECONDS = 7 * 86_400;

interface Terms {
  settings: Settings;
  market: MarketInfo;
}

/** The market as this host's roles run it: with the settings' deadlines, but for the one that homes act on. */
export function runningMarket({ settings, market }: Terms): MarketInfo {
  const { ordersSeconds: _, ...own } = settings.market.deadlines;
  return { ...market, settings: { ...market.settings, deadlines: { ...market.settings.deadlines, ...own } } };
}

/** Where the settings differ from what all the market's parties have been given, and may not. */
export function changedTerms(terms: Terms): string[] {
  const { settings, market } = terms;
  const foundedStart = new Date(market.firstSlot * market.settings.slotMinutes * 60_000);
  const slotWait = ({ deadlines }: MarketSettings): number => deadlines.sharesSeconds + deadlines.serversSeconds;
  const most = slotWait(market.settings) + HOME_PATIENCE_SECONDS;
  const tooLong = `market.deadlines: sharesSeconds and serversSeconds come to more than the ${most} that homes allow for`;
  return [
    ...differences("start", new Date(settings.start ?? foundedStart).toJSON(), foundedStart.toJSON()),
    ...differences("market", settings.market, runningMarket(terms).settings),
    ...differences("suppliers", settings.suppliers, market.suppliers),
    ...(slotWait(settings.market) > most ? [tooLong] : []),
  ];
}

export const changedDeadlines = ({ settings, market }: Terms): string[] =>
  differences("market.deadlines", settings.market.deadlines, market.settings.deadlines);

function differences(path: string, written: unknown, founded: unknown): string[] {
  if (isDeepStrictEqual(written, founded)) return [];
  if (isSection(written) && isSection(founded)) {
    // A term at its default is in neither, so one that was added or removed is in only one.
    return Object.keys({ ...founded, ...written }).flatMap((key) =>
      differences(`${path}.${key}`, written[key], founded[key]),
    );
  }
  const show = (value: unknown): string => JSON.stringify(value) ?? "the default";
  return [`${path}: is ${show(written)}, and was ${show(founded)}`];
}

const isSection = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && !Array.isArray(value);
