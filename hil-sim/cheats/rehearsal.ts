import type { MarketSettings } from "../../shared/market/settings.js";
import type { MarketData } from "../core/market-data.js";
import { Simulation } from "../core/simulation.js";

/**
 * Each slot's accepted bids, by household, for as many slots as are asked for. A cheat is aimed before its run, and only
 * servers clear orders, so an honest copy of the market is played for them.
 */
export async function* rehearseAuctions(data: MarketData, settings: MarketSettings): AsyncGenerator<number[]> {
  // The cheapest terms clear the same bids.
  const rehearsal = await Simulation.start(data, {
    transport: "memory",
    settings: { ...settings, servers: "honest-majority", compare: "mpc" },
  });
  try {
    for (let slot = data.firstSlot; ; slot++) {
      yield rehearsal.households.map(({ home }) => home.slots().find((record) => record.slot === slot)?.bidWh ?? 0);
      await rehearsal.playSlot();
    }
  } finally {
    await rehearsal.close();
  }
}
