import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { logMeterEvent } from "../../../device/node/meter-events.js";
import { Log } from "../../../device/runtime/log.js";
import { writeP1 } from "../../../hil-sim/rig/telegrams/p1.js";
import { writeSml } from "../../../hil-sim/rig/telegrams/sml.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { openSerialLink } from "../../../shared/links/serial/port-link.js";
import { StateFolder } from "../../../shared/node/state-folder.js";
import { testWith } from "../../support/programs.js";
import { cable } from "../../shared/links/serial/socat.js";
import { encryptP1, writePlainP1 } from "../../support/telegrams.js";
import { until } from "../../support/until.js";
import { CONFIG, Counterparts, FIRST, SLOT_MS } from "../meter/rig.js";
import { install, meterEnd, startMeter } from "./process.js";

const TIMEOUT_MS = 90_000;
const NO_PORTS = ["--port", "/nonexistent/port", "--uplink", "/nonexistent/uplink"];
const [KEY, AUTH_KEY] = [Buffer.alloc(16, 1), Buffer.alloc(16, 2)];
const stateAt = (slot) => ({ importWh: 5000 + 7 * slot, exportWh: slot, timeMs: (FIRST + slot) * SLOT_MS });

/** A meter between two cables, with the stand-ins for its counterparts at the end of the uplink. */
async function bench(config, portFlag, flags) {
  const [input, uplink] = [cable(), cable()];
  await Promise.all([input.plug(), uplink.plug()]);
  const link = openSerialLink({ path: uplink.b, baudRate: 115_200 }, { up() {}, down() {} });
  onTestFinished(link.close);
  const market = new Counterparts(
    (_, bytes) => link.send("meter-7", bytes),
    () => FIRST * SLOT_MS + 10_000,
  );
  link.listen({ frame: (bytes) => market.take(bytes), connected() {} });
  const installed = install({ ...CONFIG, ...config });
  const port = meterEnd(input.b);
  async function start() {
    const meter = startMeter([...installed.flags, portFlag, input.a, "--uplink", uplink.a, ...flags]);
    await Promise.all([meter.says(/port .*: open/), meter.says(/uplink .*: connected/)]);
    return meter;
  }
  return { ...installed, market, port, start, meter: await start() };
}

function savedState(path) {
  const folder = new StateFolder(path, "");
  folder.close();
  return JSON.parse(nodePrimitives.decode(folder.read("meter"))[1]);
}

testWith(
  ["socat"],
  "an encrypted P1 port is billed under fhipe, and a disk that fails holds frames back without ending the process",
  async () => {
    const keys = ["--key", KEY.toString("hex"), "--auth-key", AUTH_KEY.toString("hex")];
    const { market, port, meter, state } = await bench({ compare: "fhipe" }, "--port", [...keys, "--time", "telegram"]);
    const send = (slot) => port.write(encryptP1(writeP1(stateAt(slot)), KEY, AUTH_KEY, slot));
    market.grant(FIRST, FIRST + 48, { comparisonKey: new Uint8Array(32).fill(4) });
    [0, 1].forEach(send);
    await until(() => expect(market.billed.size).toBe(1));
    expect(market.billed.get(FIRST).ciphertexts.length).toBeGreaterThan(1000);

    const obstacle = join(state, "meter.state.tmp");
    mkdirSync(obstacle);
    send(2);
    await meter.says("cannot be written");
    expect(market.billed.size).toBe(1);
    rmSync(obstacle, { recursive: true });
    await until(() => expect(market.column("importWh")).toEqual([7, 7]));
    expect(await meter.stop("SIGTERM")).toBe(0);
  },
  TIMEOUT_MS,
);

for (const [name, write] of [
  ["SML", (state) => writeSml({ ...state, timeMs: null })],
  ["DSMR 2.2", writePlainP1],
]) {
  testWith(
    ["socat"],
    `a clockless ${name} meter gets its time from the authority, not from the host`,
    async () => {
      const { port, meter, state } = await bench({}, "--port", []);
      await until(() => {
        port.write(write(stateAt(0)));
        expect(meter.log).toContain("took the time from");
      });
      expect(await meter.stop("SIGTERM")).toBe(0);
      expect(savedState(state)).toMatchObject({ openSlot: FIRST, directions: [{ registerWh: 5000 }, {}] });
    },
    TIMEOUT_MS,
  );
}

testWith(
  ["socat"],
  "S0 pulses are counted on across a restart",
  async () => {
    const rig = await bench({}, "--s0-export", ["--pulses-per-kwh", "500"]);
    let meter = rig.meter;
    for (const totalWh of [20, 40]) {
      await meter.says("took the time from");
      rig.port.write(new Uint8Array(10));
      // Pulses leave no sign outside until the state is saved, which each new grant does.
      const asked = rig.market.sent("receipt").length;
      await until(() => {
        rig.market.grant(FIRST + rig.market.grants.length, FIRST + 1000);
        expect(rig.market.sent("receipt").length).toBeGreaterThan(asked);
        expect(readFileSync(join(rig.state, "meter.state"), "latin1")).toContain(`"registerWh":${totalWh},`);
      });
      expect(await meter.stop("SIGINT")).toBe(0);
      expect(savedState(rig.state).directions.map((one) => one.openWh)).toEqual([0, totalWh]);
      if (totalWh === 20) meter = await rig.start();
    }
  },
  TIMEOUT_MS,
);

test(
  "missing ports are retried; a second process, damaged state and a lost folder are refused",
  async () => {
    const { flags, state } = install(CONFIG);
    const refused = async (message) => {
      const meter = startMeter([...flags, ...NO_PORTS]);
      expect([await meter.exited, meter.log]).toEqual([2, expect.stringMatching(message)]);
    };
    const first = startMeter([...flags, ...NO_PORTS]);
    await Promise.all([first.says(/port .*no such device.*trying again/), first.says(/uplink .*trying again/)]);
    await refused("is in use by process");
    expect(await first.stop("SIGTERM")).toBe(0);

    writeFileSync(join(state, "meter.state"), "");
    await refused(/meter\.state is damaged.*replace this meter/);
    rmSync(state, { recursive: true });
    await refused(/holds no state, but .* has run before.*replace this meter/);
  },
  TIMEOUT_MS,
);

test.each([
  [{}, "Name the meter's port"],
  [{ port: "a" }, "names no broker"],
  [{ port: "a", broker: "gateway:1883" }, "--broker must be a URL"],
  [{ port: "a", uplink: "a" }, "named twice"],
  [{ port: "a", baud: "9,600" }, '--baud is "9,600"'],
  [{ s0Import: "a" }, "Add --pulses-per-kwh"],
  [{ s0Import: "a", pulsesPerKwh: "0" }, "from 1 to 1000000"],
  [{ s0Import: "a", pulsesPerKwh: "1000", time: "telegram" }, "carry no time"],
])("the flags %o are refused", async (flags, message) => {
  const { runMeter } = await import("../../../device/node/run.js");
  const { file, state } = install(CONFIG);
  const defaults = { bundle: file, state, protocol: "auto", utcOffset: "60", uplinkBaud: "115200" };
  await expect(runMeter({ ...defaults, ...flags })).rejects.toThrow(message);
});

test("the log counts what it leaves out", () => {
  const lines = [];
  let nowMs = 0;
  const log = new Log(
    (line) => lines.push(line),
    () => nowMs,
  );
  for (; nowMs <= 600_000; nowMs += 1000) logMeterEvent(log, 30, { kind: "slot-delivered", slot: 48 });
  const line = "1970-01-02T00:00Z: the supplier has the reading";
  expect(lines).toEqual([line, `${line} (and 599 more like it)`]);
});
