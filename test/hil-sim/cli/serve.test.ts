import { expect, test } from "vitest";
import { CLI } from "../../support/programs.js";
import { startProgram } from "../../support/services.js";
import { until } from "../../support/until.js";

test("sim --serve shows each server's SPDZ stock, and serves until it is stopped", async () => {
  const flags = "--households 3 --slots 2 --min-crowd 3 --servers dishonest-majority --serve 0 --pace 0".split(" ");
  const sim = startProgram(process.execPath, [CLI, "sim", ...flags]);
  await sim.says("Still serving");
  const url = /Dashboard: (\S+)/.exec(sim.log)[1];
  await until(async () => {
    const { roles } = await (await fetch(`${url}dashboard.json`)).json();
    const linked = roles.filter(({ stock }) => stock?.linked).map(({ role }) => role);
    expect(linked).toEqual(["server-1", "server-2", "server-3"]);
  });
  expect(await sim.stop("SIGINT")).toBe(0);
});
