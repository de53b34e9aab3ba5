import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { Meter } from "../../../device/meter/meter.js";
import { int32Bytes, toHex } from "../../../shared/util/bytes.js";
import { encryptReading } from "../../../shared/crypto/fhipe/reading.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { toBlinding } from "../../../shared/crypto/primitives.js";
import { testWithReleased } from "../../formats/released.js";
import { CONFIG, FIRST, MARKET, Rig } from "./rig.js";

class PowerCut extends Error {}

const FHIPE = { compare: "fhipe", limitWh: 3 };
const comparisonKey = new Uint8Array(32).fill(9);
/** Shows the seed, and is quick. */
const seedAsCiphertexts = { encryptReading: (_context, _netWh, seed) => seed };

const derived = (purpose, slot) =>
  createHmac("sha256", CONFIG.secretKey).update(`hushmeter/1/${purpose}`).update(int32Bytes(slot)).digest();

function granted(config, platform, firmware = Meter) {
  const rig = new Rig({ ...FHIPE, ...config }, platform, firmware);
  rig.grant(FIRST, FIRST + 4, { comparisonKey });
  rig.read(0, 0);
  return rig;
}

/** For each slot: "bound" to the market or "unbound", if both secrets are, and the commitment opens. */
function bindings(rig) {
  return [...rig.billed].map(([slot, { commitment, ciphertexts, importWh }]) => {
    const { blinding } = rig.own.get(slot);
    expect(toHex(nodePrimitives.commit(-importWh, blinding))).toBe(toHex(commitment));
    const has = (suffix) =>
      toHex(blinding) === toHex(toBlinding(derived(`blinding${suffix}`, slot))) &&
      toHex(ciphertexts) === toHex(derived(`comparison${suffix}`, slot));
    return has(`/${MARKET}`) ? "bound" : has("") && "unbound";
  });
}

test("one key in two markets shares no blinding, ciphertext or time request", () => {
  const [here, there] = [MARKET, "fedcba9876543210"].map((market) => {
    const rig = granted({ market }, { encryptReading });
    rig.read(1, 2);
    rig.hostErrorMs = 3_600_000;
    rig.restart();
    rig.read(1.5, 2);
    const { commitment, ciphertexts } = rig.billed.get(FIRST);
    return [rig.own.get(FIRST).blinding, commitment, ciphertexts, rig.sent("time-request")[0].body].map(toHex);
  });
  expect(here.filter((secret) => there.includes(secret))).toEqual([]);
});

test("a new meter binds every slot to the market, also across a restart", () => {
  const rig = granted({}, seedAsCiphertexts);
  rig.silent.add("home-7");
  rig.read(1, 1);
  rig.silent.clear();
  rig.restart();
  rig.read(2, 3);
  expect(bindings(rig)).toEqual(["bound", "bound"]);
});

for (const silent of [["home-7"], ["supplier-1"], ["home-7", "supplier-1"]])
  testWithReleased(
    `an upgrade changes no slot that waits for ${silent.join(" and ")}, wherever the power fails`,
    (old) => {
      let wasCut = true;
      let failingWrite = 0;
      for (; wasCut; failingWrite++) {
        // With a window of one, slots 0 and 1 are delivered or sent, 2 and 3 queued, 4 lacks a grant, and 5 is open.
        const rig = granted({ window: 1 }, seedAsCiphertexts, old.Meter);
        rig.read(1, 1);
        rig.silent = new Set(silent);
        for (const slots of [2, 3, 4, 5, 5.5]) rig.read(slots, Math.floor(slots));

        rig.firmware = Meter;
        let left = failingWrite;
        rig.beforeWrite = () => {
          if (left-- === 0) throw new PowerCut();
        };
        const steps = [
          () => rig.read(6, 6),
          () => rig.grant(FIRST + 4, FIRST + 8, { comparisonKey }),
          () => rig.read(7, 7),
          () => (rig.silent.clear(), rig.listener.connected()),
        ];
        for (const step of steps) {
          rig.restart();
          try {
            step();
          } catch (error) {
            if (!(error instanceof PowerCut)) throw error;
            rig.restart();
            step();
          }
        }
        wasCut = left < 0;

        expect(bindings(rig)).toEqual([...Array(5).fill("unbound"), "bound", "bound"]);
        for (const kind of ["reading", "own-reading"])
          expect(new Set(rig.sent(kind).map(({ bytes }) => toHex(bytes))).size).toBe(7);
      }
      expect(failingWrite).toBeGreaterThan(4);
    },
  );

testWithReleased("a reading's fhipe ciphertexts are sent again unchanged after an upgrade", (old) => {
  const rig = granted({}, { encryptReading: old.encryptReading, primitives: old.nodePrimitives }, old.Meter);
  rig.silent.add("supplier-1");
  rig.read(1, 2);
  Object.assign(rig, { firmware: Meter, platform: { encryptReading } }).restart();
  rig.wait(1000);
  const [before, after] = rig.sent("reading").map(({ bytes }) => toHex(bytes));
  expect(before).toBeDefined();
  expect(after).toBe(before);
});

testWithReleased("the released meter refuses state that it would misread", (old) => {
  const rig = granted({}, seedAsCiphertexts, old.Meter);
  Object.assign(rig, { firmware: Meter }).restart();
  rig.read(1, 1);
  rig.firmware = old.Meter;
  expect(() => rig.restart()).toThrow("has version 2");
});
