import fc from "fast-check";
import { expect, test } from "vitest";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { InputError } from "../../../shared/util/errors.js";
import { FIRST, Rig } from "./rig.js";

class WriteFailure extends Error {}

test.each(["a power cut", "a full disk"])(
  "%s at any write masks no two values with a pad and loses nothing",
  (fault) => {
    const step = fc.record({
      slots: fc.oneof(fc.double({ min: 0, max: 1.5, noNaN: true }), fc.constant(20)),
      wh: fc.nat(900),
      failingWrite: fc.nat(3),
      silent: fc.subarray(["supplier-1", "home-7"]),
    });
    let failures = 0;
    const property = fc.property(fc.array(step, { minLength: 4, maxLength: 12 }), (steps) => {
      const rig = new Rig();
      rig.read(0, 0);
      let [slots, wh, granted] = [0, 0, 0];
      const act = () => {
        for (; granted < slots + 5; granted += 24) rig.grant(FIRST + granted, FIRST + granted + 24, { derived: false });
        rig.read(slots, wh);
        rig.listener.connected();
      };
      for (const step of steps) {
        slots += step.slots;
        wh += step.wh;
        rig.silent = new Set(step.silent);
        let left = step.failingWrite;
        rig.beforeWrite = () => {
          if (left-- === 0) throw new WriteFailure();
        };
        try {
          act();
        } catch (error) {
          if (!(error instanceof WriteFailure)) throw error;
          failures++;
          if (fault === "a power cut") rig.restart();
        }
      }
      rig.beforeWrite = () => {};
      rig.silent.clear();
      slots = Math.ceil(slots) + 1;
      act();

      expect([rig.billed.size, rig.own.size, rig.total("importWh")]).toEqual([slots, slots, wh]);
      expect(new Set(rig.sent("reading").map((frame) => String(frame.bytes))).size).toBe(slots);
      rig.meter.save();
      expect([...rig.files.keys()].filter((name) => name.startsWith("slots-"))).toHaveLength(
        Math.floor((FIRST + slots) / 32) - Math.floor(FIRST / 32),
      );
    });
    fc.assert(property, { numRuns: 12 });
    expect(failures).toBeGreaterThan(12);
  },
  60_000,
);

function used() {
  const rig = new Rig();
  rig.silent.add("supplier-1");
  rig.grant(FIRST, FIRST + 100);
  [0, 40].forEach((slot) => rig.read(slot, slot));
  return rig;
}

test.each([/^meter$/, /^slots-/, /^grant-/])("a missing state file %s is an error with a remedy", (pattern) => {
  const rig = used();
  rig.files.delete([...rig.files.keys()].find((name) => pattern.test(name)));
  expect(() => rig.restart()).toThrow(InputError);
  expect(() => rig.restart()).toThrow(/is missing.*replace this meter/);
});

test.each([
  ["is damaged", (rig) => rig.files.set("meter", rig.files.get("meter").subarray(0, 50))],
  ["has version 3", (rig) => rig.files.set("meter", nodePrimitives.encode([3]))],
  ["another bundle", (rig) => (rig.config.secretKey = new Uint8Array(32).fill(3))],
  ["another bundle", (rig) => (rig.config.slotMinutes = 15)],
])("state is refused, and left alone, with the words '%s'", (words, spoil) => {
  const rig = used();
  spoil(rig);
  rig.beforeWrite = expect.unreachable;
  expect(() => rig.restart()).toThrow(words);
});
