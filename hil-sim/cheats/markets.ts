import { MAX_PRICE } from "../../shared/billing/money.js";
import { AUTHORITY, MARKET } from "../../shared/market/address.js";
import { readPublication } from "../../shared/frames/publications.js";
import type { Cheats } from "./cheat.js";
import { rewriteSends } from "./rewrite.js";

export const marketCheats: Cheats<"market"> = {
  "market-splits-bulletins"(stage) {
    const { slot: spied } = stage.charged();
    const { simulation } = stage;
    return {
      culprits: [MARKET],
      deed: `The market signs, for the authority alone, the highest trading price there can be at ${stage.time(spied)}, so that a bill's key would spell out that slot's reading.`,
      named: ["bulletins-differ"],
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
};
