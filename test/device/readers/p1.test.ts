import { describe, expect, test } from "vitest";
import { createP1Reader } from "../../../device/readers/p1.js";
import { frameP1, writeP1 } from "../../../hil-sim/rig/telegrams/p1.js";
import { fillCrcTable, updateCrc } from "../../../shared/links/serial/crc.js";
import { frameReadout, writePlainP1 } from "../../support/telegrams.js";
import { CENTRAL_EUROPE, chunked, feed, textOf } from "./feed.js";

const read = (...chunks) => feed(createP1Reader, chunks, CENTRAL_EUROPE);
const telegram = (...lines) => textOf(frameP1("/ABC5\\2 TEST_A", lines));
const reading = (...lines) => read(telegram(...lines)).readings[0];
const dsmr5 = (importWh) => textOf(writeP1({ importWh, exportWh: 7, timeMs: Date.UTC(2026, 0, 5, 12) }));
const plain = (importWh, meterId?) => textOf(writePlainP1({ importWh, exportWh: 7, meterId }));
const ONE_KWH = "1-0:1.8.0(000001.000*kWh)";

describe("registers", () => {
  test("a DSMR 5 telegram, a byte at a time", () => {
    expect(read(...chunked(Buffer.from(dsmr5(1234567)), [1])).readings).toEqual([
      {
        imported: { wh: 1234567, microWh: 0, wrapWh: 1e9 },
        exported: { wh: 7, microWh: 0, wrapWh: 1e9 },
        timeMs: Date.UTC(2026, 0, 5, 12),
        meterId: "53494D30303030303031",
        checked: true,
      },
    ]);
  });

  test.each([
    ["1-0:1.8.0(000001.011*kWh)", 1011, 0, 1e9],
    ["1-0:1.8.0(004000123*Wh)", 4000123, 0, 1e9],
    ["1-0:1.8.0(00000001.011*KWH)", 1011, 0, 1e11],
    ["1-0:1.8.0(01.5*MWh)", 1500000, 0, 1e8],
    ["1-0:1.8.0*255(98765432.1234567*kWh)", 98765432123, 456700, 1e11],
    ["1-1:1.8.1(000008.009*kWh)", 8009, 0, 1e9],
    ["1.8.0(0012.3*kWh)", 12300, 0, 1e7],
  ])("%s", (line, wh, microWh, wrapWh) => {
    expect(reading(line).imported).toEqual({ wh, microWh, wrapWh });
  });

  test("tariffs are added with their fractions, and never to a total", () => {
    const tariffs = ["1-0:2.8.1(1.0006*kWh)", "1-0:2.8.2(2.0007*kWh)", "1-0:2.8.8(4.0000*kWh)"];
    expect(reading(...tariffs).exported).toMatchObject({ wh: 7001, microWh: 300000 });
    expect(reading(...tariffs, "1-0:2.8.0(7.5*kWh)").exported.wh).toBe(7500);
  });

  test("an absent direction is null, and a heat gateway has neither", () => {
    expect(reading(ONE_KWH, "1-0:2.8.0()").exported).toBeNull();
    expect(reading("0-1:24.2.1(260105120000W)(12.345*GJ)")).toMatchObject({ imported: null, exported: null });
  });

  test("other codes that carry kWh are not registers", () => {
    const decoys = ["1-0:15.8.0", "1-0:21.8.0", "1-0:1.8.10", "1-0:1.8.0*01", "0-1:1.8.0", "1-0:3.8.0"];
    const history = "0-0:98.1.0(260101000000W)(1-0:1.8.0)(000009.000*kWh)(632525252525W)()";
    const lines = [...decoys.map((code) => `${code}(000009.000*kWh)`), history, "1-0:1.8.1(000001.000*kWh)"];
    expect(reading(...lines).imported.wh).toBe(1000);
  });

  test.each([
    ["1-0:1.8.0(000001.000)", "bad-unit"],
    ["1-0:1.8.0(000001.000*kvarh)", "bad-unit"],
    ["1-0:1.8.0(99999999999999999999*kWh)", "bad-unit"],
    ["1-0:1.8.0(-00001.000*kWh)", "malformed"],
    ["1-0:1.8.0(1.0.0*kWh)", "malformed"],
  ])("%s is refused", (line, fault) => {
    expect(read(telegram(line))).toMatchObject({ readings: [], faults: [fault] });
  });

  test("the id is the electricity meter's, not the gas meter's", () => {
    expect(reading("0-1:96.1.0(AA)", "0-0:96.1.4(50217)", "0-0:42.0.0(BB)").meterId).toBe("BB");
  });
});

describe("clock", () => {
  test.each([
    ["261025023000S", "2026-10-25T00:30:00Z"],
    ["261025023000W", "2026-10-25T01:30:00Z"],
    ["260701120000W", "2026-07-01T11:00:00Z"],
    ["07E80701010C000000FF8880", "2024-07-01T10:00:00Z"],
    ["20240111 09:35:00", "2024-01-11T08:35:00Z"],
    ["20240711 09:35:00", "2024-07-11T07:35:00Z"],
    ["20261025 01:59:59", "2026-10-24T23:59:59Z"],
    ["20261025 03:00:00", "2026-10-25T02:00:00Z"],
    ["20260329 03:00:00", "2026-03-29T01:00:00Z"],
    ["280229000000W", "2028-02-28T23:00:00Z"],
  ])("%s is %s", (clock, utc) => {
    expect(reading(`0-0:1.0.0(${clock})`).timeMs).toBe(Date.parse(utc));
  });

  test.each([
    "000101010000W",
    "030607080910W",
    "632525252525W",
    "700101010000W",
    "270229000000W",
    "260101240000W",
    "20261025 02:30:00",
    "20260329 02:30:00",
    "2601",
    "",
  ])("(%s) is no time, and the registers still count", (clock) => {
    expect(reading(`0-0:1.0.0(${clock})`, ONE_KWH)).toMatchObject({ timeMs: null, imported: { wh: 1000 } });
  });

  test("the standard offset is a setting", () => {
    const { readings } = feed(createP1Reader, [telegram("0-0:1.0.0(260701120000W)")], { standardOffsetMinutes: 120 });
    expect(readings[0].timeMs).toBe(Date.parse("2026-07-01T10:00:00Z"));
  });

  test("a gas meter's timestamp is not the clock", () => {
    expect(reading("0-1:24.2.1(260105120000W)(00012.345*m3)", ONE_KWH).timeMs).toBeNull();
  });
});

describe("framing", () => {
  test("nothing is published before the CRC has come", () => {
    expect(read(dsmr5(1).slice(0, -4)).readings).toEqual([]);
  });

  test("a changed digit fails the CRC", () => {
    expect(read(dsmr5(1).replace("0.001*", "0.002*"), dsmr5(3))).toMatchObject({
      imports: [3],
      faults: ["bad-checksum"],
    });
  });

  test("a CRC may be short or in lower case", () => {
    const short = Array.from({ length: 200 }, (_, wh) => dsmr5(wh)).find((text) => /!0.*[A-F]/.test(text));
    expect(read(short.replace(/!0(.*)/, (_, rest) => `!${rest.toLowerCase()}`)).readings).toHaveLength(1);
  });

  test("reading starts mid-telegram", () => {
    expect(read(dsmr5(1).slice(50), dsmr5(2))).toMatchObject({ imports: [2], faults: [] });
  });

  test("a header ends a cut-off telegram wherever it was cut", () => {
    for (let cut = 0; cut < dsmr5(1).length - 6; cut++)
      expect(read(dsmr5(1).slice(0, cut), dsmr5(2)).imports).toEqual([2]);
    expect(read(dsmr5(1).slice(0, 90), dsmr5(2)).faults).toEqual(["cut-off"]);
  });

  test("two spliced telegrams give nothing", () => {
    expect(read(dsmr5(1).slice(0, 140), dsmr5(2).slice(170), dsmr5(3)).imports).toEqual([3]);
  });

  test("junk before the header and after the CRC", () => {
    expect(read("\0\xff/(!", dsmr5(1).trimEnd(), "\0\xff", dsmr5(2), " 123\r\n\xff\xff\r\n").imports).toEqual([1, 2]);
  });

  test.each(["\xff".repeat(300), "see /ABC5 or a/b!", "41".repeat(1024)])("text message %#", (message) => {
    expect(reading(`0-0:96.13.0(${message})`, ONE_KWH).imported.wh).toBe(1000);
  });

  test("a meter known to send a CRC is not believed without one", () => {
    const strip = (text) => text.replace(/!.*/, "!");
    expect(read(strip(dsmr5(1))).faults).toEqual(["missing-checksum"]);
    expect(read(strip(telegram("0-0:1.0.0(260701120000W)", ONE_KWH))).faults).toEqual(["missing-checksum"]);
    expect(read(telegram(ONE_KWH), strip(telegram(ONE_KWH))).faults).toEqual(["missing-checksum"]);
    expect(read(dsmr5(1), plain(2, "OTHER")).imports).toEqual([1, 2]);
  });

  test.each(["x".repeat(100_000), "0-0:96.14.0(0001)\r\n".repeat(5000)])("endless telegram %# is given up", (rest) => {
    expect(read("/ABC5\r\n", rest, dsmr5(2))).toMatchObject({ imports: [2], faults: ["too-long"] });
  });
});

describe("the block check of IEC 62056-21", () => {
  const readout = (...lines) => `/ABC3 X\r\n${textOf(frameReadout(lines))}`;

  test("it may be any character, in any chunking, and a changed digit fails it", () => {
    for (let filler = 0; filler < 128; filler++) {
      const pair = filler < 64 ? [0x40, 0x40 + filler] : [0x20, filler];
      const text = readout("1.8.0(0012.3*kWh)", `C.5(${String.fromCharCode(...pair)})`);
      for (const size of [1, 64]) {
        const result = read(...chunked(Buffer.from(text + text.replace("12.3", "17.3") + text), [size]));
        expect(result).toMatchObject({ readings: [{ checked: true }, { checked: true }], faults: ["bad-checksum"] });
      }
    }
  });

  test("a meter that has sent one is not believed without", () => {
    const text = readout(ONE_KWH);
    expect(read(text, text.slice(0, -2), text)).toMatchObject({ imports: [1000, 1000], faults: ["missing-checksum"] });
  });

  test("an echoed acknowledgement and 10 KB of history are passed over, but not 40 KB", () => {
    const withHistory = (lines) => readout(ONE_KWH, ...Array(lines).fill("1-0:1.8.0*01(000009.000*kWh)"));
    expect(read(withHistory(340).replace("\x02", "\x06050\r\n\x02")).imports).toEqual([1000]);
    expect(read(withHistory(1400)).faults).toEqual(["too-long"]);
  });
});

describe("makers' own ways", () => {
  test("Holley's second slash, and its X-25 CRC in either byte order, which no other make may use", () => {
    expect(read(frameP1("/HLY5/DTSD545", [ONE_KWH])).imports).toEqual([1000]);
    const withX25 = (header, arrange) => {
      const text = `${header}\r\n\r\n${ONE_KWH}\r\n!`;
      const crc = updateCrc(fillCrcTable(new Uint16Array(256), 0x8408), 0xffff, Buffer.from(text)) ^ 0xffff;
      return `${text}${arrange(Buffer.from([crc >> 8, crc & 255])).toString("hex")}\r\n`;
    };
    for (const arrange of [(bytes) => bytes, (bytes) => bytes.reverse()]) {
      expect(read(withX25("/HLY5D545", arrange)).imports).toEqual([1000]);
      expect(read(withX25("/ABC5D545", arrange)).faults).toEqual(["bad-checksum"]);
    }
  });

  test("a history block hides neither the clock nor the registers", () => {
    const history = ["0-0:98.1.0", "(", "0-0:1.0.0(240601000000T)", "1-0:1.8.0(000009.000*kWh)", ")"];
    expect(reading("0-0:1.0.0(240701120000S)", ...history, ONE_KWH)).toMatchObject({
      timeMs: Date.UTC(2024, 6, 1, 10),
      imported: { wh: 1000 },
    });
  });

  test("the date and the time on a line each", () => {
    expect(reading("1-0:0.9.1(094127)", "1-0:0.9.2(220130)").timeMs).toBe(Date.UTC(2022, 0, 30, 8, 41, 27));
  });

  test("an eHZ implies kWh", () => {
    expect(read("/EMH5----eHZ-E0018E\r\n\r\n1-0:1.8.1*255(000012.3456)\r\n!\r\n").imports).toEqual([12345]);
  });

  test("a text message over several lines, with no CRC, unless it never closes", () => {
    expect(read(plain(5).replace("96.13.0()", "96.13.0(41\r\n42\r\n43)")).imports).toEqual([5]);
    expect(read(plain(5).replace("96.13.0()", "96.13.0(41\r\n42")).faults).toEqual(["malformed"]);
  });
});

describe("without a CRC", () => {
  test("DSMR 2.2, with gas on its own line and no blank line after the header", () => {
    const text = plain(5)
      .replace("\r\n\r\n", "\r\n")
      .replace("!", "0-1:24.3.0(260105120000)(00)(m3)\r\n(00012.345)\r\n!");
    expect(read(text).readings).toMatchObject([{ imported: { wh: 5, wrapWh: 1e8 }, timeMs: null, checked: false }]);
  });

  test("IEC 62056-21 with STX and no ETX", () => {
    expect(read("/ABC3 X\r\n\x021.8.0(0012.3*kWh)\r\nC.1.0(77)\r\n!\r\n/").readings).toMatchObject([
      { imported: { wh: 12300 }, meterId: "77", checked: false },
    ]);
  });

  test.each([
    ["! in a value", "12.345", "12.!345"],
    ["! in a code", "1.8.1", "1.8.!1"],
    ["! before a line", "1-0:1.8.2", "!1-0:1.8.2"],
    ["a lost digit", "12.345", "2.345"],
    ["a lost point", "12.345", "12345"],
    ["a lost k", "12.345*k", "12.345*"],
    ["a lost line end", "\r\n1-0:1.8.1", "1-0:1.8.1"],
    ["a splice that repeats a register", "0-0:96.14.0(0001)", "1-0:1.8.1(00012.346*kWh)"],
  ])("%s is caught even in the first telegram", (_, good, bad) => {
    expect(read(plain(12345).replace(good, bad), plain(12346)).imports).toEqual([12346]);
  });

  test("a lost line or a changed id shows against the telegram before", () => {
    const lost = plain(2).replace(/1-0:1.8.1.*\r\n/, "");
    expect(read(plain(1), lost, plain(3), plain(4, "SIM0000002"), plain(5))).toMatchObject({
      imports: [1, 3, 5],
      faults: ["changed-layout", "changed-layout"],
    });
  });

  test("a replaced meter is believed from its second telegram", () => {
    expect(read(plain(900), plain(1, "NEW"), plain(2, "NEW")).imports).toEqual([900, 2]);
  });

  test("noise that looks like an empty telegram is none", () => {
    expect(read("/abc\r\n!\r\n")).toMatchObject({ readings: [], faults: ["malformed"] });
  });
});
