import fc from "fast-check";
import { expect, test } from "vitest";
import { guardedMeter } from "../../../device/espruino/pad-guard.js";
import { sparingWrites } from "../../../device/espruino/sparing-writes.js";
import { Meter } from "../../../device/meter/meter.js";
import { toHex } from "../../../shared/util/bytes.js";
import { FIRST, Rig, SLOT_MS } from "../meter/rig.js";

/** The meter as a board runs it. The board's clock starts at 0 with each boot; the authority's is `nowMs`. */
function board(time = "telegram", { sparing = true } = {}) {
  let lives = 0;
  const restarts = [];
  function Firmware(config, platform) {
    const start = (on) => guardedMeter(config, on, () => restarts.push(true));
    const onBoard = { ...platform, clock: platform.steadyClock, firstStart: () => 1000 * ++lives };
    return sparing ? sparingWrites(onBoard, start) : start(onBoard);
  }
  const rig = new Rig({ time, window: 1 }, {}, Firmware);
  const oldGrant = rig.grantFrame(FIRST, FIRST + 48);
  const tick = (seconds) => Array.from({ length: seconds }, () => rig.wait(1000));
  const begin = () => {
    rig.meter.tick();
    rig.send("authority", oldGrant);
  };
  /** Two telegrams that claim to be from `claimed` slots in, when it is really `slots`. */
  const show = (slots, wh, claimed = slots) => {
    for (const ms of [0, 1]) rig.read(slots, wh, 0, { timeMs: (FIRST + claimed) * SLOT_MS + ms });
    rig.meter.tick();
  };
  const wipe = () => {
    rig.files.clear();
    rig.restart();
  };
  const maskedSlots = () => [
    ...new Map(rig.sent("reading").map(({ slot, bytes }) => [toHex(bytes), slot - FIRST])).values(),
  ];
  return { rig, restarts, tick, begin, show, wipe, maskedSlots };
}

test("a wiped board masks no slot again, although it gets the old grant and its meter's clock is set back", () => {
  const { rig, restarts, begin, show, wipe, maskedSlots } = board();
  begin();
  for (const slot of [0, 1, 2]) show(slot, 10 * slot);
  wipe();
  begin();
  for (const claimed of [0, 1, 2]) show(2.1, 100 + 77 * claimed, claimed);
  show(3, 300);
  expect(maskedSlots()).toEqual([0, 1, 2]);
  expect(rig.column("importWh")).toEqual([10, 10, 46]);
  expect(restarts).toEqual([]);
});

test("a reading waits until the authority's clock has passed its slot", () => {
  const { rig, tick, begin, show, maskedSlots } = board();
  begin();
  show(0, 0);
  show(0.5, 10, 1);
  tick(300);
  expect(maskedSlots()).toEqual([]);
  expect(rig.sent("time-request").length).toBeLessThan(12);
  tick(660);
  expect(maskedSlots()).toEqual([0]);
});

test("an answer from before the wipe starts nothing", () => {
  const { rig, begin, show, wipe } = board();
  begin();
  const [{ body: challenge }] = rig.sent("time-request");
  const oldAnswer = rig.seal("authority", "time", 0, [challenge, rig.nowMs / 1000]);
  wipe();
  rig.silent.add("authority");
  begin();
  rig.send("authority", oldAnswer);
  show(0, 0);
  expect(rig.meter.status().openSlot).toBeNull();
});

test("readings go on, a little late, while the authority is silent, and a clock that is set hastens nothing", () => {
  const { rig, tick, begin, show, maskedSlots } = board();
  begin();
  show(0, 0);
  rig.silent.add("authority");
  show(1, 10);
  tick(1900);
  expect(maskedSlots()).toEqual([]);
  tick(100);
  expect(maskedSlots()).toEqual([0]);
});

test.each([0, 1])("state that the meter's own time starts too early is never stored (%i slots closed)", (closed) => {
  const { rig, restarts, begin, maskedSlots } = board("checked");
  rig.nowMs += 2 * SLOT_MS;
  begin();
  // The meter's own request is answered with an earlier time than the guard's was.
  rig.clock = () => rig.nowMs - SLOT_MS;
  rig.silent.add("authority");
  rig.read(2, 0, 0, { timeMs: null });
  if (closed) rig.read(3, 50, 0, { timeMs: null });
  rig.silent.clear();
  expect(() => rig.listener.connected()).toThrow("first slot has ended already");
  expect(restarts).not.toEqual([]);
  rig.restart();
  expect(rig.meter.status().openSlot).toBeNull();
  expect(maskedSlots()).toEqual([]);
});

test("no run of wipes, power cuts and wrong clocks masks two values for a slot", () => {
  const step = fc.record({
    mishap: fc.constantFrom("none", "none", "cut", "wipe"),
    passes: fc.constantFrom(0.01, 0.5, 1),
    errorSlots: fc.constantFrom(0, 0, 0, -2, -1, 1, 3),
  });
  let masked = 0;
  const run = (time, steps) => {
    const { rig, begin, show, wipe, maskedSlots } = board(time);
    let slots = 0;
    begin();
    steps.forEach(({ mishap, passes, errorSlots }, index) => {
      if (mishap === "wipe") wipe();
      if (mishap === "cut") rig.restart();
      begin();
      slots += passes;
      show(slots, 7 * index * index, slots + errorSlots);
    });
    expect(maskedSlots()).toEqual([...new Set(maskedSlots())]);
    masked += maskedSlots().length;
  };
  const steps = fc.array(step, { minLength: 10, maxLength: 10 });
  fc.assert(fc.property(fc.constantFrom("telegram", "checked"), steps, run), { numRuns: 25 });
  expect(masked).toBeGreaterThan(30);
});

test("a board that was metering before it had the guard goes on with its outbox", () => {
  const rig = new Rig({ time: "telegram" }, {}, Meter);
  for (const slots of [0, 0.1, 1, 2]) rig.read(slots, 100 * slots);
  rig.firmware = function (config, platform) {
    return guardedMeter(config, platform, () => {});
  };
  rig.restart();
  rig.grant(FIRST, FIRST + 48);
  for (let second = 0; second < 5; second++) rig.wait(1000);
  expect(rig.column("importWh")).toEqual([100, 100]);
});

test("saves within a slot are left out, and a power cut loses nothing by it", () => {
  const writesIn = (sparing) => {
    const { rig, begin, show } = board("telegram", { sparing });
    begin();
    show(0, 0);
    const before = rig.writes;
    for (let minute = 1; minute <= 120; minute++) {
      if (minute === 55) rig.restart();
      show(minute / 30, minute);
    }
    expect(rig.column("importWh")).toEqual([30, 30, 30, 30]);
    expect(rig.column("estimated")).not.toContain(true);
    return rig.writes - before;
  };
  // One for each slot, and one before what is sent again after the cut.
  expect(writesIn(true)).toBe(5);
  expect(writesIn(false)).toBeGreaterThanOrEqual(12);
});

test("a slot is stored when it ends, and before any frame leaves", () => {
  const { rig, begin, show } = board();
  rig.meter.tick();
  show(0, 0);
  show(1, 10);
  rig.restart();
  expect(rig.meter.status().bookedImportWh).toBe(10);

  begin();
  const frames = rig.frames.length;
  rig.beforeWrite = () => {
    throw new Error("Storage is full");
  };
  expect(() => show(2, 20)).toThrow("Storage is full");
  expect(rig.frames.slice(frames).filter(({ slot }) => slot === FIRST + 1)).toEqual([]);
});
