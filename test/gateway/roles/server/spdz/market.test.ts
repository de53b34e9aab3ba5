import { expect, onTestFinished, test } from "vitest";
import { Abort } from "../../../../../gateway/roles/server/engine/engine.js";
import { demoMarket } from "../../../../../hil-sim/input/demo/demo.js";
import { collectResults, passedEveryCheck } from "../../../../../hil-sim/core/results.js";
import { Simulation } from "../../../../../hil-sim/core/simulation.js";
import * as field from "../../../../../shared/crypto/field.js";
import { SERVERS } from "../../../../../shared/market/address.js";
import { addOne, altering, COALITIONS, lying, newMarket } from "./harness.js";
import { spoil, startWithRogues } from "./rogues.js";

/** One slot each. The cheats give up after one abort, but for the last slot. */
const STAGES = [
  ["extension", /check of the transfer extension/],
  ["triple", /failed its sacrifice/],
  ["authentication", /MAC check failed/],
  ["input", /do not agree/],
  ["opening", /MAC check failed/],
  ["output", /MAC check failed/],
  ["opening", /MAC check failed/],
];
const LONG_MESSAGES_OF_A_BATCH = ["extension", "triple", "authentication"];
const [INPUT_ROUND, FIRST_PRODUCT_ROUND] = [2, 6];

const data = demoMarket({ seed: 7, households: 2, slots: STAGES.length, zones: 1, suppliers: 1, minCrowd: 2 });
const lastSlot = data.firstSlot + STAGES.length - 1;

function stageOf(session) {
  const [, kind, slot, , attempt] = session.split("/");
  if (kind !== "slot" || (attempt !== "1" && Number(slot) !== lastSlot)) return undefined;
  return STAGES[slot - data.firstSlot][0];
}

async function play(servers, wrapEngines) {
  const settings = { servers, minSlots: 1, minCrowd: 2 };
  const simulation = await Simulation.start(data, { settings, transport: "memory", wrapEngines });
  onTestFinished(() => simulation.close());
  await simulation.run();
  const totals = STAGES.map((_, index) => simulation.operator.bulletins.get([data.firstSlot + index]).totals);
  const aborts = (server) =>
    simulation.roles
      .get(server)
      .incidents()
      .filter(({ kind }) => kind === "abort");
  return { result: collectResults(simulation)[0], totals, aborts };
}

/** Honest servers under the other engine, which give up on the last slot. */
let reference;
const playReference = () =>
  (reference ??= play("honest-majority", (_, engines) => ({
    run: (channel, ...rest) =>
      channel.session.includes(`/slot/${lastSlot}/`) ? Promise.reject(new Abort("no")) : engines.run(channel, ...rest),
  })));

test.each(COALITIONS)(
  "servers %j cheat at each stage in turn, and nothing wrong is published or billed",
  async (cheats) => {
    let stage;
    const { market, keys } = newMarket();
    const cheatInBatches = (mesh) => {
      const rounds = new Set();
      return lying(mesh, (bytes, round) => {
        if (bytes.length > 100_000 && LONG_MESSAGES_OF_A_BATCH[(rounds.add(round).size - 1) % 3] === stage)
          spoil(bytes);
      });
    };
    const providers = await startWithRogues(market, keys, cheats, cheatInBatches, { attemptsAhead: 0 });

    const cheatOnline = (provider) => ({
      run(channel, needs, compute) {
        const now = (stage = stageOf(channel.session));
        if (now === "input")
          channel = altering(channel, (bytes, round) => void (round === INPUT_ROUND && addOne(bytes)));
        if (now === "opening")
          channel = lying(channel, (bytes, round) => round === FIRST_PRODUCT_ROUND && addOne(bytes));
        const falsely = (engine) => (vectors) => (addOne(field.toBytes(vectors[0][0])), engine.output(vectors));
        return provider.run(channel, needs, (engine) =>
          compute(now === "output" ? { ...engine, output: falsely(engine) } : engine),
        );
      },
    });
    const { result, totals, aborts } = await play("dishonest-majority", (address) => {
      const index = SERVERS.indexOf(address);
      return cheats.includes(index) ? cheatOnline(providers[index]) : providers[index];
    });

    const reported = SERVERS.filter((_, index) => !cheats.includes(index)).flatMap(aborts);
    STAGES.forEach(([, reason], index) => {
      const details = reported.filter(({ slot }) => slot === data.firstSlot + index).map(({ detail }) => detail);
      expect(details.join("\n")).toMatch(reason);
    });
    const expected = await playReference();
    expect(totals.slice(0, -1)).toEqual(expected.totals.slice(0, -1).map((own) => ({ ...own, attempt: 2 })));
    expect(totals.at(-1)).toBeFalsy();
    expect(result.settlement.abortedSlots).toBe(1);
    expect(passedEveryCheck(result)).toBe(true);
    expect({ ...result, incidents: [] }).toEqual({ ...expected.result, incidents: [] });
  },
  300_000,
);
