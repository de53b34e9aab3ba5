// Follows SPDZ (Damgård et al., ePrint 2012/642). Departures are in docs/dishonest-majority.md.
import * as field from "../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../shared/crypto/field.js";
import { Abort, type Channel, type Engine } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import { Archive } from "./archive.js";
import { Arithmetic } from "./arithmetic.js";
import { takeInputs } from "./inputs.js";
import type { Lot } from "./lot.js";
import { makeOutputShares } from "./outputs.js";
import { tossElements } from "./rounds.js";

/** The dishonest-majority engine for one attempt, over a lot that nothing else will use. */
export function spdzEngine(channel: Channel, lot: Lot, archiveKeyShare: FieldVector): Engine {
  const arithmetic = new Arithmetic(channel, lot);
  const archive = new Archive(channel, arithmetic, archiveKeyShare);

  // A call that fails never sets this again, so a caller that catches the error cannot carry on under the same key.
  let ready = true;
  const inTurn =
    <Args extends unknown[], Result>(call: (...args: Args) => Promise<Result>) =>
    async (...args: Args): Promise<Result> => {
      if (!ready) throw new Abort("an earlier call of this attempt has failed or is still under way");
      ready = false;
      const result = await call(...args);
      ready = true;
      return result;
    };

  return {
    input: inTurn((shares, width) => takeInputs(channel, arithmetic, shares, width)),
    coins: inTurn((count) => tossElements(channel, count)),
    constant(values) {
      const nothing = field.zeros(field.lengthOf(values));
      return arithmetic.openings.addPublic([nothing, nothing], values);
    },
    random: inTurn(async (count) => arithmetic.random(count)),
    sumsOfProducts: inTurn(async (x, y, groupSizes) => {
      const [left, right] = await archive.underMac([x, y]);
      return linear.sumGroups(await arithmetic.multiply(left!, right!), groupSizes);
    }),
    open: inTurn(async (x) => arithmetic.openings.open((await archive.underMac([x]))[0]!)),
    output: inTurn(async (vectors) => makeOutputShares(channel, arithmetic, await archive.underMac(vectors))),
    save: inTurn(async (vectors, memo) => archive.save(await archive.underMac(vectors), memo)),
    restore: inTurn(async (saved) => saved.map((bytes) => archive.restore(bytes))),
  };
}
