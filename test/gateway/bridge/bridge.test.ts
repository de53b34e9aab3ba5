import { SerialPortMock } from "serialport";
import { expect, onTestFinished, test } from "vitest";
import { SerialBridge } from "../../../gateway/bridge/bridge.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { sealFrame } from "../../../shared/frames/envelope.js";
import { createSerialLink } from "../../../shared/links/serial/link.js";
import { openSerialLink } from "../../../shared/links/serial/port-link.js";
import { testWith } from "../../support/programs.js";
import { cable } from "../../shared/links/serial/socat.js";
import { until } from "../../support/until.js";

const keys = { cipher: new Uint8Array(32), nonce: new Uint8Array(32) };
const frame = (from, to, market = "elm") =>
  sealFrame(nodePrimitives, keys, { market, from, to, kind: "reading", slot: 1, part: 0 }, 0).bytes;

function startBridge(ports) {
  const sent = [];
  const listeners = new Map();
  const linkFor = (meter) => ({
    send: (to, bytes) => sent.push({ meter, to, bytes }),
    listen: (listener) => listeners.set(meter, listener),
  });
  const bridge = new SerialBridge({ market: "elm", ports, linkFor, askEveryMs: 50 });
  onTestFinished(() => bridge.close());
  return { bridge, sent, listeners };
}

function listenTo(link) {
  const heard = { frames: [], connected: 0 };
  link.listen({ frame: (bytes) => heard.frames.push(bytes), connected: () => heard.connected++ });
  return heard;
}

/** A mock port for the bridge, with a meter's end of the link behind it. */
function mockLine(path, announce, meter?) {
  let port;
  const link = createSerialLink((bytes) => port?.emitData(Buffer.from(bytes)), { announce });
  const open = async (options) => {
    SerialPortMock.binding.createPort(path);
    port = await SerialPortMock.binding.open(options);
    port.write = async (bytes) => link.push(bytes);
    return port;
  };
  // Before the port is open, so this hello is lost.
  link.up();
  return { link, heard: listenTo(link), settings: { path, baudRate: 115200, meter, binding: { open } } };
}

test("a meter that has sent no frame gets its grant, on its own port only", async () => {
  const lines = [mockLine("one", "meter-1"), mockLine("two", undefined, "meter-2")];
  const { bridge, listeners } = startBridge(lines.map((line) => line.settings));
  await until(() => expect(bridge.status()).toMatchObject([{ meter: "meter-1" }, { up: true }]));
  for (const meter of ["meter-1", "meter-2"]) listeners.get(meter).frame(frame("authority", meter));
  await until(() =>
    expect(lines.map((line) => line.heard.frames)).toEqual([
      [frame("authority", "meter-1")],
      [frame("authority", "meter-2")],
    ]),
  );
});

test("only this market's frames from the port's own meter are passed on", async () => {
  const { link, settings } = mockLine("one", "meter-1", "meter-1");
  const { bridge, sent } = startBridge([settings]);
  await until(() => expect(bridge.status()[0].lastHeardMs).not.toBeNull());
  const good = frame("meter-1", "supplier-1");
  const bad = [
    frame("meter-2", "supplier-1"),
    frame("authority", "meter-1"),
    frame("meter-1", "grid", "oak"),
    good.subarray(3),
  ];
  for (const bytes of [...bad, good]) link.send("supplier-1", bytes);
  await until(() => expect(sent).toEqual([{ meter: "meter-1", to: "supplier-1", bytes: good }]));
  expect(bridge.status()[0]).toMatchObject({ framesFromMeter: 1, framesRefused: 4, meter: "meter-1" });
});

test("a port cannot take over a meter that is set on another, even one that is down", async () => {
  const thief = mockLine("two", "meter-1");
  const missing = { path: "missing", baudRate: 115200, meter: "meter-1", binding: SerialPortMock.binding };
  const { bridge, sent, listeners } = startBridge([missing, thief.settings]);
  await until(() => expect(bridge.status()[1].problem).toBe("refused meter-1, which is on missing"));
  listeners.get("meter-1").frame(frame("authority", "meter-1"));
  thief.link.send("supplier-1", frame("meter-1", "supplier-1"));
  await until(() => expect(bridge.status()[1].framesRefused).toBe(1));
  expect(bridge.status()[0]).toMatchObject({
    up: false,
    framesDropped: 1,
    problem: expect.stringContaining("no such"),
  });
  expect([sent, thief.heard.frames]).toEqual([[], []]);
});

test("a port cannot make the bridge open links without end", async () => {
  const { link, settings } = mockLine("one", "meter-1");
  const { bridge, listeners } = startBridge([settings]);
  await until(() => expect(listeners.size).toBe(1));
  for (let n = 1; n <= 40; n++) link.send("supplier-1", frame(`meter-${n}`, "supplier-1"));
  await until(() => expect(bridge.status()[0].framesRefused).toBe(24));
  expect(listeners.size).toBe(16);
});

test("the meter is told when the market's side comes back", async () => {
  const { heard, settings } = mockLine("one", "meter-1", "meter-1");
  const { listeners } = startBridge([settings]);
  await until(() => expect(heard.connected).toBe(1));
  listeners.get("meter-1").connected();
  await until(() => expect(heard.connected).toBe(2));
});

test.each([
  [[{ path: "a" }, { path: "a" }], "listed twice"],
  [
    [
      { path: "a", meter: "meter-1" },
      { path: "b", meter: "meter-1" },
    ],
    "both a and b",
  ],
  [[{ path: "a", meter: "authority" }], "no meter's address"],
])("bad ports %# are refused", (ports, message) => {
  expect(() => startBridge(ports.map((port) => ({ ...port, binding: SerialPortMock.binding })))).toThrow(message);
});

testWith(
  ["socat"],
  "frames pass both ways over a pseudo-terminal, and again after it was pulled",
  async () => {
    const line = cable();
    const { bridge, sent, listeners } = startBridge([{ path: line.a, baudRate: 115200 }]);
    const meter = openSerialLink({ path: line.b, baudRate: 115200, announce: "meter-3" }, { up() {}, down() {} });
    onTestFinished(meter.close);
    const heard = listenTo(meter);
    for (let round = 1; round <= 2; round++) {
      await line.plug();
      await until(() => expect(bridge.status()[0].meter).toBe("meter-3"));
      listeners.get("meter-3").frame(frame("authority", "meter-3"));
      meter.send("supplier-1", frame("meter-3", "supplier-1"));
      await until(() => expect([sent.length, heard.frames.length]).toEqual([round, round]));
      await line.pull();
      await until(() => expect(bridge.status()[0]).toMatchObject({ up: false, meter: null, disconnects: round }));
    }
  },
  60_000,
);
