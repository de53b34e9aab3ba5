import { MAX_PRICE } from "../../shared/billing/money.js";
import { AUTHORITY, MARKET } from "../../shared/market/address.js";
import { readPublication } from "../../shared/frames/publications.js";
import { IdSet } from "../../shared/util/id-set.js";
import { askingTwice } from "./asking-twice.js";
import type { Cheats } from "./cheat.js";
import { rewriteSends } from "./rewrite.js";

export const marketCheats: Cheats<"market"> = {
  "market-splits-bulletins"(stage) {
    const { slot: spied } = stage.charged();
    const { simulation } = stage;
    return {
      culprits: [MARKET],
      deed: `The market signs, for the authority alone, the highest trading price there can be at ${stage.time(spied)}, so that a bill's key would spell out that slot's reading.`,
      // A cleared price follows from the servers' signed result, so the authority needs no second bulletin to tell.
      named: [stage.hasClearedPrice(spied) ? "forged-figures" : "bulletins-differ"],
      started: stage.corrupt([MARKET], (endpoint) =>
        rewriteSends(endpoint, "bulletin", (frame, { to, slot }) => {
          if (to !== AUTHORITY || slot !== spied) return frame;
          const { body } = readPublication(simulation.market, MARKET, "bulletin", frame)!;
          return simulation.operator.sign("bulletin", slot, {
            ...body,
            prices: { ...body.prices, trading: MAX_PRICE },
          });
        }),
      ),
    };
  },

  "market-chooses-meters"(stage) {
    const { slot: spied, household, name } = stage.charged();
    const { length: enrolled } = stage.simulation.data.households;
    const few = Math.min(stage.settings.minCrowd, Math.floor(enrolled / 2));
    if (few === 0) stage.refuse("needs two households. Add some");
    const chosen = (counted: IdSet): IdSet =>
      IdSet.of([household, ...[...counted].filter((other) => other !== household).slice(0, few - 1)]);
    return {
      culprits: [MARKET],
      deed: `The market asks for the totals of ${stage.time(spied)} over ${few} of the ${enrolled} meters, with ${name}'s among them.`,
      named: ["too-small-crowd"],
      started: stage.corrupt([MARKET], (endpoint) =>
        rewriteSends(endpoint, "totals-key-request", (counted, { slot }) =>
          slot === spied ? chosen(counted) : counted,
        ),
      ),
    };
  },

  "market-asks-twice"(stage) {
    const { slot, household, name } = stage.charged();
    return {
      deed: `The market takes the keys to the totals of ${stage.time(slot)}, then asks for them without ${name}'s meter.`,
      named: ["overlapping-key"],
      ...askingTwice(stage, MARKET, "totals-key-request", slot, (all) => [all, all.without(IdSet.of([household]))]),
    };
  },
};
