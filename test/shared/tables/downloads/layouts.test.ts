import { deflateRawSync } from "node:zlib";
import { zipSync } from "fflate";
import { DateTime } from "luxon";
import { describe, expect, test } from "vitest";
import { MAX_FILE_BYTES } from "../../../../shared/node/text-file.js";
import { openSheets } from "../../../../shared/tables/containers/sheets.js";
import { readDownload } from "../../../../shared/tables/downloads/recognise.js";
import { file, refusal } from "../files.js";
import { serial, styled, workbook } from "../workbooks.js";

const read = (content, options = {}) => readDownload(openSheets(file(content), undefined), options);
const entries = ({ startMs, minutes, values }) => startMs.map((ms, at) => [ms, minutes[at], values[at]]);
const flows = (download, direction = "import") =>
  entries(download.channels.find((own) => own.direction === direction).series);
const values = (content, direction = "import") => flows(read(content), direction).map(([, , wh]) => wh);

/** A local day's intervals, each with a value of its own. */
function intervals(zone: string, day: string, minutes: number) {
  const midnight = DateTime.fromISO(day, { zone });
  return Array.from({ length: midnight.plus({ days: 1 }).diff(midnight).as("minutes") / minutes }, (_, at) => {
    const start = midnight.plus({ minutes: at * minutes });
    return { at, start, end: start.plus({ minutes }), wh: 100 + 2 * at };
  });
}
const comma = (wh: number) => (wh / 1000).toFixed(3).replace(".", ",");
const DOTTED = "dd.MM.yyyy HH:mm";
const POINT = `AT${"0".repeat(30)}7`;
const FLUVIUS =
  "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Metertype;Register;Volume;Eenheid;Validatiestatus";
const fluvius = (rest: string, times = "21-06-2025;12:00:00;21-06-2025;12:15:00") =>
  `${times};="0541";M;Digitaal;${rest}`;
const ESB = "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time";
const ENEDIS = ["Identifiant PRM;Grandeur metier;Unite", "01234567890123;Consommation;W", "Horodate;Valeur"];
const iso = (time) => time.toISO({ suppressMilliseconds: true });

const LOCAL_LAYOUTS = [
  [
    "Fluvius, interleaved",
    "Europe/Brussels",
    15,
    (all) => [
      FLUVIUS,
      ...all
        .toSorted((a, b) => a.start.toFormat("HHmm") - b.start.toFormat("HHmm"))
        .flatMap(({ start, end, wh }) => {
          const times = [start, end].map((time) => time.toFormat("dd-MM-yyyy;HH:mm:ss")).join(";");
          return [fluvius(`Afname Dag;${comma(wh)};kWh;`, times), fluvius("Injectie Dag;0,000;kWh;", times)];
        }),
    ],
  ],
  [
    "ESB",
    "Europe/Dublin",
    30,
    (all) => [
      ESB,
      ...all
        .toReversed()
        .flatMap(({ end, wh }) =>
          ["Export", "Import"].map(
            (way) =>
              `1,2,${way === "Import" ? wh / 500 : 0},Active ${way} Interval (kW),${end.toFormat("dd-MM-yyyy HH:mm")}`,
          ),
        ),
    ],
  ],
  [
    "e-distribución",
    "Europe/Madrid",
    60,
    (all) => [
      "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO",
      ...all.map(({ at, start, wh }) => `ES1;${start.toFormat("dd/MM/yyyy")};${at + 1};${comma(wh)};0;9;R`),
    ],
  ],
  ["Enedis", "Europe/Paris", 30, (all) => [...ENEDIS, ...all.map(({ end, wh }) => `${iso(end)};${2 * wh}`)]],
  [
    "Wiener Netze",
    "Europe/Vienna",
    15,
    (all) => [
      `Datum;Zeit von;Zeit bis;${POINT} - Verbrauch [kWh];;`,
      ...all.map(
        ({ start, end, wh }) =>
          `${start.toFormat("dd.MM.yyyy;HH:mm:ss")};${end.toFormat("HH:mm:ss")};${comma(wh)};rechnerisch ermittelt;`,
      ),
    ],
  ],
  [
    "Wiener Netze by ends",
    "Europe/Vienna",
    15,
    (all) => [
      `Ende Ablesezeitraum;Messintervall;${POINT} - Verbrauch [kWh]`,
      ...all.map(({ end, wh }) => `${iso(end)};QH;${comma(wh)}`),
    ],
  ],
  [
    "Netz NÖ",
    "Europe/Vienna",
    15,
    (all) => ["Messzeitpunkt;Verbrauch (kWh);", ...all.map(({ end, wh }) => `${end.toFormat(DOTTED)};${comma(wh)};`)],
  ],
  [
    "Netz NÖ, ends by the old clock",
    "Europe/Vienna",
    15,
    (all) => [
      "Messzeitpunkt;Gemessener Verbrauch (kWh);",
      ...all.map(
        ({ start, wh }) =>
          `${start.setZone("utc", { keepLocalTime: true }).plus({ minutes: 15 }).toFormat(DOTTED)};${comma(wh)};`,
      ),
    ],
  ],
  [
    "HomeWizard",
    "Europe/Amsterdam",
    15,
    (all) => [
      "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh",
      ...[...all, { at: all.length, start: all.at(-1).end }].map(
        ({ at, start }) =>
          `${start.toFormat("yyyy-MM-dd HH:mm")},${(5e6 + 100 * at) / 1000},${(at * (at - 1)) / 1000},7.5,0`,
      ),
    ],
  ],
  [
    "Octopus",
    "Europe/London",
    30,
    (all) => [
      "Consumption (kWh), Start, End",
      ...all.map(({ start, end, wh }) => `${wh / 1000}, ${iso(start)}, ${iso(end)}`),
    ],
  ],
  [
    "ENTSO-E, old",
    "Europe/Brussels",
    60,
    (all) => [
      '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NL"',
      ...all.map(
        ({ start, wh }) =>
          `"${start.toFormat(DOTTED)} - ${start.setZone("utc", { keepLocalTime: true }).plus({ hours: 1 }).toFormat(DOTTED)}","${(wh / 1000).toFixed(3)}","EUR"`,
      ),
    ],
  ],
  [
    "ENTSO-E",
    "Europe/Brussels",
    15,
    (all) => {
      const stamp = (time) =>
        `${time.toFormat("dd/MM/yyyy HH:mm:ss")}${time.hour === 2 ? (time.isInDST ? " (CEST)" : " (CET)") : ""}`;
      return [
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)"',
        ...all.flatMap(({ start, end, wh }) =>
          [2, 1].map((at) => `"${stamp(start)} - ${stamp(end)}","BZN|AT","Sequence ${at}","${(at * wh) / 1000}"`),
        ),
      ];
    },
  ],
];

describe.each(["2025-03-30", "2025-06-01", "2025-10-26"])("on %s", (day) => {
  test.each(LOCAL_LAYOUTS)("%s gives every interval its own time", (name, zone, minutes, write) => {
    const all = intervals(zone, day, minutes);
    // Only HomeWizard's clock is the user's to name.
    const download = read(write(all), { timeZone: name === "HomeWizard" ? zone : "Asia/Tokyo" });
    const got = entries(download.prices ?? download.channels.find(({ direction }) => direction !== "export").series);
    expect(got).toEqual(all.map(({ start, wh }) => [start.toMillis(), minutes, wh]));
  });
});

test("Fluvius: no consumption is 0, any other empty volume is no reading, and peaks are refused", () => {
  const download = read([
    FLUVIUS,
    fluvius("Afname Dag;;kWh;Geen verbruik"),
    fluvius("Injectie Dag;;kWh;Geen gegevens"),
  ]);
  expect(download.channels.map(({ meter, direction, series }) => [meter, direction, series.values])).toEqual([
    ["0541", "import", [0]],
  ]);
  expect(refusal(() => read([FLUVIUS, fluvius("Afname;4,2;kW;")]))).toMatch(/row 2.*"kW".*not gas or peaks/);
  const days = [20, 21, 22].map((day) => fluvius("Afname;4,2;kWh;", `${day}-06-2025;00:00:00;;`));
  expect(refusal(() => read([FLUVIUS, ...days]))).toMatch(/lasts 1440 minutes/);
});

test("ESB: kWh are not halved, and half Wh do not add up to a gain", () => {
  const rows = ["0.0005", "0.0015", "0.0025", "0.0035"].map(
    (kwh, at) => `1,2,${kwh},Active Import Interval (kWh),21-06-2025 1${at >> 1}:${at % 2 ? 30 : "00"}`,
  );
  expect(values([ESB, ...rows])).toEqual([0, 2, 2, 4]);
});

test("Enedis: the step may change, and a missing row is no longer step", () => {
  const rows = [
    "01:00",
    "02:00",
    "03:00",
    "04:00",
    "04:30",
    "05:00",
    "05:30",
    "06:30",
    "07:00",
    "07:10",
    "07:20",
    "07:30",
  ];
  const lines = [...ENEDIS, ...rows.map((clock) => `2025-06-21T${clock}:00+02:00;600`)];
  expect(values(lines)).toEqual([600, 600, 600, 600, 300, 300, 300, 300, 300, 100, 100, 100]);
  expect(read(lines.with(1, "01234567890123;Production;W")).channels).toMatchObject([
    { meter: "01234567890123", direction: "export" },
  ]);
});

test("HomeWizard: nothing is made up across a time offline, or where a total falls", () => {
  const rows = ["10.1", "10.2", "", "10.9", "11", "0.1", "0.4"].map(
    (kwh, at) => `2025-06-21 0${at >> 2}:${`${15 * (at % 4)}`.padStart(2, "0")},${kwh},0`,
  );
  const download = read(["time,Import T1 kWh,Export T1 kWh", ...rows], { timeZone: "UTC" });
  expect(flows(download).map(([, , wh]) => wh)).toEqual([100, 100, 300]);
});

describe("NEM12", () => {
  const day = (value: string, quality = "A") => `300,20251005,${Array(48).fill(value)},${quality},,`;
  const channel = (meter: string, suffix: string, unit = "kWh") => `200,${meter},x,1,${suffix},N1,9,${unit},30,`;

  test("adds import registers, skips reactive ones and intervals without data, and ignores summer time", () => {
    const download = read([
      channel("A", "E1"),
      day(".005", "V"),
      "400,1,46,A",
      "400,47,48,N",
      channel("A", "Q1", "kVArh"),
      day("9"),
      channel("A", "E2", "WH"),
      day("20"),
      channel("B", "B1"),
      day("1"),
    ]);
    expect(download.channels.map(({ meter, direction }) => `${meter} ${direction}`)).toEqual(["A import", "B export"]);
    expect(flows(download)).toEqual(Array.from({ length: 46 }, (_, at) => [Date.UTC(2025, 9, 4, 14, 30 * at), 30, 25]));
  });

  test("refuses a day cut short", () => {
    expect(refusal(() => read([channel("A", "E1"), day("1").slice(0, 50)]))).toMatch(/row 2: .*48 values/);
  });
});

test("Home Assistant: grid sensors are added, and costs are not", () => {
  const lines = [
    "entity_id,type,unit,2025-06-21T10:00:00.000Z,2025-06-21T11:00:00.000Z,2025-06-21T12:00:00.000Z",
    "a,grid_consumption,kWh,0.28799999999955617,1,",
    "b,grid_consumption,Wh,12,,",
    "c,grid_consumption_cost,EUR,5,5,5",
    "d,grid_return,kWh,0,-1.2e-13,2",
  ];
  expect([values(lines), values(lines, "export")]).toEqual([
    [300, 1000],
    [0, 0, 2000],
  ]);
  expect(refusal(() => read(["entity_id,state,last_changed", "a,1,2025-06-21T10:00:00Z"]))).toMatch(/energy dashboard/);
});

describe("Green Button", () => {
  const channel = (id: number, type: string, value: number) => `
    <entry><link rel="related" href="m/${id}/b"/><link rel="related" href="t/${id}"/><content><e:MeterReading/></content></entry>
    <entry><link rel="self" href="t/${id}"/><content><e:ReadingType>${type}</e:ReadingType></content></entry>
    <entry><link rel="up" href="m/${id}/b"/><content><e:IntervalBlock><e:IntervalReading><e:timePeriod><e:duration>900</e:duration>
    <e:start>1750500000</e:start></e:timePeriod><e:value>${value}</e:value></e:IntervalReading></e:IntervalBlock></content></entry>`;
  const type = (flow: number, uom = 72, power = 0) =>
    `<flowDirection>${flow}</flowDirection><uom>${uom}</uom><powerOfTenMultiplier>${power}</powerOfTenMultiplier>`;
  const feed = (...channels) => `<feed xmlns:e="espi">${channels.join("")}</feed>`;

  test("follows the links to each block's unit and direction", () => {
    const xml = feed(channel(1, type(19, 72, -3), 93_000), channel(2, type(1, 169), 5), channel(3, type(1, 72, 3), 2));
    expect([values(xml), values(xml, "export")]).toEqual([[2000], [93]]);
    expect(values(feed(channel(1, type(4), -7)), "export")).toEqual([7]);
  });

  test.each([
    ['<!DOCTYPE feed [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><feed>&b;<IntervalBlock/></feed>', /DOCTYPE/],
    [`${"<a>".repeat(100_000)}<IntervalBlock/>`, /nested deeper/],
    [feed(channel(1, type(1), 1)).slice(0, -30), /cut off/],
  ])("refuses XML that expands, nests or ends early (%#)", (xml, message) => {
    expect(refusal(() => read(xml))).toMatch(message);
  });
});

test("prices in JSON come per kWh in the main unit, oldest first", () => {
  const startMs = Date.UTC(2025, 5, 21);
  const data = [{ start_timestamp: startMs, end_timestamp: startMs + 3_600_000, marketprice: -85.41, unit: "Eur/MWh" }];
  expect(entries(read(JSON.stringify({ data })).prices)).toEqual([[startMs, 60, -85_410]]);
  const results = [1, 0].map((at) => ({
    value_inc_vat: 25.3155 + at,
    valid_from: `2025-06-21T0${at}:00:00Z`,
    valid_to: `2025-06-21T0${at}:30:00Z`,
  }));
  const agile = read(JSON.stringify({ next: "more", results }));
  expect(agile.prices.values).toEqual([253_155, 263_155]);
  expect(agile.notes.join()).toMatch(/one page of several/);
  expect(refusal(() => read(JSON.stringify({ data: [{ ...data[0], unit: "Eur/day" }] })))).toMatch(/entry 1: the unit/);
});

describe("a workbook", () => {
  test("gives what its CSV gives, from whichever sheet has the layout", () => {
    const header = ["Datum", "Zeit von", "Zeit bis", `${POINT} - Verbrauch [kWh]`];
    const rows = [0, 1].map((at) => [
      styled(serial("2025-06-21T00:00"), "date"),
      styled(at / 96, "clock"),
      styled((at + 1) / 96, "clock"),
      1.234 + at,
    ]);
    const csv = [header.join(";"), "21.06.2025;00:00:00;00:15:00;1,234", "21.06.2025;00:15:00;00:30:00;2,234"];
    expect(read(workbook([["Welcome"]], [header, ...rows]))).toEqual(read(csv));
  });

  test("of Enedis has starts and kW", () => {
    const rows = [
      ["Consommation", "01234567890123"],
      [],
      ["", "Début", "Fin", "Valeur (en kW)"],
      ["", styled(serial("2025-06-21T12:00"), "both"), "", 0.5],
    ];
    expect(flows(read(workbook(rows)))).toEqual([[Date.UTC(2025, 5, 21, 10), 30, 250]]);
  });

  test("is held to the limit whatever size it declares", () => {
    // Node deflates much faster, so its output is stored, and then marked as deflated in both headers.
    const deflated = deflateRawSync(new Uint8Array(MAX_FILE_BYTES + 1), { level: 1 });
    const bytes = Buffer.from(zipSync({ "xl/workbook.xml": [deflated, { level: 0 }] }));
    for (const at of [8, bytes.lastIndexOf("PK\x01\x02") + 10]) bytes.writeUint16LE(8, at);
    expect(bytes.readUint32LE(22)).toBe(deflated.length);
    bytes.writeUint32LE(100, 22);
    expect(refusal(() => read(bytes))).toMatch(/unpacks to more than the limit/);
  });

  test("that expands past the limit, or is cut off, is refused", () => {
    const repeated = workbook([["x".repeat(2 ** 20)]], `<row>${'<c t="s"><v>0</v></c>'.repeat(200)}</row>`);
    expect(refusal(() => read(repeated))).toMatch(/unpacks to more than the limit/);
    expect(refusal(() => read(workbook([["a", "b"]]).subarray(0, 80)))).toMatch(/cut off/);
  });
});
