import { describe, expect, test } from "vitest";
import { createPortReader } from "../../../device/readers/port-reader.js";
import {
  count,
  dlmsMessage,
  frameHdlc,
  notification,
  obis,
  octets,
  scale,
  structure,
  writeDlms,
} from "../../../hil-sim/rig/telegrams/dlms.js";
import { encryptDlms, frameBlocks, frameMbus } from "../../support/telegrams.js";
import { CENTRAL_EUROPE, feed } from "./feed.js";

const [key, authKey] = [Buffer.alloc(16, 1), Buffer.alloc(16, 2)];
const STATE = { importWh: 0x7e7e7e, exportWh: 2 ** 40, timeMs: Date.UTC(2026, 6, 1, 10) };
const read = (chunks, keys = {}) => feed(createPortReader, chunks, { protocol: "auto", ...CENTRAL_EUROPE, ...keys });
const readList = (...members) => read([frameHdlc(notification(structure(...members)))]);
const text = (value) => octets(Buffer.from(value));
const clock = (hex) => octets(Buffer.from(hex, "hex"));
const IMPORT = obis("1.0.1.8.0");
const JANUARY = clock("07ea0105010c0000ff800000");

describe.each(["scaled", "pairs", "code-list", "positions"])("the layout %s", (layout) => {
  const message = dlmsMessage(STATE, layout);
  test.each([
    ["one frame", frameHdlc],
    ["segments", (bytes) => frameHdlc(bytes, 40)],
    ["blocks", (bytes) => frameBlocks(bytes, 40)],
    ["M-Bus", (bytes) => frameMbus(bytes, 40)],
  ])("in %s, plain, encrypted, and with a tag", (_, frame) => {
    for (const bytes of [message, encryptDlms(message, { key }, 1), encryptDlms(message, { key, authKey }, 1)]) {
      expect(read([frame(bytes)], { key, authKey })).toMatchObject({
        readings: [{ imported: { wh: STATE.importWh }, exported: { wh: STATE.exportWh }, timeMs: STATE.timeMs }],
        faults: [],
      });
    }
  });
});

describe("keys", () => {
  const long = dlmsMessage({ ...STATE, meterId: "A".repeat(200) });
  const tagged = frameHdlc(encryptDlms(long, { key, authKey }, 1));

  test("the right ones are not blamed, even if the authentication key is withheld", () => {
    for (const keys of [{ key }, { key, authKey }])
      expect(read([tagged], keys)).toMatchObject({ imports: [STATE.importWh], faults: [] });
  });

  test.each([{}, { key: authKey }, { key, authKey: key }])("wrong or missing ones %# are", (keys) => {
    expect(read([tagged], { ...keys, protocol: "dlms" })).toMatchObject({ readings: [], faults: ["bad-key"] });
  });
});

describe("values", () => {
  test("scale and unit are read, and tariffs are added", () => {
    const tariff = (number, exponent) => structure(obis(`1.1.1.8.${number}`), count(15), scale(exponent));
    expect(readList(tariff(1, 1), tariff(2, -1)).readings[0].imported).toMatchObject({ wh: 151, microWh: 500_000 });
    expect(readList(IMPORT, count(1), scale(0, 32)).faults).toEqual(["bad-unit"]);
    expect(readList(IMPORT, [5, 255, 255, 255, 255]).faults).toEqual(["malformed"]);
  });

  test("a list of codes may name a register's scale", () => {
    const entry = (attribute) => structure([18, 0, 3], IMPORT, [15, attribute], [18, 0, 0]);
    expect(readList([1, 2, ...entry(2), ...entry(3)], count(7), scale(3)).imports).toEqual([7000]);
  });

  test("Kamstrup counts in 10 Wh", () => {
    expect(readList(text("Kamstrup_V0001"), IMPORT, count(7)).imports).toEqual([70]);
  });

  test.each([6, 10])("Kaifa's hourly list, with %i values before the clock", (others) => {
    const start = [text("KFM_001"), text("42"), text("MA304"), ...Array(others).fill(count(9))];
    expect(readList(...start, JANUARY, ...[1, 2, 3, 4].map(count)).readings).toMatchObject([
      { imported: { wh: 1 }, exported: { wh: 2 }, meterId: "42", timeMs: Date.UTC(2026, 0, 5, 11) },
    ]);
    expect(readList(...start).imports).toEqual([null]);
  });

  test("an unknown list without codes is not guessed at", () => {
    expect(readList(JANUARY, ...[1, 2, 3, 4].map(count)).imports).toEqual([null]);
  });

  test.each([
    ["ff8880", "X", "2026-07-01T10:00:00Z"],
    ["007880", "X", "2026-07-01T10:00:00Z"],
    ["ffc400", "X", "2026-07-01T11:00:00Z"],
    ["800080", "X", "2026-07-01T10:00:00Z"],
    ["0000ff", "AIDON_V0001", "2026-07-01T11:00:00Z"],
    ["800000", "X", null],
    ["ff8881", "X", null],
  ])("noon in July with the deviation and status %s, from %s", (end, name, utc) => {
    const { readings } = readList(text(name), obis("0.0.1.0.0"), clock(`07ea0701030c0000ff${end}`));
    expect(readings[0].timeMs).toBe(utc && Date.parse(utc));
  });

  test("the last hour's list, sent again, is no reading", () => {
    const next = writeDlms({ ...STATE, timeMs: STATE.timeMs + 3_600_000 });
    expect(read([writeDlms(STATE), writeDlms(STATE), next])).toMatchObject({
      readings: [{}, {}],
      faults: ["repeated"],
    });
  });
});

describe("framing and limits", () => {
  const numbered = (importWh) => dlmsMessage({ importWh, exportWh: importWh });

  test("a Sagemcom's length of 1 is 257", () => {
    expect(read([frameMbus(dlmsMessage({ ...STATE, meterId: "A".repeat(200) }), 252)]).readings).toHaveLength(1);
  });

  test("one flag may serve two frames", () => {
    expect(read([frameHdlc(numbered(1)), frameHdlc(numbered(2)).subarray(1)]).imports).toEqual([1, 2]);
  });

  test.each([frameHdlc, frameBlocks, frameMbus])(
    "the parts of two messages are not joined across a loss %#",
    (frame) => {
      const [first, second] = [1, 2].map((wh) => frame(numbered(wh), 80));
      for (let cut = 30; cut < first.length - 1; cut++)
        expect(read([first.subarray(0, cut), second.subarray(cut - 10), frame(numbered(3), 80)]).imports).toEqual([3]);
    },
  );

  test("nesting costs no stack, and a count no memory", () => {
    const nested = [...Array(1900).fill([2, 1]).flat(), ...structure(IMPORT, count(7))];
    expect(read([frameHdlc(notification(nested))]).imports).toEqual([7]);
    expect(read([frameHdlc(notification([1, 0x82, 255, 255, 0]))]).faults).toEqual(["malformed"]);
  });

  test.each([frameHdlc, frameBlocks])("an endless message is given up %#", (frame) => {
    const result = read([frame(Buffer.alloc(20_000), 500), writeDlms(STATE)]);
    expect(result).toMatchObject({ imports: [STATE.importWh], faults: ["too-long"] });
  });
});
