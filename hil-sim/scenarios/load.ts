import { existsSync, readdirSync } from "node:fs";
import { basename, dirname, extname, join, resolve } from "node:path";
import { InputError } from "../../shared/util/errors.js";
import { numberOf, roleOf, type Address } from "../../shared/market/address.js";
import { Calendar } from "../../shared/market/calendar.js";
import { hasBids, marketSettingsSchema, type MarketSettings } from "../../shared/market/settings.js";
import { suggestion } from "../../shared/util/nearest.js";
import { packageFile } from "../../shared/util/package-file.js";
import { readText } from "../../shared/node/text-file.js";
import { parseYaml } from "../../shared/node/yaml-file.js";
import { tableOptions } from "../../shared/tables/flags.js";
import type { CheatKind } from "../cheats/kinds.js";
import { chooseSettings, exceedsLimit, type ChosenMarket, type MarketFlags } from "../input/choose-market.js";
import { demoMarket } from "../input/demo/demo.js";
import type { FaultOptions } from "../faults/injector.js";
import type { Outage } from "../faults/schedule.js";
import { loadMarketData } from "../input/load.js";
import type { MarketData } from "../core/market-data.js";
import type { DeviceChoices } from "../rig/options.js";
import { changeHouseholds } from "./households.js";
import { SCENARIO_VERSION, scenarioSchema, TEXT_KEYS, type Expectations, type ScenarioFile } from "./schema.js";

const SHIPPED = packageFile("hil-sim/scenarios");
const SLOTS_PER_DAY = 48;

export interface Scenario extends ChosenMarket {
  name: string;
  faults?: FaultOptions;
  cheat?: CheatKind;
  device?: DeviceChoices;
  /** How many billing periods the data completes. */
  periods: number;
  expect: Expectations;
}

export const shippedScenarios = (): string[] =>
  readdirSync(SHIPPED).flatMap((file) => (extname(file) === ".yaml" ? [basename(file, ".yaml")] : []));

/** `source` is a file, or else the name of a shipped scenario. What `flags` give overrules it. */
export function loadScenario(
  source: string,
  flags: MarketFlags & { faults?: number; cheat?: CheatKind } = {},
): Scenario {
  const file = findFile(source);
  const given = parseYaml(file, readText(file), {
    schema: scenarioSchema,
    version: SCENARIO_VERSION,
    nameKeys: TEXT_KEYS,
  });
  const { data, notes, settings } = loadMarket(file, given, flags);
  const periods = countPeriods(data, settings);
  const problems = [...changeHouseholds(data, given), ...mismatches(given, data, settings, periods)];
  if (problems.length > 0) throw new InputError([`${file} needs mending:`, ...problems].join("\n  "));
  const name = given.name ?? basename(file, extname(file));
  const { device } = given;
  if (device?.folder) device.folder = resolve(dirname(file), device.folder);
  return {
    name,
    data,
    notes,
    settings,
    periods,
    faults: faultsOf(given, flags.faults),
    cheat: flags.cheat ?? given.cheat,
    device,
    expect: given.expect,
  };
}

function findFile(source: string): string {
  if (existsSync(source) || /[./\\]/.test(source)) return source;
  if (shippedScenarios().includes(source)) return join(SHIPPED, `${source}.yaml`);
  throw new InputError(
    `--scenario ${source} is neither a file nor a shipped scenario. ${suggestion(source, shippedScenarios())}`,
  );
}

function loadMarket(file: string, given: ScenarioFile, flags: MarketFlags): ChosenMarket {
  const clashes = marketSettingsSchema.safeParse(given.settings).error?.issues ?? [];
  if (clashes[0]) throw new InputError(`${file}: settings.${clashes[0].path.join(".")}: ${clashes[0].message}.`);
  const settings = chooseSettings(flags, given.settings);
  const { files, seed = 1, households, zones, suppliers, days = 1, slots = days * SLOTS_PER_DAY } = given;
  const beside = (path: string | undefined): string | undefined => path && resolve(dirname(file), path);
  const { matching, limitWh, minSlots, minCrowd } = settings;
  const { slotMinutes } = given.settings;
  const table = tableOptions({ ...flags, timezone: flags.timezone ?? given.settings.timeZone });
  try {
    const { data, notes } = files
      ? loadMarketData({
          readings: beside(files.readings)!,
          prices: beside(files.prices),
          fees: beside(files.fees),
          matching,
          limitWh,
          minSlots,
          minCrowd,
          slotMinutes,
          ...table,
        })
      : { data: demoMarket({ seed, households, slots, zones, suppliers, minCrowd, matching }), notes: [] };
    const period = given.settings.period ?? data.prices.length;
    return { data, notes, settings: { ...settings, period, slotMinutes: data.slotMinutes } };
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${file}: ${error.message}`) : error;
  }
}

function countPeriods({ firstSlot, prices }: MarketData, settings: MarketSettings): number {
  const calendar = new Calendar({ firstSlot, settings });
  let periods = 0;
  for (let end = firstSlot; (end = calendar.periodOf(end).endSlot) <= firstSlot + prices.length;) periods++;
  return periods;
}

/** What only shows beside the market's data. A misspelt name must not become an expectation that checks nothing. */
function mismatches(given: ScenarioFile, data: MarketData, settings: MarketSettings, periods: number): string[] {
  const slots = data.prices.length;
  const names = {
    household: data.households.map(({ name }) => name),
    supplier: [...new Set(data.households.map(({ supplier }) => supplier))],
  };
  const problems: string[] = [];
  const checkParty = (path: string, party: Address | undefined): void => {
    const role = party === undefined ? undefined : roleOf(party);
    if (role === "server" && !hasBids(settings)) problems.push(`${path}: pro-rata has no servers; name another party`);
    const most = role === "supplier" ? names.supplier.length : names.household.length;
    if (role !== "server" && party && numberOf(party) > most) problems.push(`${path}: the last is ${role}-${most}`);
  };

  if (periods === 0)
    problems.push(`settings.period: no period ends within the ${slots} slots; shorten it, or add days`);
  if (settings.minSlots > slots)
    problems.push(`settings.minSlots: ${settings.minSlots} is more than the ${slots} slots; lower it`);
  if (exceedsLimit(data, settings.limitWh)) problems.push("settings.limitWh: some readings are above it; raise it");
  given.links.forEach(({ party }, i) => checkParty(`links.${i}.party`, party));
  given.expect.incidents.forEach(({ party }, i) => checkParty(`expect.incidents.${i}.party`, party));
  given.events.forEach(({ at, party, peer }, i) => {
    checkParty(`events.${i}.party`, party);
    checkParty(`events.${i}.peer`, peer);
    const minutes = slots * data.slotMinutes;
    if (at > minutes * 60_000) problems.push(`events.${i}.at: the last slot ends at ${minutes}m; give an earlier time`);
  });
  for (const table of ["bills", "suppliers", "settlements"] as const) {
    given.expect[table].forEach((row, i) => {
      const path = `expect.${table}.${i}`;
      if (Number(row.period) > periods) problems.push(`${path}.period: only ${periods} end within the ${slots} slots`);
      for (const [key, known] of Object.entries(names)) {
        const name = row[key] as string | undefined;
        if (name !== undefined && !known.includes(name))
          problems.push(`${path}.${key}: there is no such ${key}. ${suggestion(name, known)}`);
      }
    });
  }
  return problems;
}

function faultsOf({ faults, links, events }: ScenarioFile, seed = faults): FaultOptions | undefined {
  if (seed === undefined && links.length + events.length === 0) return undefined;
  const outages = events.map(({ at: atMs, for: forMs, fault, party, peer, backupAge }): Outage => {
    if (fault === "lost-disk")
      return { fault, atMs, forMs, backupAgeMs: backupAge!, parties: party === undefined ? undefined : [party] };
    if (fault === "broker-outage") return { fault: "broker", atMs, forMs };
    return fault === "partition"
      ? { fault, party: party!, peer, atMs, forMs }
      : { fault: "crash", party: party!, atMs, forMs };
  });
  return { seed, outages, links: links.map(({ delay, ...link }) => ({ ...link, delaySeconds: delay / 1000 })) };
}
