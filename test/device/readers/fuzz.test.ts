import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { createPortReader } from "../../../device/readers/port-reader.js";
import { createP1Reader } from "../../../device/readers/p1.js";
import { createSmlReader } from "../../../device/readers/sml.js";
import { frameP1, writeP1 } from "../../../hil-sim/rig/telegrams/p1.js";
import { frameSml, smlEntry, smlMessages, unsigned, writeSml } from "../../../hil-sim/rig/telegrams/sml.js";
import { dlmsMessage, frameHdlc, writeDlms } from "../../../hil-sim/rig/telegrams/dlms.js";
import { writeTic } from "../../../hil-sim/rig/telegrams/tic.js";
import {
  encryptDlms,
  encryptP1,
  frameBlocks,
  frameMbus,
  writeElgama,
  writeHistoricTic,
  writePlainP1,
  writeReadout,
} from "../../support/telegrams.js";
import { CENTRAL_EUROPE, chunked, chunkSizes, damage, feed, noise, textOf } from "./feed.js";

const key = Buffer.alloc(16, 1);
const settings = { protocol: "auto", ...CENTRAL_EUROPE, key, authKey: key };
const wh = fc.nat(999_999_999);
const seconds = fc.integer({ min: Date.UTC(2011, 0) / 1000, max: Date.UTC(2069, 0) / 1000 });
const states = fc.record({ importWh: wh, exportWh: fc.option(wh), timeMs: fc.option(seconds.map((s) => s * 1000)) });
const line = fc.array(fc.record({ state: states, harm: damage, junk: noise }), { maxLength: 6 });
const stateOf = ({ imported, exported, timeMs }) => ({
  importWh: imported?.wh,
  exportWh: exported?.wh ?? null,
  timeMs,
});
const RUNS = { numRuns: 400 };
const FEWER_RUNS = { numRuns: 150 };

describe.each([
  ["P1", writeP1],
  ["SML", writeSml],
  ["encrypted P1", (state) => encryptP1(writeP1(state), key, key, state.importWh)],
  ["Elgama", (state) => writeElgama(state, key, key), "p1"],
  ["DLMS in one frame", writeDlms, "dlms"],
  ["DLMS in segments", (state) => frameHdlc(dlmsMessage(state, "code-list"), 60), "dlms"],
  [
    "DLMS in blocks",
    (state) => frameBlocks(encryptDlms(dlmsMessage(state, "pairs"), { key, authKey: key }, state.importWh), 50),
    "dlms",
  ],
  ["DLMS over M-Bus", (state) => frameMbus(encryptDlms(dlmsMessage(state), { key }, state.importWh), 70), "dlms"],
])("%s", (_, write, protocol = "auto") => {
  const own = { ...settings, protocol };
  test("every whole telegram is read and no other reading appears, in any chunking", () => {
    fc.assert(
      fc.property(line, chunkSizes, (parts, sizes) => {
        const sent = parts.map(({ state, harm }) => harm(write(state)));
        const bytes = Buffer.concat(parts.flatMap(({ junk }, i) => [junk, sent[i]]));
        const { readings } = feed(createPortReader, chunked(bytes, sizes), own);
        expect(readings).toEqual(feed(createPortReader, [bytes], own).readings);
        const got = readings.map(stateOf);
        for (const state of got) expect(parts.map((part) => part.state)).toContainEqual(state);
        parts.forEach(({ state }, i) => sent[i].equals(write(state)) && expect(got).toContainEqual(state));
      }),
      protocol === "auto" ? RUNS : FEWER_RUNS,
    );
  });
});

// A checksum of 6 or 8 bits lets a lost line through now and then, so only the import is held to be right.
test.each([
  ["standard TIC", writeTic, "tic"],
  ["historic TIC", writeHistoricTic, "tic"],
  [
    "an IEC 62056-21 readout",
    (state) => Buffer.from([...Buffer.from("/ABC5\r\n"), ...writeReadout({ ...state, exportWh: 0 })]),
    "p1",
  ],
])("%s gives no wrong import after damage, and reads on, in any chunking", (_, write, protocol) => {
  fc.assert(
    fc.property(line, chunkSizes, (parts, sizes) => {
      const good = write({ importWh: 5, exportWh: 6 });
      const bytes = Buffer.concat([
        good,
        ...parts.flatMap(({ state, harm, junk }) => [harm(write(state)), junk]),
        good,
        good,
      ]);
      const { imports } = feed(createPortReader, chunked(bytes, sizes), { ...settings, protocol });
      expect(imports).toEqual(feed(createPortReader, [bytes], { ...settings, protocol }).imports);
      expect(imports.at(-1)).toBe(5);
      for (const wh of imports) expect([5, ...parts.map(({ state }) => state.importWh)]).toContain(wh);
    }),
    FEWER_RUNS,
  );
});

test.each(["\x7e\xa7\xff", "\x68\xfa\xfa\x68", "\x02\nEAST\t", "/A\r\n\r\n\0\x82\x1f\xff"])(
  "endless false starts %# hide no telegram",
  (start) => {
    const state = { importWh: 5, exportWh: 6 };
    const whole = [writeDlms(state), writeTic(state), writeElgama(state, key, key)];
    expect(feed(createPortReader, [start.repeat(5000), ...whole], settings).imports).toEqual([5, 5, 5]);
  },
);

test("P1 without a CRC is back within two telegrams of any damage", () => {
  fc.assert(
    fc.property(line, chunkSizes, (parts, sizes) => {
      const damaged = parts.flatMap(({ state, harm, junk }) => [harm(writePlainP1(state)), junk]);
      const good = writePlainP1({ importWh: 5, exportWh: 6 });
      const { readings } = feed(createP1Reader, chunked(Buffer.concat([...damaged, good, good]), sizes), settings);
      expect(stateOf(readings.at(-1))).toEqual({ importWh: 5, exportWh: 6, timeMs: null });
    }),
    RUNS,
  );
});

// Damage that comes before the checksum is made reaches the parsers themselves.
function expectOneSaneOutcome({ readings, faults }) {
  expect(readings.length + faults.length).toBeGreaterThan(0);
  for (const register of readings.flatMap((reading) => [reading.imported, reading.exported]).filter(Boolean)) {
    expect(Number.isSafeInteger(register.wh) && register.wh >= 0).toBe(true);
    expect(Number.isInteger(register.microWh) && register.microWh >= 0 && register.microWh < 1e6).toBe(true);
  }
}

test("nonsense under a valid P1 CRC", () => {
  const lines = Buffer.from("0-0:1.0.0(260105120000W)\r\n1-0:1.8.1(000012.345*kWh)\r\n1-0:2.8.0*255(1.2345678*kWh)");
  fc.assert(
    fc.property(damage, (harm) => {
      expectOneSaneOutcome(feed(createP1Reader, [frameP1("/ABC5", [textOf(harm(lines))])], settings));
    }),
    RUNS,
  );
});

test("nonsense in a valid DLMS frame", () => {
  const layouts = fc.constantFrom("scaled", "pairs", "code-list", "positions");
  fc.assert(
    fc.property(states, layouts, damage, (state, layout, harm) => {
      const frame = frameHdlc(harm(dlmsMessage(state, layout)));
      expectOneSaneOutcome(feed(createPortReader, [frame], { ...settings, protocol: "dlms" }));
    }),
    RUNS,
  );
});

test("nonsense under valid SML CRCs", () => {
  const entry = Buffer.from(smlEntry([1, 0, 1, 8, 0, 255], unsigned(123456, 8), -1));
  const payloads = fc.oneof(
    damage.map((harm) => smlMessages([[...harm(entry)]], {})),
    fc.array(fc.oneof(fc.nat(255), fc.constantFrom(0x76, 0x72, 0xff, 0x8f, 0x01)), { maxLength: 300, size: "max" }),
  );
  fc.assert(
    fc.property(payloads, (payload) => expectOneSaneOutcome(feed(createSmlReader, [frameSml(payload)]))),
    RUNS,
  );
});
