import { expect, test } from "vitest";
import { createSmlReader } from "../../../device/readers/sml.js";
import {
  ABSENT,
  frameSml,
  list,
  octets,
  signed,
  smlEntry,
  smlMessages,
  unsigned,
  writeSml,
} from "../../../hil-sim/rig/telegrams/sml.js";
import { chunked, feed } from "./feed.js";

const read = (...chunks) => feed(createSmlReader, chunks);
const frame = (entries, options = {}) => frameSml(smlMessages(entries, options), options.crc);
const reading = (entries, options?) => read(frame(entries, options)).readings[0];
const simple = (importWh) => writeSml({ importWh, exportWh: 0 });
const IMPORT = [1, 0, 1, 8, 0, 255];
const ONE_WH = smlEntry(IMPORT, unsigned(1, 1), 0);
const NOON = Date.UTC(2026, 6, 1, 12) / 1000;

test("a frame, a byte at a time", () => {
  expect(read(...chunked(writeSml({ importWh: 1234.5, exportWh: null, meterId: "AB" }), [1])).readings).toEqual([
    {
      imported: { wh: 1234, microWh: 500000, wrapWh: null },
      exported: null,
      timeMs: null,
      meterId: "4142",
      checked: true,
    },
  ]);
});

test.each([
  [unsigned(0xfe, 1), 0, 254, 0],
  [unsigned(0xfedcbc, 3), -1, 1670265, 200000],
  [signed(0x0123456789, 5), -1, 488671834, 500000],
  [unsigned(987654321098765, 8), -4, 98765432109, 876500],
  [unsigned(123456789, 4), -8, 1, 234567],
  [signed(42, 2), 3, 42000, 0],
])("integer %j with scaler %i", (value, scaler, wh, microWh) => {
  expect(reading([smlEntry(IMPORT, value, scaler)]).imported).toMatchObject({ wh, microWh });
});

test.each([
  [smlEntry(IMPORT, signed(-5, 3), -1), "malformed"],
  [smlEntry(IMPORT, octets([1, 2]), -1), "malformed"],
  [smlEntry(IMPORT, unsigned(2n ** 63n, 8), -1), "bad-unit"],
  [smlEntry(IMPORT, unsigned(5, 1), 127), "bad-unit"],
  [smlEntry(IMPORT, unsigned(5, 1), 0, 27), "bad-unit"],
])("unusable register %# is refused", (entry, fault) => {
  expect(read(frame([entry]))).toMatchObject({ readings: [], faults: [fault] });
});

test("each entry has its own scaler, and tariffs are never added to a total", () => {
  const tariffs = [
    smlEntry([1, 2, 2, 8, 7, 255], unsigned(15, 1), -1),
    smlEntry([1, 2, 2, 8, 8, 255], unsigned(2, 1), 1),
  ];
  expect(reading(tariffs).exported).toMatchObject({ wh: 21, microWh: 500000 });
  expect(reading([...tariffs, smlEntry([1, 2, 2, 8, 0, 255], unsigned(22, 1), 0)]).exported.wh).toBe(22);
});

test("a meter without its PIN sends whole kWh and little else", () => {
  const entries = [smlEntry(IMPORT, unsigned(12, 2), 3), smlEntry([1, 0, 2, 8, 0, 255], ABSENT, 3)];
  expect(reading(entries)).toMatchObject({ imported: { wh: 12000 }, exported: null });
});

test("long lists and strings, mis-tagged power and history are stepped over", () => {
  const power = smlEntry([1, 0, 16, 7, 0, 255], signed(40000, 2), -2, 27);
  const key = smlEntry([129, 129, 199, 130, 5, 255], octets(new Uint8Array(300).fill(0x77)), 0);
  const history = smlEntry([1, 0, 1, 8, 0, 96], unsigned(9, 1), 0);
  expect(reading([...Array(20).fill(power), key, history, ONE_WH]).imported.wh).toBe(1);
});

test.each([
  ["a seconds counter that looks like a date", list(unsigned(1, 1), unsigned(NOON, 4)), null],
  ["a bare integer", unsigned(NOON, 4), null],
  ["an unset timestamp", list(unsigned(2, 1), unsigned(86400, 4)), null],
  ["a timestamp", list(unsigned(2, 1), unsigned(NOON, 4)), NOON * 1000],
  [
    "a timestamp with offsets",
    list(unsigned(3, 1), list(unsigned(NOON, 4), signed(60, 2), signed(60, 2))),
    NOON * 1000,
  ],
])("time as %s", (_, time, timeMs) => {
  expect(reading([ONE_WH], { time })).toMatchObject({ timeMs, imported: { wh: 1 } });
  expect(reading([smlEntry(IMPORT, unsigned(1, 1), 0, 30, time)])).toMatchObject({ timeMs, imported: { wh: 1 } });
});

test("CRC-16/KERMIT", () => {
  expect(reading([ONE_WH], { crc: "kermit" }).imported.wh).toBe(1);
});

test("a message CRC that has shrunk to one byte", () => {
  const messages = (wh) => smlMessages([smlEntry(IMPORT, unsigned(wh, 2), 0)], {});
  const lengths = Array.from({ length: 1000 }, (_, wh) => messages(wh).length);
  const wh = lengths.indexOf(Math.max(...lengths) - 1);
  expect(read(frameSml(messages(wh))).imports).toEqual([wh]);
});

test("a wrong message CRC inside a right frame CRC", () => {
  const payload = smlMessages([smlEntry(IMPORT, unsigned(0xab, 1), 0)], {});
  expect(read(frameSml(payload.with(payload.lastIndexOf(0xab), 0xac))).faults).toEqual(["bad-checksum"]);
});

test("escapes in the payload, even before what looks like a start or an end", () => {
  for (let run = 1; run <= 13; run++) {
    for (const after of ["", "\x01\x01\x01\x01", "\x1a\0"]) {
      const meterId = "\x1b".repeat(run) + after;
      expect(read(frame([smlEntry(IMPORT, unsigned(0x1b1b1b1b, 4), 0)], { meterId }))).toMatchObject({
        readings: [{ imported: { wh: 0x1b1b1b1b }, meterId: Buffer.from(meterId).toString("hex") }],
        faults: [],
      });
    }
  }
});

test("a start ends a cut-off frame wherever it was cut", () => {
  for (let cut = 0; cut < simple(1).length; cut++)
    expect(read(simple(1).subarray(0, cut), simple(2)).imports).toEqual([2]);
  expect(read(simple(1).subarray(0, 50), simple(2)).faults).toEqual(["cut-off"]);
});

test("no flipped bit gives a reading", () => {
  const good = simple(1);
  for (let bit = 0; bit < good.length * 8; bit++) {
    const bad = Uint8Array.from(good);
    bad[bit >> 3] ^= 1 << (bit % 8);
    expect(read(bad, simple(2)).imports).toEqual([2]);
  }
});

test("an endless frame is given up", () => {
  expect(read(simple(1).subarray(0, 20), new Uint8Array(100_000), simple(2))).toMatchObject({
    imports: [2],
    faults: ["too-long"],
  });
});
