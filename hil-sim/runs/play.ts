import type { MarketSettingsInput } from "../../shared/market/settings.js";
import type { CheatKind } from "../cheats/kinds.js";
import type { CheatResult } from "../cheats/verdict.js";
import type { FaultCounts } from "../faults/counts.js";
import { FaultInjector, type FaultOptions } from "../faults/injector.js";
import type { Violations } from "../core/invariants.js";
import type { MarketData } from "../core/market-data.js";
import { collectResults, type PeriodResult } from "../core/results.js";
import { Simulation, type SimulationOptions } from "../core/simulation.js";

/** A market, and what befalls it. */
export interface Plan {
  data: MarketData;
  settings: MarketSettingsInput;
  faults?: FaultOptions;
  cheat?: CheatKind;
}

export interface Outcome {
  /** Those that were settled, in order. */
  periods: PeriodResult[];
  violations: Violations;
  faults?: FaultCounts & { seed: number | null };
  cheat?: CheatResult;
}

export interface PlayOptions extends Omit<SimulationOptions, "settings"> {
  onSlot?(played: number): void;
  /** Runs while the market is still up. */
  afterwards?(outcome: Outcome, simulation: Simulation): void | Promise<void>;
}

/** One whole run, from founding the market to shutting it down. */
export async function play({ data, settings, faults, cheat }: Plan, options: PlayOptions = {}): Promise<Outcome> {
  const injector = faults && new FaultInjector(faults);
  const cheating = cheat && new (await import("../cheats/cheating.js")).Cheating(cheat);
  const extensions = [injector, cheating, ...(options.extensions ?? [])].filter((one) => one !== undefined);
  const simulation = await Simulation.start(data, { ...options, settings, extensions });
  try {
    await simulation.run(options.onSlot);
    const outcome = {
      periods: collectResults(simulation),
      violations: simulation.invariants.violations(),
      faults: injector && { seed: faults.seed ?? null, ...injector.counts },
      cheat: cheating?.result(),
    };
    await options.afterwards?.(outcome, simulation);
    return outcome;
  } finally {
    await simulation.close();
  }
}
