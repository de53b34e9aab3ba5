import { InputError } from "../../shared/util/errors.js";
import { marketSettingsSchema, type MarketSettings, type MarketSettingsInput } from "../../shared/market/settings.js";
import { flagName } from "../../shared/node/flags.js";
import { tableOptions, type TableFlags } from "../../shared/tables/flags.js";
import { demoMarket } from "./demo/demo.js";
import { loadMarketData } from "./load.js";
import type { MarketData } from "../core/market-data.js";

type LoadOptions = Parameters<typeof loadMarketData>[0];
type FileFlags = Pick<LoadOptions, (typeof DATA_FLAGS)[number]> & TableFlags;
const DATA_FLAGS = [
  "prices",
  "fees",
  "slotMinutes",
  "retail",
  "feedIn",
  "trading",
  "from",
  "to",
  "stamps",
  "values",
] as const;
const SETTING_FLAGS = [
  "compare",
  "servers",
  "split",
  "matching",
  "billed",
  "opening",
  "pads",
  "limitWh",
  "minSlots",
  "minCrowd",
] as const;
type SettingFlags = Pick<MarketSettings, (typeof SETTING_FLAGS)[number]>;

export interface MarketFlags extends FileFlags, Partial<SettingFlags> {
  readings?: string | string[];
  out?: string;
  seed?: number;
  households?: number;
  slots?: number;
}

export interface ChosenMarket {
  data: MarketData;
  settings: MarketSettings;
  /** The households' own clock, if their files show it. */
  timeZone?: string;
  /** For the user: every default taken, and everything left out. */
  notes: string[];
}

const FILE_FLAGS = [...DATA_FLAGS, "timezone", "encoding", "dateOrder", "decimalMark"] as const;
const DEMO_FLAGS = ["seed", "households", "slots"] as const;
/** Each comparison under `fhipe`, and each slot under `dishonest-majority`, costs far more. */
const SMALL_DEMO = { households: 20, slots: 12 };
const AUCTION_DEMO = { households: 40, slots: undefined };

/** The settings that flags give, over those of `base`. */
export function chooseSettings(flags: MarketFlags, base: MarketSettingsInput = {}): MarketSettings {
  const given = SETTING_FLAGS.flatMap((key) => (flags[key] === undefined ? [] : [[key, flags[key]]]));
  const parsed = marketSettingsSchema.safeParse({ ...base, ...Object.fromEntries(given) });
  if (!parsed.success) {
    throw new InputError(
      parsed.error.issues.map(({ path, message }) => `${flagName(String(path[0]))}: ${message}`).join("; "),
    );
  }
  return parsed.data;
}

export function refuseDataFlags(flags: MarketFlags): void {
  const given = (["readings", ...DATA_FLAGS, ...DEMO_FLAGS] as const).find((key) => flags[key] !== undefined);
  if (given) throw new InputError(`A scenario brings its own households. Leave out ${flagName(given)}, or --scenario.`);
}

/** The user's files or the demo, as one billing period. */
export function chooseMarket(flags: MarketFlags): ChosenMarket {
  const { readings } = flags;
  const settings = chooseSettings(flags);
  const misplaced = (readings === undefined ? FILE_FLAGS : DEMO_FLAGS).find((key) => flags[key] !== undefined);
  if (misplaced) {
    const remedy =
      readings === undefined ? "goes with --readings FILE. Add that" : "is for the demo. Leave out --readings";
    throw new InputError(`${flagName(misplaced)} ${remedy}, or leave out ${flagName(misplaced)}.`);
  }
  if (readings === undefined) return demo(flags, settings);

  const limits = {
    matching: settings.matching,
    limitWh: settings.limitWh,
    minSlots: settings.minSlots,
    minCrowd: settings.minCrowd,
  };
  const { data, timeZone, notes } = loadMarketData({ ...fileOptions(flags, readings), ...limits });
  return { data, timeZone, settings: { ...settings, period: data.prices.length }, notes };
}

export const fileOptions = (
  flags: MarketFlags,
  readings: string | string[],
): Omit<LoadOptions, "limitWh" | "minSlots" | "minCrowd"> => ({
  ...flags,
  ...tableOptions(flags),
  readings,
  except: flags.out === undefined ? [] : [flags.out],
});

export const exceedsLimit = ({ households }: MarketData, limitWh: number): boolean =>
  households.some(({ slots }) =>
    slots.some((slot) => slot && Math.max(slot.importWh, slot.exportWh, Math.abs(slot.bidWh)) > limitWh),
  );

function demo(flags: MarketFlags, settings: MarketSettings): ChosenMarket {
  const isSlow = settings.compare === "fhipe" || settings.servers === "dishonest-majority";
  const size = isSlow ? SMALL_DEMO : settings.matching === "auction" ? AUCTION_DEMO : undefined;
  const { seed = 1, households = size?.households, slots = size?.slots } = flags;
  const data = demoMarket({ seed, households, slots, minCrowd: settings.minCrowd, matching: settings.matching });
  const minSlots = flags.minSlots ?? Math.min(settings.minSlots, data.prices.length);
  if (minSlots > data.prices.length) {
    throw new InputError(
      `The demo has ${data.prices.length} slots, fewer than --min-slots. Raise --slots to ${minSlots}.`,
    );
  }
  if (exceedsLimit(data, settings.limitWh))
    throw new InputError(`The demo has readings above --limit-wh ${settings.limitWh}. Raise it.`);
  const notes = ["No --readings given, so this is a demo with made-up households."];
  if (minSlots < settings.minSlots) notes.push(`It is shorter than a day, so --min-slots is ${minSlots}.`);
  return { data, settings: { ...settings, minSlots, period: data.prices.length }, notes };
}
