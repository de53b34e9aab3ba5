import { createServer } from "node:net";
import { Aedes } from "aedes";
import fc from "fast-check";
import modbus from "modbus-serial";
import { expect, onTestFinished, test } from "vitest";
import { askForMeter } from "../../../../device/cli/ask.js";
import { runMeter } from "../../../../device/node/run.js";
import { readBusFile, readRegisterMap } from "../../../../device/node/sources/modbus/files.js";
import { createModbusPoller } from "../../../../device/node/sources/modbus/master.js";
import { EASTRON, readRegisters, spansOf } from "../../../../device/node/sources/modbus/register-map.js";
import { createModbusMeters, RIG_REGISTER_MAP } from "../../../../hil-sim/rig/telegrams/modbus.js";
import { frameTopic } from "../../../../shared/links/mqtt.js";
import { freePort } from "../../../support/services.js";
import { until } from "../../../support/until.js";
import { CONFIG, Counterparts, FIRST, MARKET, SLOT_MS } from "../../meter/rig.js";
import { chunked, chunkSizes, damage, noise } from "../../readers/feed.js";
import { install, startMeter } from "../process.js";
import { never, open, recorder, save, serve } from "./helpers.js";

/** One round over some units, on a line that turns each request and its answer into chunks. */
async function poll(units, stateOf, carry = (answer) => [answer], map = EASTRON) {
  const listener = recorder();
  const send = (request) =>
    createModbusMeters(stateOf, (answer) => carry(answer, request).forEach(poller.push))(request);
  const poller = createModbusPoller(
    send,
    { framing: "rtu", timeoutMs: 5 },
    units.map((unit) => ({ unit, map, listener })),
  );
  await poller.poll(never());
  return listener.seen;
}

const rtuHead = (stateOf) =>
  createServer((socket) =>
    socket.on(
      "data",
      createModbusMeters(stateOf, (bytes) => socket.write(bytes)),
    ),
  );

test("a silent unit and a wrong map are told, and the round goes on", async () => {
  const stateOf = (unit) => (unit === 2 ? undefined : { importWh: 4_485_620 + unit, exportWh: 28_770 });
  expect(await poll([1, 2, 3], stateOf)).toEqual([
    [4_485_621, 28_770],
    expect.stringContaining("unit 2 does not answer"),
    [4_485_623, 28_770],
  ]);
  expect(await poll([1], stateOf, undefined, { ...EASTRON, function: 3 })).toEqual([
    expect.stringContaining("check the register map"),
  ]);
});

test("echo, noise and damage give no wrong reading, and the next answer is read", async () => {
  const cases = fc.sample(fc.tuple(damage, noise, chunkSizes, fc.boolean()), { numRuns: 100, seed: 1 });
  const round = async ([harm, junk, sizes, echoes]) => {
    let isWhole;
    const seen = await poll(
      [1, 2],
      (unit) => ({ importWh: unit, exportWh: 7 }),
      (answer, request) => {
        const sent = answer[0] === 1 ? harm(answer) : answer;
        isWhole ??= sent.equals(answer);
        return chunked(Buffer.concat([...(echoes ? [request] : []), Buffer.alloc(600), sent, junk]), sizes);
      },
    );
    if (isWhole || typeof seen[0] !== "string") expect(seen[0]).toEqual([1, 7]);
    expect(seen.slice(1)).toEqual([[2, 7]]);
  };
  await Promise.all(cases.map(round));
});

test("an answer that comes after its time is not taken for the next", async () => {
  const [listener, answers] = [recorder(), []];
  let importWh = 0;
  const meters = createModbusMeters(
    () => ({ importWh: ++importWh, exportWh: 0 }),
    (answer) => answers.push(answer),
  );
  const send = (request) => (meters(request), importWh > 1 && poller.push(answers.pop()));
  const poller = createModbusPoller(send, { framing: "rtu", timeoutMs: 5 }, [{ unit: 1, map: EASTRON, listener }]);
  await poller.poll(never());
  poller.push(answers.pop());
  await poller.poll(never());
  expect(listener.seen).toEqual([expect.stringContaining("does not answer"), [2, 0]]);
});

const mapOf = (lines) => readRegisterMap(save(`version: 1\nfunction: 3\n${lines}`));

test.each([
  ["type: uint32, unit: kWh, scale: 0.01", "high-first", [1, 2], 655_380],
  ["type: int32, unit: Wh, scale: 100", "low-first", [1, 2], 13_107_300],
  ["type: int64, unit: Wh", "high-first", [0, 1, 0, 2], 2 ** 32 + 2],
  ["type: float64, unit: MWh", "high-first", [0x3ff8, 0, 0, 0], 1_500_000],
  ["type: uint32, unit: Wh", "high-first", [0xffff, 0xffff], "malformed"],
  ["type: int32, unit: Wh", "high-first", [0x7fff, 0xffff], "malformed"],
  ["type: int32, unit: Wh", "high-first", [0x8000, 0], "malformed"],
  ["type: float32, unit: kWh", "high-first", [0x7fc0, 0], "malformed"],
  ["type: float32, unit: kWh", "high-first", [0x7f80, 0], "bad-unit"],
])("a map with %s, %s, reads %j", (field, order, words, expected) => {
  const result = readRegisters(
    mapOf(`wordOrder: ${order}\nimport: { address: 0x0, ${field} }`),
    new Map(words.entries()),
  );
  expect(result.imported?.wh ?? result).toBe(expected);
});

test("only neighbouring registers share a request", () => {
  const map = mapOf(
    "import: { address: 8, type: uint32, unit: Wh }\nexport: { address: 2, type: uint64, unit: Wh }\nclock: { address: 10 }",
  );
  expect(spansOf(map)).toEqual([
    { address: 2, words: 4 },
    { address: 8, words: 4 },
  ]);
});

test("bad maps and lists are refused with the cause", async () => {
  expect(() => mapOf("")).toThrow("names no register");
  expect(() => mapOf("import: { address: 0, type: uint32, unit: Wh, scale: 3 }")).toThrow("line 3: import.scale");
  expect(() => mapOf("import: { address: 0, type: uint64, unit: Wh }\nclock: { address: 2 }")).toThrow("runs into");
  expect(() => readRegisterMap(save("version: 2"))).toThrow("Upgrade");
  const bus = (...meters) => save(JSON.stringify({ version: 1, meters }));
  const first = { unit: 1, bundle: "a", state: "b" };
  expect(() => readBusFile(bus(first, { ...first, state: "c" }))).toThrow("the unit 1 twice");
  expect(() => readBusFile(bus(first, { unit: 2, bundle: "c", state: "./b" }))).toThrow(/the state .* twice/);
  const copies = [1, 2].map((unit) => ({ unit, bundle: install(CONFIG).file, state: `state-${unit}` }));
  await expect(runMeter({ bus: bus(...copies), port: "a", protocol: "auto", utcOffset: "60" })).rejects.toThrow(
    "same household",
  );
});

test("Modbus TCP is read and found, against the library's own server", async () => {
  const port = await freePort();
  const words = { 0x48: 0x3fc0, 0x49: 0, 0x4a: 0x4020, 0x4b: 0 };
  const server = new modbus.ServerTCP(
    { getInputRegister: (address) => words[address] },
    { host: "127.0.0.1", port, unitID: 2 },
  );
  onTestFinished(() => new Promise((resolve) => server.close(resolve)));
  const path = `tcp://127.0.0.1:${port}`;
  const heard = await open({ port: path, protocol: "modbus", unit: "2", pollSeconds: "0.1" });
  await until(() =>
    expect(heard.seen.slice(0, 2)).toEqual([
      [1500, 2500],
      [1500, 2500],
    ]),
  );
  expect(await askForMeter({ path }, { lastUnit: 2, map: EASTRON })).toMatchObject({
    protocol: "modbus",
    units: [{ unit: 2, importWh: 1500, exportWh: 2500 }],
  });
});

test("one process bills each meter of a bus under its own bundle, beside one that is dead", async () => {
  const aedes = await Aedes.createBroker();
  onTestFinished(() => aedes.close());
  const ids = [MARKET, "1".repeat(16), "2".repeat(16)];
  const markets = ids.map((id) => {
    const send = (from, bytes) =>
      aedes.publish({ topic: frameTopic(id, "meter-7", from), payload: Buffer.from(bytes) }, () => {});
    return Object.assign(new Counterparts(send, Date.now), { market: id });
  });
  const marketOf = (topic) => markets.find(({ market }) => topic.includes(market));
  aedes.on("publish", (packet, client) => client && marketOf(packet.topic).take(packet.payload));
  aedes.on("subscribe", ([{ topic }]) => marketOf(topic).grant(FIRST, FIRST + 48));
  const steps = [0, 0, 0];
  const stateOf = (unit) => {
    const step = Math.min(2, steps[unit - 1]++);
    return unit === 3
      ? undefined
      : { importWh: 5000 + 100 * unit * step, exportWh: step, timeMs: (FIRST + step) * SLOT_MS };
  };
  const meters = ids.map((market, index) => {
    const { file, state } = install({ ...CONFIG, market });
    return { unit: index + 1, bundle: file, state };
  });
  const meter = startMeter([
    "--bus",
    save(JSON.stringify({ version: 1, meters })),
    "--map",
    save(RIG_REGISTER_MAP),
    "--time",
    "telegram",
    "--port",
    `tcp://${await serve(rtuHead(stateOf))}`,
    "--protocol",
    "modbus-rtu",
    "--poll-seconds",
    "0.1",
    "--broker",
    `mqtt://${await serve(createServer(aedes.handle))}`,
  ]);
  await meter.says(/unit 3: .*unit 3 does not answer/);
  await until(() =>
    expect(
      markets.map((market) => market.column("importWh")),
      meter.log,
    ).toEqual([[100, 100], [200, 200], []]),
  );
  expect(await meter.stop("SIGTERM")).toBe(0);
}, 120_000);
