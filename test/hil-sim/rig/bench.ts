import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { expect, onTestFinished, vi } from "vitest";
import { Meter } from "../../../device/meter/meter.js";
import { createPortReader } from "../../../device/readers/port-reader.js";
import { MemoryFiles } from "../../../hil-sim/core/storage.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { meterAddress } from "../../../shared/market/address.js";
import { openSerialLink } from "../../../shared/links/serial/port-link.js";
import { keepPortOpen } from "../../../shared/links/serial/port.js";
import { readMeterBundle } from "../../../shared/market/bundles.js";
import { CLI } from "../../support/programs.js";
import { cable } from "../../shared/links/serial/socat.js";
import { scratchFolder } from "../../shared/node/scratch.js";

export const LONG_MS = 900_000;
export const tinyMarket = (slots) => ["--households", "2", "--min-crowd", "2", "--slots", String(slots)];

/** Two cables. The rig takes their `a` ends, and the device their `b` ends. */
export async function openBench() {
  const [folder, meter, uplink] = [scratchFolder(), cable(), cable()];
  await Promise.all([meter.plug(), uplink.plug()]);
  const flags = ["--device", "home-02", "--device-port", meter.a, "--device-uplink", uplink.a];
  const bundle = join(folder, "rig", "meter.json");
  return { folder, meter, uplink, bundle, flags, sim: (...more) => hushmeter(folder, ["sim", ...flags, ...more]) };
}

/** Killed when the test ends. */
export function hushmeter(cwd, args) {
  const child = spawn(process.execPath, [CLI, ...args], { cwd, stdio: ["ignore", "pipe", "pipe"] });
  const run = {
    stdout: "",
    stderr: "",
    exited: once(child, "close").then(([status]) => status),
    says: (text) => vi.waitFor(() => expect(run.stderr).toMatch(text), { timeout: 180_000, interval: 20 }),
    async json(status) {
      expect(await run.exited, run.stderr).toBe(status);
      return JSON.parse(run.stdout);
    },
    stop: () => (child.kill("SIGKILL"), run.exited),
  };
  for (const stream of ["stdout", "stderr"]) child[stream].on("data", (bytes) => (run[stream] += bytes));
  onTestFinished(run.stop);
  return run;
}

/** The arguments of a command that the rig printed, with its placeholders filled in. */
export async function advised(sim, command, places) {
  await sim.says("Waiting up to");
  const [line] = new RegExp(`${command} .*`).exec(sim.stderr);
  return line.split(" ").map((word) => places[word] ?? word);
}

/** The meter core on the bench's cables, as small as the firmware's. `misread` and `send` may spoil it. */
export function plugInMeter(bench, { misread = (reading) => reading, send = (deliver) => deliver(), ...rest } = {}) {
  const bundle = readMeterBundle(bench.bundle);
  const quiet = { up() {}, down() {} };
  const announce = meterAddress(bundle.household);
  const uplink = openSerialLink({ path: bench.uplink.b, baudRate: 115_200, announce }, quiet);
  const link = { listen: uplink.listen, send: (to, bytes) => send(() => uplink.send(to, bytes), bytes) };
  const meter = new Meter(
    { ...bundle, time: "telegram", window: 1, maxGrants: 4, ...rest },
    { primitives: nodePrimitives, files: new MemoryFiles(), link, clock: Date.now, report() {} },
  );
  const reader = createPortReader(
    { reading: (one) => meter.observe(misread(one)), fault() {} },
    { protocol: "p1", standardOffsetMinutes: 60 },
  );
  const port = keepPortOpen({ path: bench.meter.b, baudRate: 115_200 }, { ...quiet, data: reader.push });
  const timer = setInterval(() => meter.tick(), 200);
  onTestFinished(async () => {
    clearInterval(timer);
    await Promise.all([uplink.close(), port.close()]);
  });
  return meter;
}

export const failuresOf = ({ device }) => device.slots.map(({ failures }) => failures);
