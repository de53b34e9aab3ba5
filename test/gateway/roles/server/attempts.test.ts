import { expect, test } from "vitest";
import { z } from "zod";
import { forgetAttempts } from "../../../../hil-sim/cheats/server-probe.js";
import { passedEveryCheck } from "../../../../hil-sim/core/results.js";
import { finish, FIRST_SLOT, incidentsOf, smallMarket, startMarket } from "../../../support/markets.js";

const JOB = ["slot", FIRST_SLOT, 0];

/** `interrupt` runs at server 2 once it has taken the inputs. If it gives a promise, that attempt goes no further there. */
async function run(interrupt) {
  let simulation;
  let taken = 0;
  const interruptions = [];
  const extension = {
    attach: (started) => void (simulation = started),
    wrapEngines: (address, engines) => ({
      ...engines,
      run: (channel, needs, compute) =>
        engines.run(channel, needs, (engine) => {
          if (address !== "server-2" || !channel.session.includes(`/slot/${FIRST_SLOT}/`)) return compute(engine);
          const input = engine.input.bind(engine);
          engine.input = async (parts, width) => {
            const inputs = await input(parts, width);
            interruptions.push(interrupt(simulation, ++taken));
            return inputs;
          };
          return compute(engine);
        }),
    }),
  };
  const [result] = await finish(await startMarket(smallMarket(1), { minSlots: 1 }, { extensions: [extension] }));
  await Promise.all(interruptions);
  return { result, taken };
}

/** Begins a later attempt without a word, as a server does after a restart. */
function leave(simulation, step = 1) {
  const server = simulation.roles.get("server-2");
  forgetAttempts(server, "slot", FIRST_SLOT);
  const job = server.runner.jobs.get(JOB);
  server.endpoint.step(() => server.runner.begin(job, job.attempt + step));
}

test.each([1, 9])("a peer that leaves every attempt for one %i further gets six looks at the inputs", async (step) => {
  const { result, taken } = await run((simulation) => leave(simulation, step));
  expect(taken).toBe(6);
  expect(result.settlement.abortedSlots).toBe(1);
  expect(incidentsOf(result)).toEqual(expect.arrayContaining(["many-attempts server-1", "many-attempts server-3"]));
});

test("the count outlives a restart of the honest servers", async () => {
  const { result, taken } = await run((simulation, taken) => {
    if (taken !== 3) return leave(simulation);
    forgetAttempts(simulation.roles.get("server-2"), "slot", FIRST_SLOT);
    return Promise.all(["server-1", "server-3"].map((server) => simulation.startRole(server)));
  });
  expect(taken).toBe(6);
  expect(result.settlement.abortedSlots).toBe(1);
});

test("a restart of each server in turn costs nothing and raises nothing", async () => {
  const { result, taken } = await run((simulation, taken) => taken <= 3 && simulation.startRole(`server-${taken}`));
  expect(taken).toBe(4);
  expect(result.settlement.abortedSlots).toBe(0);
  expect(incidentsOf(result)).toEqual([]);
  expect(passedEveryCheck(result)).toBe(true);
});

test.each([
  ["five attempts that are left", (simulation, taken) => taken <= 5 && leave(simulation)],
  ["a jump in the attempts' numbers", (simulation, taken) => taken === 1 && leave(simulation, 40)],
])("the slot survives %s, with an incident", async (_, interrupt) => {
  const { result } = await run(interrupt);
  expect(result.settlement.abortedSlots).toBe(0);
  expect(incidentsOf(result)).toContain("many-attempts server-1");
});

test("a job that the first release left unfinished is finished", async () => {
  const { result } = await run((simulation, taken) => {
    if (taken > 1) return;
    const jobs = simulation.roles.get("server-1").store.table("jobs", ["kind", "slot", "supplier"], z.any());
    jobs.put(JOB, { key: JOB, attempt: 7, status: "unfinished", aborts: 2 });
    return simulation.startRole("server-1");
  });
  expect(result.settlement.abortedSlots).toBe(0);
  expect(passedEveryCheck(result)).toBe(true);
});
