import { expect, test } from "vitest";
import { whyNotUnder } from "../../../hil-sim/cheats/applicable.js";
import { CHEAT_KINDS } from "../../../hil-sim/cheats/kinds.js";
import { defenceHeld } from "../../../hil-sim/cheats/verdict.js";
import { play } from "../../../hil-sim/runs/play.js";
import { InputError } from "../../../shared/util/errors.js";
import { PRO_RATA, PROPORTIONAL } from "../../rules/markets.js";
import { smallMarket } from "../../support/markets.js";

function playCheat(cheat, terms) {
  const settings = { ...terms, ...(cheat === "home-false-comparison" && { compare: "open" }) };
  const data = smallMarket(cheat === "supplier-omits-slots" ? 4 : 2);
  return play({ data, settings, cheat }, { transport: "memory" });
}

const under = (name, terms) =>
  CHEAT_KINDS.filter((kind) => !whyNotUnder(terms, kind)).map((kind) => [kind, name, terms]);

test.each([
  ...under("pro-rata", { ...PRO_RATA, opening: "itemised" }),
  // What happens to these does not depend on the rule, and pro-rata plays most of them.
  ...under("the proportional split", PROPORTIONAL).filter(
    ([kind]) => !/outsider|forges|single-slot|overlapping|foreign|disagree|probes/.test(kind),
  ),
])("%s is caught or refused under %s, and leaves no money unexplained", async (kind, _, terms) => {
  const { cheat, periods, violations } = await playCheat(kind, terms);
  expect(cheat.wronglyBlamed).toEqual([]);
  expect(defenceHeld(cheat)).toBe(true);
  expect(Object.values(violations).flat()).toEqual([]);
  expect(periods[0].settlement.unexplained).toBe("0.000000000000");
});

test.each([
  ["home-lies", PRO_RATA, /no bids, flags or servers. Use --matching given/],
  ["supplier-false-sum", PROPORTIONAL, /Use --matching pro-rata/],
  ["home-false-role", PROPORTIONAL, /no bill depends on a side/],
  ["supplier-confederate", PRO_RATA, /takes no statement/],
  ["supplier-keeps-leaver", PRO_RATA, /settlement follows the audit/],
  ["supplier-false-sum", { ...PRO_RATA, minCrowd: 7 }, /shares energy in a market of 7/],
])("%s says why it does not apply (%#)", async (cheat, settings, message) => {
  const error = await play({ data: smallMarket(6), settings, cheat }, { transport: "memory" }).catch(
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});
