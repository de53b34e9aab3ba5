import { compareCiphertexts } from "../../gateway/roles/supplier/fhipe/compare.js";
import { Recorder } from "./support/recorder.js";
import { collectResults, passedEveryCheck } from "../../hil-sim/core/results.js";
import { Simulation } from "../../hil-sim/core/simulation.js";
import { clearByHand } from "../support/auctions.js";
import { smallMarket } from "../support/markets.js";

const [OVER, UNDER] = [1, -1];

/** Zone, supplier, whether it sells, and its deviation when the market is over. Only the north is liable. */
const HOMES = [
  ["north", "amber", true, 3187],
  ["north", "amber", false, 3187],
  ["north", "brook", true, -1409],
  ["north", "brook", false, 2551],
  ["south", "amber", true, -3793],
  ["south", "amber", false, 1237],
  ["south", "brook", false, -1663],
];

/** Every figure is large and unlike any public one, so that it is known wherever it turns up. */
export function markedMarket() {
  return {
    ...smallMarket(2),
    households: HOMES.map(([zone, supplier, sells, strayWh], h) => ({
      name: `h${h + 1}`,
      zone,
      supplier,
      slots: [OVER, UNDER].map((direction, s) => {
        const bidWh = (sells ? 1 : -1) * (8009 + 211 * h + 53 * s);
        const netWh = bidWh + direction * (strayWh + 29 * s);
        const bothWh = 2203 + 97 * h + 31 * s;
        return { importWh: Math.max(0, -netWh) + bothWh, exportWh: Math.max(0, netWh) + bothWh, bidWh };
      }),
    })),
  };
}

/** Quantity and limit. The third is filled in part, and the fifth and sixth get nothing. */
const ORDERS = [
  [9001, 100_457n],
  [-7019, 280_337n],
  [8431, 150_913n],
  [-6151, 240_719n],
  [5279, 290_111n],
  [-4603, 90_233n],
  [-1877, undefined],
];

/** The marked market's first slot, with orders behind its bids. `changed` replaces some of them, by household. */
export function orderingMarket(changed = {}) {
  const data = markedMarket();
  data.prices.length = 1;
  const orders = ORDERS.map((order, h) => changed[h + 1] ?? order).map(([quantityWh, limitPrice]) => ({
    quantityWh,
    limitPrice,
  }));
  const { bidsWh } = clearByHand(orders, data.prices[0]);
  data.households.forEach((household, h) => {
    const [{ importWh, exportWh, bidWh }] = household.slots;
    const [netWh, bothWh] = [exportWh - importWh - bidWh + bidsWh[h], Math.min(importWh, exportWh)];
    const reading = { importWh: Math.max(0, -netWh) + bothWh, exportWh: Math.max(0, netWh) + bothWh };
    household.slots = [{ ...reading, bidWh: bidsWh[h], order: orders[h] }];
  });
  return data;
}

/** The same market with each pair of households, all within a zone, living each other's life. No total changes. */
export function swapping(...pairs) {
  const data = markedMarket();
  for (const pair of pairs) {
    const [one, other] = pair.map((household) => data.households[household - 1]);
    [one.slots, other.slots] = [other.slots, one.slots];
  }
  return data;
}

/** `plant(simulation, recorder)` runs before any party has bid. */
export async function record(data, settings, plant = () => {}) {
  const recorder = new Recorder();
  let simulation;
  const planting = {
    attach: (started) => void (simulation = started),
    started(address) {
      // On threads, two suppliers' closings would race, and twins differ in the order of their frames.
      const { flags } = simulation.roles.get(address) ?? {};
      if (flags?.comparer) flags.comparer = { compare: async (task) => compareCiphertexts(task) };
      if (address === `home-${data.households.length}`) plant(simulation, recorder);
    },
  };
  await Simulation.start(data, {
    transport: "memory",
    settings: { minSlots: 2, minCrowd: 2, limitWh: 16_383, ...settings },
    extensions: [recorder, planting],
  });
  try {
    await simulation.run();
    if (!collectResults(simulation).every(passedEveryCheck)) throw new Error("the recorded market did not work");
    return recorder.finish();
  } finally {
    await simulation.close();
  }
}
