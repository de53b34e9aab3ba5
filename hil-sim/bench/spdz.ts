// The compute row under `dishonest-majority`: three servers in this process make their stock, then spend it on one slot.
import assert from "node:assert/strict";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Needs } from "../../gateway/roles/server/engine/engine.js";
import { slotNeeds } from "../../gateway/roles/server/slot/slot-computation.js";
import { localSpdzProviders } from "../../gateway/roles/server/spdz/local.js";
import type { SpdzProvider } from "../../gateway/roles/server/spdz/provider.js";
import { SERVERS } from "../../shared/market/address.js";
import { foundMarket } from "../../shared/market/found.js";
import type { MarketSettings } from "../../shared/market/settings.js";
import type { ComputeInput } from "./compute-inputs.js";
import { Computation } from "./compute.js";
import { peakResidentMb, stopwatch, type Figures, type Timing } from "./measure.js";
import type { Exchange } from "./three-servers.js";
import { inTheClear, SUPPLIERS } from "./workload.js";

/** The stock goes into `folder`. */
export async function measureSpdz(inputs: ComputeInput[], settings: MarketSettings, folder: string): Promise<Figures> {
  const figures = await withStock(slotNeeds(inputs.length, settings), settings, folder, (providers) =>
    new Computation(inputs, settings, providers).run(),
  );
  return { ...figures, ...inTheClear(inputs.length) };
}

/** Times the making of one attempt's stock, and then `spend`. */
export async function withStock(
  needs: Needs,
  settings: MarketSettings,
  folder: string,
  spend: (providers: SpdzProvider[]) => Promise<Timing & Exchange>,
): Promise<Figures> {
  const { market, secrets } = foundMarket({ firstSlot: 0, settings, suppliers: SUPPLIERS });
  const providers: SpdzProvider[] = [];
  let failure: string | undefined;
  const start = localSpdzProviders(
    market,
    SERVERS.map((server) => secrets[server]!),
    (index) => ({
      attemptsAhead: 1,
      storeFile: join(folder, `${index}.db`),
      onFailure: (reason) => (failure ??= reason),
    }),
  );
  try {
    const read = stopwatch();
    for (const index of SERVERS.keys()) providers.push(await start(index));
    for (const provider of providers) provider.expect(needs);
    while (!providers.every((provider) => provider.stock().attempts > 0)) {
      assert.equal(failure, undefined);
      await sleep(20);
    }
    const preprocessing = read();
    const stocks = providers.map((provider) => provider.stock());
    const online = await spend(providers);
    return {
      "wall, s": preprocessing.wallSeconds + online.wallSeconds,
      "CPU, s": preprocessing.cpuSeconds + online.cpuSeconds,
      "preprocessing, s": preprocessing.wallSeconds,
      "preprocessing, MB": stocks.reduce((sum, { sentBytes }) => sum + sentBytes, 0) / 1e6,
      triples: stocks[0]!.triples,
      "online, s": online.wallSeconds,
      "online, MB": online.bytes / 1e6,
      "online rounds": online.rounds,
      "peak resident, MB": peakResidentMb(),
    };
  } finally {
    await Promise.all(providers.map((provider) => provider.close()));
  }
}
