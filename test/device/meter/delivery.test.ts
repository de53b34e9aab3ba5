import fc from "fast-check";
import { expect, test } from "vitest";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { commit, opens } from "../../../shared/crypto/pedersen.js";
import { FIRST, Rig } from "./rig.js";

const slotsOf = (frames) => frames.map((frame) => frame.slot - FIRST);
const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);
const run = (rig, from, to) => range(from, to + 1).forEach((slot) => rig.read(slot, 10 * slot, slot));

test.each(["checked", "telegram"])("readings on the boundaries are exact and leave at once (%s time)", (time) => {
  const limitWh = 2 ** 23 - 1;
  const wh = fc.oneof(fc.constantFrom(0, limitWh), fc.nat(limitWh));
  const property = fc.property(fc.array(fc.tuple(wh, wh), { maxLength: 40 }), fc.boolean(), (slots, derived) => {
    const rig = new Rig({ limitWh, time });
    rig.grant(FIRST, FIRST + 48, { derived });
    const registers = [5_000_000_000, 0];
    rig.read(0, ...registers);
    slots.forEach(([importWh, exportWh], index) => {
      rig.read(index + 1, (registers[0] += importWh), (registers[1] += exportWh));
      const [billed, own] = [rig.billed.get(FIRST + index), rig.own.get(FIRST + index)];
      expect(billed).toMatchObject({ importWh, exportWh, estimated: false, ciphertexts: null });
      expect(own).toMatchObject({ importWh, exportWh, estimated: false });
      expect(opens(billed.commitment, BigInt(exportWh - importWh), own.blinding)).toBe(true);
    });
    expect(rig.meter.status()).toMatchObject({ unacknowledged: 0, bookedExportWh: registers[1] });
    expect(rig.sent("time-request")).toEqual([]);
  });
  fc.assert(property, { numRuns: 15 });
});

test("both frames are under 200 bytes, whatever they hold", () => {
  const rig = new Rig();
  rig.grant(FIRST, FIRST + 48);
  [0, 0, 32_767].forEach((wh, slot) => rig.read(slot, wh));
  for (const kind of ["reading", "own-reading"]) {
    const [empty, full] = rig.sent(kind).map((frame) => frame.bytes.length);
    expect(full).toBe(empty);
    expect(full).toBeLessThan(200);
  }
});

test("a grant is stored before its receipt leaves, and a repeat costs no write", () => {
  const rig = new Rig();
  rig.beforeWrite = () => expect(rig.sent("receipt")).toEqual([]);
  rig.grant(FIRST, FIRST + 48);
  rig.restart();
  rig.grant(FIRST, FIRST + 48);
  expect(rig.sent("receipt")).toHaveLength(2);
});

test("readings wait for their grant, even when a later grant overtakes it", () => {
  const rig = new Rig();
  run(rig, 0, 9);
  expect(rig.meter.status().awaitingGrant).toBe(9);
  rig.grant(FIRST + 6, FIRST + 12);
  rig.grant(FIRST + 2, FIRST + 6);
  expect(slotsOf(rig.sent("reading"))).toEqual([6, 7, 8, 2, 3, 4, 5]);
  expect(rig.meter.status()).toMatchObject({ awaitingGrant: 0, unacknowledged: 0 });
});

test("a later grant takes over, but not a slot that was sent, even across a restart", () => {
  const rig = new Rig({ window: 2 });
  rig.grant(FIRST, FIRST + 48);
  rig.silent.add("supplier-1");
  run(rig, 0, 5);
  rig.restart();
  rig.grant(FIRST + 1, FIRST + 48, { supplier: 2 });
  rig.silent.clear();
  rig.listener.connected();
  expect(rig.column("to")).toEqual([1, 1, 2, 2, 2].map((number) => `supplier-${number}`));
  expect(rig.column("importWh")).toEqual([10, 10, 10, 10, 10]);
});

test.each([0, 2])("a replayed grant does not undo the one that overruled it from slot %i", (from) => {
  const rig = new Rig();
  const old = rig.grantFrame(FIRST, FIRST + 48);
  rig.listener.frame(old);
  rig.grant(FIRST + from, FIRST + 48, { supplier: 2 });
  run(rig, 0, 4);
  rig.listener.frame(old);
  run(rig, 5, 6);
  expect(rig.column("to").slice(from)).toEqual(Array(6 - from).fill("supplier-2"));
});

test("a replaced home is not held up by what the old one never took", () => {
  const rig = new Rig({ window: 2 });
  rig.grant(FIRST, FIRST + 48);
  rig.homeKey = "new home";
  run(rig, 0, 4);
  rig.grant(FIRST + 4, FIRST + 48);
  run(rig, 5, 8);
  expect([...rig.own.keys()]).toEqual(range(FIRST + 4, FIRST + 8));
});

test("an unanswered frame is repeated with backoff, and at once on a new connection", () => {
  const rig = new Rig();
  rig.grant(FIRST, FIRST + 48);
  rig.silent.add("supplier-1");
  run(rig, 0, 1);
  const seconds = range(1, 1200).filter(() => {
    const before = rig.frames.length;
    rig.wait(1000);
    return rig.frames.length > before;
  });
  expect(seconds).toEqual([2, 6, 14, 30, 62, 126, 254, 510, 810, 1110]);
  rig.listener.connected();
  expect(rig.sent("reading")).toHaveLength(12);
  expect(new Set(rig.sent("reading").map((frame) => String(frame.bytes))).size).toBe(1);
});

test("35 days offline drain in order after a restart, and their files go as new slots need the room", () => {
  const rig = new Rig();
  const slots = 35 * 48;
  rig.grant(FIRST, FIRST + 1000);
  rig.silent = new Set(["supplier-1", "home-7"]);
  run(rig, 0, slots);
  expect(new Set(slotsOf(rig.sent("reading"))).size).toBe(8);
  rig.restart();
  rig.silent.clear();
  rig.frames = [];
  rig.grant(FIRST + 1000, FIRST + slots);
  expect(slotsOf(rig.sent("reading"))).toEqual(range(0, slots));
  expect(rig.column("importWh")).toEqual(Array(slots).fill(10));
  expect(rig.column("estimated")).not.toContain(true);
  rig.grant(FIRST + slots, FIRST + 3 * slots);
  run(rig, slots, 43 * 48);
  rig.meter.save();
  const pages = [...rig.files.keys()].filter((name) => name.startsWith("slots-"));
  expect([pages.length, pages[0]]).toEqual([60, `slots-${Math.floor((FIRST + 3 * 48) / 32)}`]);
}, 60_000);

test("delivered slots go out again as the same frames when the authority asks, once for each request", () => {
  const rig = new Rig();
  rig.grant(FIRST, FIRST + 3);
  rig.grant(FIRST + 3, FIRST + 48);
  run(rig, 0, 5);
  const first = rig.sent("reading").map(({ bytes }) => String(bytes));
  const ask = (from, time) => {
    rig.restart();
    rig.meter.save();
    rig.frames = [];
    rig.send(from, rig.seal(from, "resend", FIRST + 2, time));
    rig.meter.save();
    return rig.sent("reading").map(({ bytes }) => String(bytes));
  };
  rig.meter.save();
  expect(ask("supplier-1", 1)).toEqual([]);
  expect([ask("authority", 1), rig.sent("own-reading"), rig.sent("receipt").length]).toEqual([first.slice(2), [], 1]);
  expect([ask("authority", 1), rig.sent("receipt").length]).toEqual([[], 1]);
  expect(ask("authority", 2)).toEqual(first.slice(2));
});

test("a former supplier that never acknowledges slots sent again does not hold up the next", () => {
  const rig = new Rig({ outboxDays: 1 });
  rig.grant(FIRST, FIRST + 10);
  rig.grant(FIRST + 10, FIRST + 500, { supplier: 2 });
  run(rig, 0, 10);
  rig.silent.add("supplier-1");
  rig.send("authority", rig.seal("authority", "resend", FIRST, 1));
  run(rig, 10, 70);
  expect(rig.billed.size).toBe(70);
});

test("a frame of a later version is told from a damaged one", () => {
  const rig = new Rig();
  const frame = rig.grantFrame(FIRST, FIRST + 1);
  const version = frame.indexOf(0x87) + 1;
  for (const value of [2, 0]) rig.send("authority", frame.with(version, value));
  expect(rig.events).toEqual(["frame-newer", "frame-dropped"]);
});

test("a full outbox holds the energy, and spreads it when there is room", () => {
  const rig = new Rig({ outboxDays: 1 });
  rig.grant(FIRST, FIRST + 500);
  rig.silent.add("supplier-1");
  run(rig, 0, 150);
  expect(rig.events.filter((kind) => kind === "outbox-full")).toHaveLength(1);
  expect(rig.meter.status()).toMatchObject({ unacknowledged: 48, unbookedImportWh: 1020 });
  rig.silent.clear();
  rig.listener.connected();
  expect(rig.column("importWh")).toEqual(Array(150).fill(10));
  expect(rig.column("estimated").indexOf(true)).toBe(48);
});

test.each([{ outboxDays: 1 }, { maxGrants: 3 }])("a silent home never holds up the supplier (%o)", (limits) => {
  const rig = new Rig(limits);
  rig.silent.add("home-7");
  for (let slot = 0; slot <= 100; slot++) {
    if (slot % 5 === 0) rig.grant(FIRST + slot, FIRST + slot + 5);
    rig.read(slot, 10 * slot);
    expect(rig.billed.size).toBe(slot);
  }
  expect(rig.events).toContain("home-skipped");
  expect(rig.meter.status().unacknowledgedByHome).toBeLessThanOrEqual(48);
});

test("slots before the first grant are never sent, and make way when the outbox is full", () => {
  const rig = new Rig({ outboxDays: 2 });
  rig.grant(FIRST + 3, FIRST + 500);
  run(rig, 0, 120);
  expect(slotsOf(rig.sent("reading"))).toEqual(range(3, 120));
  expect(rig.events).not.toContain("outbox-full");
});

test("grants past the limit get no receipt until there is room", () => {
  const rig = new Rig({ maxGrants: 2 });
  range(0, 3).forEach((slot) => rig.grant(FIRST + slot, FIRST + slot + 1));
  expect(slotsOf(rig.sent("receipt"))).toEqual([0, 1]);
  run(rig, 0, 1);
  rig.grant(FIRST + 2, FIRST + 3);
  expect(slotsOf(rig.sent("receipt"))).toEqual([0, 1, 2]);
});

test("deferred computations run one at a time, and once however often the frame is sent", () => {
  const [jobs, seeds] = [[], []];
  const rig = new Rig(
    { compare: "fhipe" },
    {
      commit: (value, blinding, done) => void jobs.push(() => done(commit(value, blinding))),
      encryptReading(context, netWh, seed, done) {
        seeds.push(String(seed));
        jobs.push(() => done(Uint8Array.of(context.slot - FIRST, -netWh, context.key[0])));
      },
    },
  );
  rig.grant(FIRST, FIRST + 48);
  expect(rig.events).toEqual(["grant-refused"]);
  rig.grant(FIRST, FIRST + 48, { comparisonKey: new Uint8Array(32).fill(5) });
  rig.silent.add("supplier-1");
  run(rig, 0, 3);
  expect(rig.own.size).toBe(3);
  for (let step = 0; step < 6; step++) {
    expect(jobs).toHaveLength(1);
    jobs.pop()();
    rig.wait(600_000);
  }
  rig.silent.clear();
  rig.listener.connected();
  expect(jobs).toEqual([]);
  expect(new Set(seeds).size).toBe(3);
  expect(rig.column("ciphertexts").map((bytes) => [...bytes])).toEqual(range(0, 3).map((slot) => [slot, 9, 5]));
});

test("an altered or cut frame changes nothing", () => {
  const rig = new Rig();
  rig.grant(FIRST, FIRST + 1);
  rig.silent.add("supplier-1");
  run(rig, 0, 2);
  const frames = [];
  rig.send = (_, bytes) => frames.push(bytes);
  rig.silent.clear();
  rig.listener.connected();
  rig.grant(FIRST + 1, FIRST + 2);
  const before = rig.meter.status();
  fc.assert(
    fc.property(fc.constantFrom(...frames), fc.nat(), fc.nat(255), (frame, position, flip) => {
      const at = position % frame.length;
      rig.listener.frame(flip ? frame.map((byte, i) => (i === at ? byte ^ flip : byte)) : frame.subarray(0, at));
      expect(rig.meter.status()).toEqual(before);
    }),
    { numRuns: 500 },
  );
  frames.splice(0).forEach((frame) => rig.listener.frame(frame));
  expect(rig.meter.status()).toMatchObject({ awaitingGrant: 0, unacknowledged: 1 });
});

test("deferred key agreements run one at a time, lose no grant, and outlast a restart", () => {
  const jobs = [];
  const rig = new Rig({}, { agree: (secret, peer, done) => jobs.push(() => done(nodePrimitives.agree(secret, peer))) });
  rig.grant(FIRST, FIRST + 48);
  run(rig, 0, 2);
  for (let peers = 0; peers < 3; peers++) {
    expect(jobs).toHaveLength(1);
    jobs.pop()();
  }
  rig.restart();
  run(rig, 3, 3);
  expect([jobs.length, rig.billed.size, rig.own.size]).toEqual([0, 3, 3]);
});
