import { compareCiphertexts } from "../../gateway/roles/supplier/fhipe/compare.js";
import { Recorder } from "./support/recorder.js";
import { collectResults, passedEveryCheck } from "../../hil-sim/core/results.js";
import { Simulation } from "../../hil-sim/core/simulation.js";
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
