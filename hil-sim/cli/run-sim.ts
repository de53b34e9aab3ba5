import { join } from "node:path";
import { InputError } from "../../shared/util/errors.js";
import type { MarketSettings } from "../../shared/market/settings.js";
import { say } from "../../shared/node/print.js";
import { plural } from "../../shared/util/text.js";
import { outsideBroker, type BrokerFlags } from "./broker-flags.js";
import { progress } from "./progress.js";
import type { CheatKind } from "../cheats/kinds.js";
import { chooseMarket, refuseDataFlags, type ChosenMarket, type MarketFlags } from "../input/choose-market.js";
import { prepareOutFolder, writeResults } from "../report/export.js";
import type { Extension } from "../core/extension.js";
import { ReadingTap } from "../report/glimpse.js";
import type { MarketData } from "../core/market-data.js";
import { play, type Outcome, type Plan } from "../runs/play.js";
import { formatReport, formatVerdicts } from "../report/report.js";
import type { PeriodResult } from "../core/results.js";
import { rigOptions, type DeviceFlags } from "../rig/options.js";
import { deviceVerdicts, formatDevice } from "../rig/report.js";
import { judgeScenario } from "../scenarios/judge.js";
import { judgeRun, type Verdict } from "../runs/verdicts.js";
import type { Scenario } from "../scenarios/load.js";

export interface SimFlags extends MarketFlags, BrokerFlags, DeviceFlags {
  scenario?: string;
  faults?: number;
  cheat?: CheatKind;
  invoices?: boolean;
  junit?: string;
  stores?: string;
  json?: boolean;
  serve?: number | true;
  pace?: number;
}

/** `hushmeter sim`. What only some flags need is loaded only for them. */
export async function runSim(flags: SimFlags): Promise<void> {
  if (flags.pace !== undefined && flags.serve === undefined)
    throw new InputError("--pace goes with --serve. Add that.");
  if (flags.invoices && flags.out === undefined) throw new InputError("--invoices goes with --out DIR. Add that.");
  const transport = outsideBroker(flags);
  const scenario = await chooseScenario(flags);
  const faults = flags.faults === undefined ? undefined : { seed: flags.faults };
  const plan: Plan & ChosenMarket = scenario ?? { ...chooseMarket(flags), faults, cheat: flags.cheat };
  const onRig = rigOptions(flags, scenario?.device);
  const junit = flags.junit === undefined ? undefined : await import("../scenarios/junit.js");
  junit?.prepareJunitFile(flags.junit!);
  if (flags.out !== undefined) prepareOutFolder(flags.out);
  const serving =
    flags.serve === undefined ? undefined : new (await import("./serve.js")).Serving(flags.serve, flags.pace, say);
  [...plan.notes, describe(plan.data, plan.settings)].forEach(say);
  const rig = onRig && (await import("../rig/open.js")).openRig(onRig, plan, say);
  const { data } = rig ?? plan;

  const onSlot = progress("slot");
  const tap = new ReadingTap(data);
  const extensions: Extension[] = [tap];
  if (serving) extensions.push(serving);
  if (rig) extensions.push(rig);
  await play(
    { ...plan, data },
    {
      transport,
      outsideMeter: rig,
      extensions,
      storeFolder: flags.stores,
      onSlot: (played) => onSlot(played, data.prices.length),
      async afterwards(outcome, simulation) {
        const { settings } = simulation.market;
        const { lostFrames } = simulation.network;
        if (lostFrames > 0) say(`The broker dropped ${lostFrames} frames, which their senders sent again.`);
        if (flags.out !== undefined)
          await writeFiles(flags, { ...plan, data }, outcome.periods, scenario?.periods ?? outcome.periods.length);
        const verdicts = scenario ? await judgeScenario(scenario, outcome) : judgeRun(outcome);
        const device = rig?.result();
        const all = [...(device ? deviceVerdicts(device) : []), ...verdicts];
        junit?.writeJunit(flags.junit!, scenario?.name ?? "hushmeter sim", all, process.uptime());
        if (flags.json) console.log(JSON.stringify({ ...toJson(outcome, all, scenario), device }));
        else if (scenario)
          process.stdout.write(`\n${formatReport(outcome, settings)}\n${formatVerdicts(scenario.name, verdicts)}`);
        else process.stdout.write(`\n${formatReport(outcome, settings, tap.glimpse(simulation))}`);
        if (device && !flags.json) process.stdout.write(`\n${formatDevice(device)}`);
        for (const { expectation, misses } of all.filter(({ misses }) => misses.length > 0)) {
          say(`Missed: ${expectation} (${misses[0]}).`);
          process.exitCode = 1;
        }
        await serving?.untilStopped();
      },
    },
  );
}

async function chooseScenario(flags: SimFlags): Promise<Scenario | undefined> {
  if (flags.scenario === undefined) return undefined;
  refuseDataFlags(flags);
  return (await import("../scenarios/load.js")).loadScenario(flags.scenario, flags);
}

function toJson({ periods, ...run }: Outcome, verdicts: Verdict[], scenario: Scenario | undefined): object {
  const passed = verdicts.every(({ misses }) => misses.length === 0);
  return scenario
    ? { scenario: scenario.name, periods, ...run, expectations: verdicts, passed }
    : { ...periods[0], ...(periods.length > 1 && { periods }), ...run, passed };
}

async function writeFiles(
  { out, invoices }: SimFlags,
  market: ChosenMarket,
  periods: PeriodResult[],
  expectedPeriods: number,
): Promise<void> {
  const { writeSimulatedReport } = await import("../estimate/html/simulated.js");
  const sample = invoices ? await import("../../gateway/invoices/sample.js") : undefined;
  for (const [index, period] of periods.entries()) {
    const folder = expectedPeriods > 1 ? join(out!, `period-${index + 1}`) : out!;
    prepareOutFolder(folder);
    const names = [...writeResults(folder, period), ...writeSimulatedReport(folder, market, period)];
    say(`Wrote ${names.join(", ")} to ${folder}`);
    if (sample)
      say(
        `Wrote ${plural((await sample.writeSampleInvoices(folder, period, market.settings)).length, "file")} of sample invoices to ${folder}`,
      );
  }
}

function describe(
  { households, prices, slotMinutes }: MarketData,
  { compare, servers, split, matching, billed = "all" }: MarketSettings,
): string {
  const distinct = (key: "zone" | "supplier"): number => new Set(households.map((household) => household[key])).size;
  const parties = [
    plural(households.length, "household"),
    plural(distinct("zone"), "zone"),
    plural(distinct("supplier"), "supplier"),
  ].join(", ");
  const slots = `${plural(prices.length, "slot")} of ${slotMinutes} minutes`;
  if (matching === "pro-rata") return `${parties}, ${slots}; matching pro-rata, billed ${billed}`;
  return `${parties}, ${slots}; ${matching ? `matching ${matching}, ` : ""}compare ${compare}, ${servers}, split ${split}`;
}
