import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { parseFrame } from "../../../shared/frames/envelope.js";
import { testWith } from "../../support/programs.js";
import { failuresOf, LONG_MS, openBench, plugInMeter, tinyMarket } from "./bench.js";

const SLOT_MS = 1_800_000;
const FIRST = Date.UTC(2025, 5, 21) / SLOT_MS;
/** A market waits 12 hours for missing readings, and shorter periods would each be closed meanwhile. */
const SILENT_SLOTS = 12;
const onBench = (name, run) => testWith(["socat"], name, async () => run(await openBench()), LONG_MS);
const headerOf = (bytes) => parseFrame(nodePrimitives, bytes).header;

async function start(bench, slots, flags, device) {
  const sim = bench.sim(...tinyMarket(slots), ...flags);
  await sim.says("Waiting up to");
  plugInMeter(bench, device);
  return sim;
}

onBench("a device that misreads fails exactly the slots that it misread", async (bench) => {
  const add = (register, wh) => ({ ...register, wh: register.wh + wh });
  const misread = (reading) => ({
    ...reading,
    imported: add(reading.imported, reading.timeMs > (FIRST + 1) * SLOT_MS ? 100 : 0),
    exported: add(reading.exported, reading.timeMs > (FIRST + 3) * SLOT_MS ? 1 : 0),
  });
  const result = await (await start(bench, 5, ["--json", "--junit", "rig.xml"], { misread })).json(1);
  const [, second, , fourth] = result.device.slots;
  const wrong = (direction, slot, moreWh, netWh) => {
    const [wh, net] = [slot[`${direction}Wh`], slot.exportWh - slot.importWh];
    return [
      `masked ${direction}: expected ${wh} Wh, got ${wh + moreWh} Wh`,
      `${direction} told to the home: expected ${wh} Wh, got ${wh + moreWh} Wh`,
      `commitment: expected one to ${net} Wh net, got one to ${net + netWh} Wh`,
    ];
  };
  expect(failuresOf(result)).toEqual([[], wrong("import", second, 100, -100), [], wrong("export", fourth, 1, 1), []]);
  expect([result.passed, result.device.passed]).toEqual([false, false]);
  const xml = readFileSync(join(bench.folder, "rig.xml"), "utf8");
  const failed = [...xml.matchAll(/passes slot (\d)">\s*<failure message="masked/g)];
  expect(failed.map(([, slot]) => slot)).toEqual(["2", "4"]);
});

onBench("a slot that comes late fails, and the next is judged afresh", async (bench) => {
  // The first slot's frames are held until the rig has moved on, however fast this machine is.
  let held = [];
  const misread = (reading) => {
    if (held && reading.timeMs > (FIRST + 1) * SLOT_MS) held = void held.forEach((deliver) => deliver());
    return reading;
  };
  const send = (deliver, bytes) => {
    const { kind, slot } = headerOf(bytes);
    if (held && kind === "reading" && slot === FIRST) held.push(deliver);
    else deliver();
  };
  const sim = await start(bench, 2, ["--device-slot-seconds", "8"], { misread, send });
  expect(await sim.exited).toBe(1);
  expect(sim.stdout).toMatch(/FAIL +1 .*\n +reading: expected a frame within 8 s, got one after [\d.]+ s\n +ok +2 /);
});

onBench("an unplugged device fails the remaining slots, and passes the next run as it is", async (bench) => {
  let pulled;
  const misread = (reading) => {
    if (reading.timeMs > FIRST * SLOT_MS) pulled ??= Promise.all([bench.meter.pull(), bench.uplink.pull()]);
    return reading;
  };
  const send = (deliver, bytes) => (pulled ? pulled === "back" : headerOf(bytes).slot < FIRST) && deliver();
  const sim = await start(bench, SILENT_SLOTS, ["--json", "--device-slot-seconds", "1"], {
    misread,
    send,
    retryMs: 60_000,
  });
  const none = ["reading", "own-reading"].map((kind) => `${kind}: expected a frame within 1 s, got none`);
  const notPlayed = [expect.stringContaining(`not played: ${bench.meter.a}: `)];
  expect(failuresOf(await sim.json(1))).toEqual([none, none, none, ...Array(SILENT_SLOTS - 3).fill(notPlayed)]);

  await pulled;
  await Promise.all([bench.meter.plug(), bench.uplink.plug()]);
  pulled = "back";
  expect(failuresOf(await bench.sim(...tinyMarket(2), "--json").json(0))).toEqual([[], []]);
});

onBench("runs that are killed leave a device with room for four grants able to pass", async (bench) => {
  let sim;
  let kills = 0;
  const send = (deliver, bytes) => {
    if (kills < 4 && headerOf(bytes).kind === "reading" && sim.stderr.includes("is ready")) void sim.stop();
    else deliver();
  };
  for (; kills < 4; kills++) {
    sim = bench.sim(...tinyMarket(12));
    await sim.says("Waiting up to");
    if (kills === 0) plugInMeter(bench, { send });
    expect(await sim.exited, sim.stderr).toBe(null);
  }
  expect(failuresOf(await bench.sim(...tinyMarket(2), "--json").json(0))).toEqual([[], []]);
});

onBench("without a device, every slot fails and the run ends", async (bench) => {
  const result = await bench.sim(...tinyMarket(SILENT_SLOTS), "--json", "--device-wait-seconds", "2").json(1);
  const notPlayed = [`not played: nothing answered on ${bench.uplink.a} within 2 s`];
  expect(failuresOf(result)).toEqual(Array(SILENT_SLOTS).fill(notPlayed));
});

onBench("a device that checks the time is told the flag that it lacks", async (bench) => {
  const sim = await start(bench, SILENT_SLOTS, [], { time: "checked" });
  expect(await sim.exited).toBe(1);
  expect(sim.stdout).toMatch(/not played: .*add --time telegram/);
});
