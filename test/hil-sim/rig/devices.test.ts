import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { demoMarket } from "../../../hil-sim/input/demo/demo.js";
import { keepPortOpen } from "../../../shared/links/serial/port.js";
import { DuktapeBoard, ESPRUINO, EspruinoBoard } from "../../device/espruino/boards.js";
import { amountsOf, clearBills } from "../../support/markets.js";
import { testWith } from "../../support/programs.js";
import { advised, failuresOf, hushmeter, LONG_MS, openBench, tinyMarket } from "./bench.js";

function expectPassed(result, slots) {
  const data = demoMarket({ seed: 1, households: 2, slots, minCrowd: 2 });
  expect(failuresOf(result)).toEqual(Array(slots).fill([]));
  expect(result.device.slots).toMatchObject(
    data.households[1].slots.map(({ importWh, exportWh }) => ({ importWh, exportWh, passed: true })),
  );
  expect(amountsOf(result.periods?.[0] ?? result)).toEqual(clearBills(data).amounts);
  expect(result.passed).toBe(true);
}

const startAsAdvised = async (bench, sim) =>
  hushmeter(bench.folder, await advised(sim, "meter run", { METER: bench.meter.b, UPLINK: bench.uplink.b }));

testWith(
  ["socat"],
  "`meter run` passes with P1, and a second run needs no new start",
  async () => {
    const bench = await openBench();
    const sim = bench.sim(...tinyMarket(3), "--json");
    await startAsAdvised(bench, sim);
    const first = await sim.json(0);
    expectPassed(first, 3);

    const again = bench.sim(...tinyMarket(2), "--pads", "random", "--junit", "rig.xml");
    expect(await again.exited, again.stderr).toBe(0);
    expect(again.stdout).toContain("Device under test: home-02 (P1) passed 2 of 2 slots");
    expect(first.period.end).toBe("2025-06-21T01:30:00Z");
    expect(again.stdout).toMatch(/ok +1 +2025-06-21T02:00:00Z/);
    const xml = readFileSync(join(bench.folder, "rig.xml"), "utf8");
    expect(xml).toContain('name="the device of home-02 passes slot 2"');
    expect(xml).toContain('failures="0"');
  },
  LONG_MS,
);

testWith(
  ["socat"],
  "`meter run` passes with SML, in a scenario of two periods with a crash",
  async () => {
    const bench = await openBench();
    const scenario = `
      version: 1
      households: 2
      slots: 2
      settings: { period: 1, minSlots: 1, minCrowd: 2 }
      device: { household: 1, port: "${bench.meter.a}", uplink: "${bench.uplink.a}", protocol: sml }
      events: [{ at: 35m, for: 1m, fault: crash, party: server-2 }]
      expect: { sameAsWithoutFaults: bills }`;
    writeFileSync(join(bench.folder, "sml.yaml"), scenario);
    const sim = hushmeter(bench.folder, ["sim", "--scenario", "sml.yaml", "--json"]);
    await startAsAdvised(bench, sim);
    const result = await sim.json(0);
    expect(sim.stderr).toContain("--protocol sml --baud 9600");
    expect(result.device).toMatchObject({ household: "home-01", protocol: "sml", passed: true });
    expect(failuresOf(result)).toEqual([[], []]);
    expect(result.faults.crashes).toBe(1);
  },
  LONG_MS,
);

for (const protocol of ["dlms", "tic", "modbus"]) {
  testWith(
    ["socat"],
    `\`meter run\` is billed exactly with ${protocol}`,
    async () => {
      const bench = await openBench();
      const sim = bench.sim(...tinyMarket(2), "--device-protocol", protocol, "--json");
      await startAsAdvised(bench, sim);
      expectPassed(await sim.json(0), 2);
      expect(sim.stderr).toContain(`--protocol ${protocol} `);
    },
    LONG_MS,
  );
}

/** Builds as the rig advises, and joins the board's two UARTs to the bench's cables. */
async function flashAsAdvised(bench, sim, board) {
  const places = { BOARD: board.model, METER: board.ports.meter, UPLINK: board.ports.uplink };
  const build = hushmeter(bench.folder, await advised(sim, "firmware build", places));
  expect(await build.exited, build.stderr).toBe(0);
  await board.install(join(bench.folder, "rig", "firmware.js"));
  const [, uplink] = ["meter", "uplink"].map((name) => {
    const events = { up() {}, down() {}, data: (bytes) => board.write(name, bytes) };
    const port = keepPortOpen({ path: bench[name].b, baudRate: 115_200 }, events);
    onTestFinished(port.close);
    return port;
  });
  board.on("uplink", uplink.write);
}

async function runOn(board, sim) {
  let running = true;
  void sim.exited.then(() => (running = false));
  while (running) await Promise.all([board.pass(100), new Promise((done) => setTimeout(done, 50))]);
  return sim.json(0);
}

async function expectFirmwarePasses(board, runs) {
  const bench = await openBench();
  for (let run = 0; run < runs; run++) {
    const sim = bench.sim(...tinyMarket(2), "--json");
    if (run === 0) await flashAsAdvised(bench, sim, board);
    expectPassed(await runOn(board, sim), 2);
  }
}

testWith(
  ["socat", "duk"],
  "the built firmware passes on Duktape",
  async () => expectFirmwarePasses(await DuktapeBoard.open(), 1),
  LONG_MS,
);

test.skipIf(!ESPRUINO)(
  "the built firmware passes on Espruino, twice with one flash (needs ESPRUINO)",
  async () => expectFirmwarePasses(await EspruinoBoard.open(), 2),
  LONG_MS,
);
