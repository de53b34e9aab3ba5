import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { Cheating } from "../../../hil-sim/cheats/cheating.js";
import { Findings } from "../../../hil-sim/cheats/findings.js";
import { CHEAT_KINDS } from "../../../hil-sim/cheats/kinds.js";
import { rewriteSends } from "../../../hil-sim/cheats/rewrite.js";
import { defenceHeld, formatCheat } from "../../../hil-sim/cheats/verdict.js";
import { passedEveryCheck } from "../../../hil-sim/core/results.js";
import { InputError } from "../../../shared/util/errors.js";
import { amountsOf, clearBills, finish, smallMarket, startMarket } from "../../support/markets.js";

// The first household to be charged is h2, a customer of supplier-2, in the first slot.
const inItsSlot = (lacking) => ({ absent: (h, s) => h === 1 && s === 0 && lacking });
const HONEST = {};

/** The evidence, and the clear bills that must come out. A lie that is only found at the close has changed them. */
const EXPECTED = {
  "home-lies": [["deviations-differ home-2"]],
  "home-shifts": [["deviations-differ home-2"]],
  "home-out-of-range": [["rejected home-2"], inItsSlot("shares")],
  "home-shares-disagree": [["rejected home-2"], inItsSlot("shares")],
  "home-false-comparison": [["flags-differ home-2"]],
  "home-false-role": [["false-role home-2", "absent home-2"], inItsSlot("bid")],
  "home-false-masked-bid": [["bids-differ home-2"], HONEST],
  "home-bids-late": [["late-bid home-2", "absent home-2"], inItsSlot("bid")],
  "home-silent": [["absent home-2"], inItsSlot("shares")],
  "home-forges-meter": [["unexpected-frame home-2", "forged null"], HONEST],
  "supplier-inflates-bill": [["wrong-bill supplier-2"], HONEST],
  "supplier-false-capital": [["capital-mismatch supplier-2"], HONEST],
  "supplier-errors-cancel": [["capital-mismatch supplier-2", "capital-mismatch supplier-1"], HONEST],
  "supplier-single-slot": [["too-few-slots supplier-2"], HONEST],
  "supplier-overlapping-keys": [["overlapping-key supplier-2"], HONEST],
  "supplier-foreign-customer": [["not-a-customer supplier-2"], HONEST],
  "market-splits-bulletins": [["bulletins-differ market"], HONEST],
  "server-tampers": [["abort null"], HONEST],
  "server-keeps-tampering": [["abort null", "slot-aborted null"], { aborted: (s) => s === 0 }],
  "outsider-replays": [["replayed null"], HONEST],
  "outsider-alters": [["forged null"], HONEST],
};
const HARMLESS = /forges|single-slot|overlapping|foreign|market|server-tampers|outsider/;

async function cheat(kind, data, settings = {}, extensions = []) {
  const cheating = new Cheating(kind);
  const simulation = await startMarket(data, settings, { extensions: [...extensions, cheating] });
  const [period] = await finish(simulation);
  return { simulation, period, result: cheating.result() };
}

const under = (settings, pattern) =>
  Object.keys(EXPECTED)
    .filter((kind) => pattern.test(kind))
    .map((kind) => [kind, Object.values(settings)[0], settings]);

test.each([
  ...under({ compare: "mpc" }, /^(?!home-false-comparison)/),
  ...under({ compare: "open" }, /^home-(lies|false-comparison|bids|silent)/),
  ...under({ compare: "fhipe", limitWh: 1023 }, /^home-(shifts|false)/),
  ...under({ servers: "dishonest-majority", limitWh: 1023 }, /^home-shares|server-tampers/),
])(
  "%s is caught or refused under %s",
  async (kind, _, settings) => {
    const data = smallMarket(2, settings.limitWh ? 4 : 6);
    const { simulation, period, result } = await cheat(kind, data, settings);
    const [evidence, bills] = EXPECTED[kind];

    expect([...new Set(result.evidence.map((found) => `${found.kind} ${found.party}`))]).toEqual(evidence);
    expect(result.outcome).toBe(/^(server|outsider)/.test(kind) ? "refused" : "caught");
    expect(defenceHeld(result)).toBe(true);
    expect(Object.values(simulation.invariants.violations()).flat()).toEqual([]);
    expect(period.incidents.filter(({ party }) => /^(home|meter)-[^2]/.test(party))).toEqual([]);
    expect(period.bills.filter((bill) => bill.household !== "h2" && !bill.accepted)).toEqual([]);
    if (bills) expect(amountsOf(period)).toEqual(clearBills(data, bills).amounts);
    else expect(amountsOf(period)[1]).not.toBe(clearBills(data).amounts[1]);
    if (HARMLESS.test(kind)) expect(passedEveryCheck(period)).toBe(true);
    if (kind === "supplier-errors-cancel") expect(period.settlement.unexplained).not.toMatch(/[1-9]/);
  },
  120_000,
);

test("an honest market gives no finding of any kind", async () => {
  const findings = new Findings();
  const simulation = await startMarket(smallMarket(2), {}, { extensions: [findings] });
  await simulation.run();
  expect(findings.list(simulation)).toEqual([]);
});

/** Changes one party as it starts. */
function changing(party, change) {
  let simulation;
  return {
    attach: (started) => void (simulation = started),
    started: (address) => address === party && change(simulation.roles.get(address)),
  };
}

test("a cheat that no honest role records is missed, whatever the cheat knows", async () => {
  const blindGrid = changing("grid", (grid) => (grid.recordIncident = () => {}));
  const { result } = await cheat("supplier-false-capital", smallMarket(2), {}, [blindGrid]);
  expect(result.outcome).toBe("missed");
  expect(defenceHeld(result)).toBe(false);
  expect(formatCheat(result).join("\n")).toMatch(/FAIL {2}the honest parties' records do not show it/);
});

test("a run in which an honest household is blamed does not pass", async () => {
  const swappingMarket = changing("market", ({ endpoint }) =>
    rewriteSends(endpoint, "bids", (bids) =>
      bids.map((bid) => (bid.household === 3 ? { ...bid, commitment: bids[0].commitment } : bid)),
    ),
  );
  const { result } = await cheat("home-lies", smallMarket(2), {}, [swappingMarket]);
  expect(result).toMatchObject({ outcome: "caught", wronglyBlamed: [{ kind: "deviations-differ", party: "home-3" }] });
  expect(defenceHeld(result)).toBe(false);
});

test("a cheat outlives the restart of its party", async () => {
  const cheating = new Cheating("supplier-false-capital");
  const simulation = await startMarket(smallMarket(2), {}, { extensions: [cheating] });
  await simulation.startRole("supplier-2");
  await simulation.run();
  expect(cheating.result().outcome).toBe("caught");
});

const everyHousehold = (change, data = smallMarket(2)) => ({
  ...data,
  households: data.households.map((household) => ({ ...household, ...change(household) })),
});
const asBid = ({ slots }) => ({ slots: slots.map((slot) => ({ ...slot, bidWh: slot.exportWh - slot.importWh })) });

test.each([
  ["home-false-comparison", smallMarket(2), {}, /does not apply under mpc.*--compare open or fhipe/],
  ["home-lies", everyHousehold(asBid), {}, /charged for a deviation/],
  ["home-lies", smallMarket(2), { minSlots: 3 }, /has 3 slots/],
  ["home-lies", smallMarket(2), { period: 3 }, /whole billing period/],
  ["home-shifts", smallMarket(1), { minSlots: 1 }, /second slot/],
  ["supplier-single-slot", smallMarket(2), { minSlots: 1 }, /Raise --min-slots/],
  ["supplier-overlapping-keys", smallMarket(1), { minSlots: 1 }, /two slots/],
  ["supplier-errors-cancel", everyHousehold(() => ({ supplier: "amber" })), {}, /two suppliers/],
  ["supplier-foreign-customer", everyHousehold(() => ({ supplier: "amber" })), {}, /two suppliers/],
])("%s is a clear error where it would change nothing (%#)", async (kind, data, settings, message) => {
  const error = await cheat(kind, data, settings).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});

test("the manual has a row for every cheat", () => {
  const rows = readFileSync("docs/cheats.md", "utf8").matchAll(/^\| `([a-z-]+)` +\|.*\|.*\|.*\|$/gm);
  expect([...rows].map(([, kind]) => kind)).toEqual(CHEAT_KINDS);
});
