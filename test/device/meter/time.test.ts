import { expect, onTestFinished, test } from "vitest";
import { createP1Reader } from "../../../device/readers/p1.js";
import { Simulation } from "../../../hil-sim/core/simulation.js";
import { writeP1 } from "../../../hil-sim/rig/telegrams/p1.js";
import { FIRST, register, Rig, SLOT_MS } from "./rig.js";

const DAY_MS = 86_400_000;
const MINUTE = 1 / 30;

function granted(config = {}) {
  const rig = new Rig(config);
  rig.grant(FIRST, FIRST + 100_000);
  return rig;
}

/** One Wh and one telegram a minute. `claim` turns the true time into the telegram's. */
function minutes(rig, from, to, claim = (timeMs) => timeMs) {
  for (let minute = from; minute <= to; minute++)
    rig.read(minute * MINUTE, minute, 0, { timeMs: claim(FIRST * SLOT_MS + minute * 60_000, minute) });
}

test.each([
  ["no clock, on a host in 1970", () => null, -FIRST * SLOT_MS],
  ["no clock, on a host a year ahead", () => null, 365 * DAY_MS],
  ["a clock months ahead", (timeMs) => timeMs + 90 * DAY_MS, 0],
  ["a good clock, on a host days behind", (timeMs) => timeMs, -3 * DAY_MS],
  ["a clock and a host that are both wrong", (timeMs) => timeMs - 3_600_000, DAY_MS],
])("a meter with %s takes the authority's time", (_, claim, hostErrorMs) => {
  const rig = granted();
  rig.hostErrorMs = hostErrorMs;
  minutes(rig, 0, 90, claim);
  expect([...rig.billed.keys()]).toEqual([FIRST, FIRST + 1, FIRST + 2]);
  expect(rig.column("importWh")).toEqual([30, 30, 30]);
  expect(rig.column("estimated")).not.toContain(true);
  expect(rig.sent("time-request")).toHaveLength(2);
});

test.each([DAY_MS, -DAY_MS])("a step of the host's clock by %i ms changes nothing", (stepMs) => {
  for (const claim of [() => null, (timeMs) => timeMs]) {
    const rig = granted();
    minutes(rig, 0, 40, claim);
    rig.silent.add("authority");
    rig.hostErrorMs = stepMs;
    minutes(rig, 41, 150, claim);
    expect(rig.column("importWh")).toEqual([30, 30, 30, 30, 30]);
  }
});

test("readings from before the time was known keep their shape", () => {
  const rig = granted();
  rig.silent.add("authority");
  const wh = (minute) => Math.min(minute, 300);
  for (let minute = 0; minute < 600; minute++) rig.read(minute * MINUTE, wh(minute), 0, { timeMs: null });
  expect(rig.meter.status().openSlot).toBe(null);
  rig.silent.clear();
  rig.listener.connected();
  rig.read(20, 300, 0, { timeMs: null });
  expect(rig.total("importWh")).toBe(300);
  expect(rig.column("importWh").slice(0, 8)).toEqual(Array(8).fill(30));
  expect(rig.column("importWh").slice(12)).toEqual(Array(8).fill(0));
});

test("no two requests are alike, and an old or slow answer is not believed", () => {
  const rig = granted();
  rig.silent.add("authority");
  const answer = (request) => rig.listener.frame(rig.seal("authority", "time", 0, [request.body, 1_900_000_000]));
  minutes(rig, 0, 1, () => null);
  rig.restart();
  minutes(rig, 2, 3, () => null);
  const requests = rig.sent("time-request");
  expect(new Set(requests.map(({ body }) => body.length === 16 && String(body))).size).toBe(4);
  requests.slice(0, 3).forEach(answer);
  rig.wait(31_000);
  answer(requests[3]);
  expect(rig.meter.status().openSlot).toBe(null);
  rig.listener.connected();
  answer(rig.sent("time-request")[4]);
  expect(rig.events).toContain("time-set");
});

test.each(["checked", "telegram"])("one absurd timestamp burns no slot (%s time)", (time) => {
  for (const at of [0, 40]) {
    const rig = granted({ time });
    minutes(rig, 0, 90, (timeMs, minute) => (minute === at ? timeMs + 20_000 * DAY_MS : timeMs));
    expect(rig.column("importWh").slice(1)).toEqual([30, 30]);
    expect(rig.meter.status().openSlot).toBe(FIRST + 3);
  }
});

test("by telegram time, an outage counts once a second telegram confirms it", () => {
  const rig = granted({ time: "telegram" });
  rig.hostErrorMs = -FIRST * SLOT_MS;
  [0, 1, 5].forEach((slot) => rig.read(slot, 10 * slot));
  expect(rig.billed.size).toBe(1);
  rig.read(6, 60);
  expect(rig.column("importWh")).toEqual([10, 10, 10, 10, 10, 10]);
});

test("a clock that steps back reopens no slot and loses no energy", () => {
  const rig = granted({ time: "telegram" });
  minutes(rig, 0, 180, (timeMs, minute) => (minute > 70 ? timeMs - 3_600_000 : timeMs));
  expect(rig.sent("reading")).toHaveLength(4);
  expect(rig.column("importWh")).toEqual([30, 30, 90, 30]);
  expect(rig.column("estimated")).toEqual([false, false, true, false]);
});

test("a first clock that was years behind costs no more than a few writes", () => {
  const rig = granted({ time: "telegram" });
  minutes(rig, 0, 90, (timeMs, minute) => (minute < 10 ? timeMs - 4000 * DAY_MS : timeMs));
  expect(rig.column("importWh")).toEqual([30, 30, 30]);
  expect(rig.writes).toBeLessThan(20);
});

test("grants that ran out before the first reading make way for new ones", () => {
  const rig = new Rig({ maxGrants: 1 });
  rig.grant(FIRST - 10, FIRST);
  rig.read(0, 0);
  rig.grant(FIRST, FIRST + 10);
  rig.read(1, 5);
  expect(rig.column("importWh")).toEqual([5]);
});

test.each(["2026-03-29", "2026-10-25"])("the clock change of %s gives even slots", (day) => {
  const start = Date.parse(`${day}T00:00Z`) / SLOT_MS - 2;
  const rig = new Rig({ time: "telegram" });
  rig.grant(start, start + 48);
  const listener = { reading: (reading) => rig.meter.observe(reading), fault: expect.unreachable };
  const reader = createP1Reader(listener, { standardOffsetMinutes: 60 });
  for (let minute = 0; minute <= 240; minute++)
    reader.push(writeP1({ importWh: minute, exportWh: 0, timeMs: start * SLOT_MS + minute * 60_000 }));
  expect(rig.column("importWh")).toEqual(Array(8).fill(30));
  expect(rig.column("estimated")).not.toContain(true);
});

test("the production authority answers a request for the time", async () => {
  const households = [{ name: "a", zone: "z", supplier: "s", slots: [undefined] }];
  const prices = [{ trading: 1n, feedIn: 1n, retail: 1n }];
  const data = { slotMinutes: 30, firstSlot: FIRST, households, prices, fees: new Map() };
  const simulation = await Simulation.start(data, { transport: "memory" });
  onTestFinished(() => simulation.close());
  const [household] = simulation.households;
  household.startMeter();
  simulation.nowMs += SLOT_MS;
  household.meter.observe({ imported: register(5), exported: null, timeMs: null, meterId: null, checked: true });
  expect(household.meter.status().openSlot).toBe(FIRST);
  await simulation.settle();
  expect(household.meter.status()).toMatchObject({ openSlot: FIRST + 1, bookedImportWh: 5 });
}, 60_000);
