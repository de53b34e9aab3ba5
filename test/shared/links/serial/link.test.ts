import { expect, onTestFinished, test } from "vitest";
import { createSerialLink, MAX_SERIAL_FRAME_BYTES } from "../../../../shared/links/serial/link.js";
import { openSerialLink } from "../../../../shared/links/serial/port-link.js";
import { testWith } from "../../../support/programs.js";
import { until } from "../../../support/until.js";
import { cable } from "./socat.js";

function record(link, events = []) {
  link.listen({ frame: (bytes) => events.push(bytes.length), connected: () => events.push("connected") });
  return events;
}

test("either end coming up is heard at both, and the meter names itself each time", () => {
  const names = [];
  const meter = createSerialLink((bytes) => bridge.push(bytes), { announce: "meter-7" });
  const bridge = createSerialLink((bytes) => meter.push(bytes), { onAnnounce: (name) => names.push(name) });
  const [atMeter, atBridge] = [record(meter), record(bridge)];
  meter.up();
  bridge.up();
  meter.send("supplier-1", new Uint8Array(3));
  expect(names).toEqual(["meter-7", "meter-7"]);
  expect(atMeter).toEqual(["connected", "connected"]);
  expect(atBridge).toEqual(["connected", "connected", 3]);
});

test("frames are dropped and counted when the link is down or full, or they are too long", () => {
  let hasRoom = true;
  const link = createSerialLink(() => hasRoom);
  link.send("grid", new Uint8Array(1));
  link.up();
  link.send("grid", new Uint8Array(MAX_SERIAL_FRAME_BYTES));
  link.send("grid", new Uint8Array(MAX_SERIAL_FRAME_BYTES + 1));
  hasRoom = false;
  link.send("grid", new Uint8Array(1));
  expect(link.counters).toMatchObject({ framesSent: 1, framesDropped: 3 });
});

function open(path) {
  const states = [];
  const link = openSerialLink(
    { path, baudRate: 115200 },
    { up: () => states.push("up"), down: (why) => states.push(why) },
  );
  onTestFinished(link.close);
  return { link, states, events: record(link) };
}

testWith(
  ["socat"],
  "a port that is missing at the start, then hangs up again and again, is retried and reported",
  async () => {
    const line = cable();
    const [a, b] = [open(line.a), open(line.b)];
    await until(() => expect(a.states).toEqual([expect.stringContaining("no such device")]));
    for (let round = 1; round <= 3; round++) {
      await line.plug();
      await until(() => expect([a.states.at(-1), b.states.at(-1)]).toEqual(["up", "up"]));
      a.link.send("grid", new Uint8Array(4000 + round));
      await until(() => expect(b.events).toContain(4000 + round));
      await line.pull();
      await until(() => {
        for (const { states } of [a, b])
          expect(states.filter((state) => state.includes("hung up"))).toHaveLength(round);
      });
    }
    expect(a.events.filter((event) => event === "connected").length).toBeGreaterThanOrEqual(3);
  },
  60_000,
);

testWith(
  ["socat"],
  "a flood in both directions is bounded, and what was accepted arrives",
  async () => {
    const line = cable();
    await line.plug();
    const ends = [open(line.a), open(line.b)];
    await until(() => expect(ends.map(({ states }) => states.at(-1))).toEqual(["up", "up"]));
    for (let i = 0; i < 100; i++) for (const { link } of ends) link.send("grid", new Uint8Array(1000).fill(i));
    const [a, b] = ends.map(({ link }) => link.counters);
    expect(a.framesSent).toBeLessThan(70);
    await until(() => expect([a.framesReceived, b.framesReceived]).toEqual([b.framesSent, a.framesSent]));
  },
  60_000,
);
