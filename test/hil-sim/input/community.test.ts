import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { convert } from "../../../hil-sim/input/convert.js";
import { loadMarketTable } from "../../../hil-sim/input/load.js";
import { MISSING } from "../../../hil-sim/input/readings/tracks.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { file, refusal } from "../../shared/tables/files.js";

function downloads(files: Record<string, string[]>) {
  const root = join(scratchFolder(), "downloads");
  for (const [name, lines] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), lines.join("\n"));
  }
  return root;
}
const load = (readings, options = {}) =>
  loadMarketTable({ readings, limitWh: 32_767, minSlots: 1, minCrowd: 1, ...options });
const energy = ({ table }) =>
  Object.fromEntries(table.households.map(({ name, slots }) => [name, [[...slots.import], [...slots.export]]]));
const at = (minutes: number) => new Date(Date.UTC(2025, 5, 21, 0, minutes)).toISOString();
const plain = (header: string, step: number, cells: (number | string)[], first = 0) => [
  header,
  ...cells.map((cell, index) => `${at(first + index * step)},${cell}`),
];
const octopus = (...kwh: number[]) => [
  "Consumption (kWh),Start,End",
  ...kwh.map((own, index) => `${own},${at(30 * index)},${at(30 * index + 30)}`),
];
const wiener = (id: number, way: string, kwh: string) => [
  `Datum;Zeit von;Zeit bis;AT${"0".repeat(30)}${id} - ${way} [kWh]`,
  ...["00", "15", "30", "45"].map((minute) => `21.06.2025;02:${minute}:00;;${kwh}`),
];

describe("several files", () => {
  test("make households by meter, file or subfolder, with finer readings summed", () => {
    const read = load(
      downloads({
        "anna.csv": octopus(0.1, 0.2),
        "anna-export.csv": octopus(0.3, 0),
        "ben/in.csv": wiener(1, "Verbrauch", "0,01"),
        "ben/out.csv": wiener(2, "Einspeiser", "0,02"),
        "cleo.csv": plain("time,import_wh,export_wh", 15, ["1,0", "2,0", "3,0", ","]),
        "spot.csv": plain("time,price", 60, [0.1]),
        "letter.pdf": ["%PDF-"],
      }),
    );
    expect(energy(read)).toEqual({
      anna: [
        [100, 200],
        [300, 0],
      ],
      [`AT${"0".repeat(30)}1`]: [
        [20, 20],
        [40, 40],
      ],
      cleo: [
        [3, MISSING],
        [0, 0],
      ],
    });
    expect(read.notes.join("\n")).toMatch(
      /letter\.pdf: not a table[^]*and 1 more file: read as Octopus, in kWh[^]*1 of 2 for household "cleo"/,
    );
  });

  test("of one household may overlap only where they agree", () => {
    expect(energy(load(downloads({ "a/1.csv": octopus(1), "a/2.csv": octopus(1, 2) }))).a[0]).toEqual([1000, 2000]);
    expect(refusal(() => load(downloads({ "a/1.csv": octopus(3), "a/2.csv": octopus(1, 2) })))).toMatch(
      /2\.csv: .*another import.*1\.csv/,
    );
  });

  test("have their errors listed together", () => {
    expect(refusal(() => load(downloads({ "a.csv": octopus(-1), "b.csv": octopus(99) })))).toMatch(
      /a\.csv, row 2.*negative.*\n.*b\.csv, row 2.*limit/,
    );
  });

  test("must all give a zone, or none", () => {
    const root = downloads({ "a.csv": plain("time,zone,import_wh,export_wh", 30, ["n,1,0"]), "b.csv": octopus(1) });
    expect(refusal(() => load(root))).toMatch(/"b" has no zone column/);
  });

  test("are cut to --from and --to on their own clock", () => {
    const readings = file(
      plain(
        "time,import_wh",
        60,
        Array.from({ length: 72 }, (_, hour) => hour % 24),
      ),
    );
    const { table } = load(readings, { from: "2025-06-22", to: "2025-06-22", timeZone: "Europe/Berlin" });
    expect([table.prices.length, table.households[0].slots.import[0]]).toEqual([24, 22]);
  });
});

describe("a plain file", () => {
  const rows = (lines, options = {}) =>
    [...convert([file(lines)], options).rows].map(([, time, wh]) => `${time.slice(11, 16)} ${wh.number}`);
  const climbing = Array.from({ length: 30 }, (_, index) => 5000 + index * index);

  test("may give mean power, and the ends of intervals", () => {
    expect(rows(plain("time,import_w", 30, [1000, 500]))).toEqual(["00:00 500", "00:30 250"]);
    expect(rows(plain("interval end,Import (kW)", 15, [1, 0.2], 15))).toEqual(["00:00 250", "00:15 50"]);
    expect(rows(plain("time,import_wh", 30, [2, 1], 30), { stamps: "end" })).toEqual(["00:00 2", "00:30 1"]);
  });

  test("whose day runs up to 24:00 has ends, and one that runs up to 00:00 gets a warning", () => {
    const day = Array.from({ length: 24 }, (_, hour) => `2025-06-21 ${hour + 1}:00,${hour % 5}`);
    expect(rows(["time,import_wh", ...day], { timeZone: "UTC" })[0]).toBe("00:00 0");
    expect(load(file(plain("time,import_wh", 60, Array(24).fill(1), 60))).notes.join()).toMatch(
      /WARNING.*--stamps end/,
    );
  });

  test("may change its step", () => {
    const lines = [
      ...plain("time,import_wh", 60, Array(13).fill(40)),
      ...plain("", 15, Array(20).fill(5), 13 * 60).slice(1),
    ];
    expect(energy(load(file(lines))).table[0]).toEqual([...Array(13).fill(40), ...Array(5).fill(20)]);
  });

  test("of running totals is never billed as intervals, whatever the limit", () => {
    for (const cells of [climbing, [5_120_340, 5_120_711, 5_120_789]]) {
      const message = refusal(() => load(file(plain("time,import_wh", 30, cells)), { limitWh: 8_000_000 }));
      expect([/running totals.*--values totals/.test(message), /limit-wh/.test(message)]).toEqual([true, false]);
    }
    expect(rows(plain("time,import_wh", 30, climbing), { values: "totals" }).slice(0, 2)).toEqual([
      "00:00 1",
      "00:30 3",
    ]);
    expect(rows(plain("time,import_wh", 30, climbing), { values: "intervals" })[0]).toBe("00:00 5000");
    expect(rows(plain("time,Import kWh,Export kWh", 15, ["7.5,1", "7.6,1"]))).toEqual(["00:00 100"]);
  });

  test("stays plain beside columns that a download has", () => {
    expect(rows(["home,start,end,Consumption (kWh),import_wh,export_wh", `a,${at(0)},${at(30)},9,1,0`])).toEqual([
      "00:00 1",
    ]);
  });

  test("lacks a direction only if no other column could be it", () => {
    expect(refusal(() => load(file(plain("time,import_wh,Einspeisung", 30, ["1,2"]))))).toMatch(/no column export_wh/);
  });
});

describe("prices", () => {
  const prices = (options) => load(file(octopus(1, 1, 1, 1)), options).table.prices;

  test("of a download get their markups, and cover finer slots", () => {
    const spot = file(plain("time,price (EUR/MWh)", 60, [100, -20]));
    expect(prices({ prices: spot, retail: "spot*1.21 + 0.15", feedIn: "spot-0.01" })).toEqual([
      ...Array(2).fill({ retail: 271_000n, feedIn: 90_000n, trading: 180_500n }),
      ...Array(2).fill({ retail: 125_800n, feedIn: -30_000n, trading: 47_900n }),
    ]);
    expect(refusal(() => prices({ prices: spot }))).toMatch(/Say what it sets/);
    expect(refusal(() => prices({ retail: "spot" }))).toMatch(/needs a download/);
    expect(refusal(() => prices({ feedIn: "0,1" }))).toMatch(/--feed-in is "0,1"/);
  });

  test("that are finer are averaged, over several files, and a gap is refused", () => {
    const parts = [
      file(plain("time,price", 15, [0.1, 0.2, 0.3, 0.3])),
      file(plain("time,price", 15, [0.1, 0.1, 0.1, 0.2], 60)),
    ];
    expect(prices({ prices: parts, retail: "spot" }).map(({ retail }) => retail)).toEqual([
      150_000n,
      300_000n,
      100_000n,
      150_000n,
    ]);
    expect(refusal(() => prices({ prices: parts[0], retail: "spot" }))).toMatch(
      /no price for the slot at 2025-06-21T01:00Z \(2 of 4/,
    );
  });

  test("of a plain table by the hour cover half hours", () => {
    const hourly = file(plain("time,trading,feed_in,retail", 60, ["1,0,3", "2,0,3", "3,0,3"]));
    expect(prices({ prices: hourly }).map(({ trading }) => Number(trading) / 1e6)).toEqual([1, 1, 2, 2]);
  });
});

test("convert sums two directions to a common step only where theirs differ", () => {
  const root = downloads({
    "a-import.csv": octopus(0.1, 0.2),
    "a-export.csv": plain("time,export_wh", 15, [1, 2, 3, 4]),
  });
  expect(
    [...convert([root], {}).rows].map(([name, , imported, exported]) => [name, imported.number, exported.number]),
  ).toEqual([
    ["a", "100", "3"],
    ["a", "200", "7"],
  ]);
});
