import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { loadMarketData } from "../../../hil-sim/input/load.js";
import { file, refusal } from "../../shared/tables/files.js";

const HEADER = "household,zone,supplier,time,import_wh,export_wh,bid_wh";
const ROWS = [
  "a,north,amber,2025-06-21T12:00Z,0,1600,500",
  "a,north,amber,2025-06-21T12:30Z,10,400,450",
  "a,north,amber,2025-06-21T13:00Z,20,0,0",
  "b,north,brook,2025-06-21T12:00Z,300,0,-500",
  "b,north,brook,2025-06-21T12:30Z,700,0,-450",
  "b,north,brook,2025-06-21T13:00Z,50,0,0",
];
const FIRST_SLOT = Date.UTC(2025, 5, 21, 12) / 1_800_000;
const slot = (importWh: number, exportWh: number, bidWh: number) => ({ importWh, exportWh, bidWh });
const load = (lines: string[], options = {}) =>
  loadMarketData({ readings: file(lines, "readings.csv"), limitWh: 32_767, minSlots: 2, minCrowd: 2, ...options });
const loadRows = (rows: string[], options = {}) => load([HEADER, ...rows], options);

/** Readings alone; every third household exports. */
function bare(households: number, slots: number, minutes = 30, start = "2025-06-21T00:00Z") {
  const rows = Array.from({ length: households * slots }, (_, index) => {
    const [home, at] = [Math.floor(index / slots), index % slots];
    const time = new Date(Date.parse(start) + at * minutes * 60_000).toISOString();
    const wh = 100 + ((index * 37) % 900);
    return `h${home},${time},${home % 3 ? `${wh},0` : `0,${wh}`}`;
  });
  return ["household,time,import_wh,export_wh", ...rows];
}

describe("readings", () => {
  test("a full file is taken as it is", () => {
    const { data, notes } = loadRows(ROWS);
    expect(data).toMatchObject({ slotMinutes: 30, firstSlot: FIRST_SLOT, fees: new Map() });
    expect(data.households).toEqual([
      { name: "a", zone: "north", supplier: "amber", slots: [slot(0, 1600, 500), slot(10, 400, 450), slot(20, 0, 0)] },
      { name: "b", zone: "north", supplier: "brook", slots: [slot(300, 0, -500), slot(700, 0, -450), slot(50, 0, 0)] },
    ]);
    expect(notes.join()).not.toContain("Missing");
  });

  test("a German spreadsheet of it gives the same market", () => {
    const lines = [
      "\ufeffMessdaten Juni;;",
      "",
      "Household;Zone;Supplier;Date;Time;Import (kWh);Export (kWh);Bid (kWh)",
      "b;north;brook;21.06.2025;15:00;0,05;0;0",
      "b;north;brook;21.06.2025;14:30;0,7;0;-0,45",
      "b;north;brook;21.06.2025;14:00;0,3;0;-0,5",
      ";;;;;;;",
      "a;north;amber;21.06.2025;14:00;0;1,600;0,5",
      "a;north;amber;21.06.2025;14:30;0,01;0,4;0,45",
      "a;north;amber;21.06.2025;15:00;0,02;0;0",
    ];
    expect(load(lines, { timeZone: "Europe/Berlin" }).data).toEqual(loadRows(ROWS).data);
  });

  test("the order of the rows changes neither defaults nor bids", () => {
    const [header, ...rows] = bare(12, 4);
    const { data } = load([header, ...rows]);
    fc.assert(
      fc.property(fc.shuffledSubarray(rows, { minLength: rows.length }), (shuffled) => {
        expect(load([header, ...shuffled]).data).toEqual(data);
      }),
      { numRuns: 10 },
    );
  });

  test.each([
    ["row", ROWS.toSpliced(4, 1)],
    ["pair of cells", ROWS.with(4, "b,north,brook,2025-06-21T12:30Z,,,")],
  ])("a missing %s is a missing reading", (_, rows) => {
    const { data, notes } = loadRows(rows);
    expect(data.households[1].slots).toEqual([slot(300, 0, -500), undefined, slot(50, 0, 0)]);
    expect(notes.join()).toMatch(/Missing readings: 1 of 6.*"b" at 2025-06-21T12:30Z/);
  });

  test("an exact duplicate counts once", () => {
    const { data, notes } = loadRows([...ROWS, "a,north,amber,2025-06-21T14:00+02:00,0,1600,500"]);
    expect(data).toEqual(loadRows(ROWS).data);
    expect(notes.join()).toMatch(/count once/);
  });

  test("names that differ only in case are pointed out", () => {
    const { notes } = loadRows(ROWS.map((row) => row.replace("brook", "Amber")));
    expect(notes).toContain('"amber" and "Amber" count as two suppliers.');
  });

  test.each([
    ["a,north,amber,2025-06-21T12:30Z,11,400,450", /duplicate.*"a".*row 3\. Delete/],
    ["a,south,amber,2025-06-21T13:30Z,0,0,0", /"south" differs from "north".*row 2/],
    ["a,north,brook,2025-06-21T13:30Z,0,0,0", /"brook" differs from "amber".*row 2/],
    ["a,north,amber,2025-06-21T13:30Z,,5,0", /"import_wh": the cell is empty\. Write 0/],
    ["a,north,amber,2025-06-21T13:30Z,5,0,", /"bid_wh": the cell is empty\. Write 0/],
    ["a,north,amber,2025-06-21T13:30Z,0,0,-32768", /--limit-wh/],
    ["a,north,amber,2025-06-21T13:15Z,0,0,0", /not the start of a 30-minute slot/],
    ["a,north,amber,2052-06-21T13:00Z,0,0,0", /lies 9862 days from.*correct the date/],
    ["a,north,amber,2024-06-21T12:00Z,0,0,0", /lies 365 days from/],
    ["c,south,amber,2025-06-21T13:00Z,0,0,0", /zone "south".*--min-crowd 1/],
    ["c,north,amber,2025-06-21T13:00Z,,,", /"c" has no reading at all/],
  ])("refuses the row %s", (row, message) => {
    const text = refusal(() => loadRows([...ROWS, row]));
    expect(text).toMatch(/readings\.csv, row 8\b/);
    expect(text).toMatch(message);
  });

  test("refuses too few slots or households", () => {
    expect(refusal(() => loadRows(ROWS, { minSlots: 4 }))).toMatch(/readings\.csv: covers only 3 .*--min-slots 3/);
    expect(refusal(() => load(bare(4, 2), { minCrowd: 5 }))).toMatch(/readings\.csv: .*--min-crowd 4/);
  });

  test("refuses too many slots or household-slots before laying them out", () => {
    const daily = (households: number, days: number) => [...bare(households, 1), ...bare(1, days, 24 * 60).slice(2)];
    expect(refusal(() => load(daily(2, 500), { slotMinutes: 5 }))).toMatch(/limit of 131072/);
    expect(refusal(() => load(daily(1000, 50), { slotMinutes: 30 }))).toMatch(/limit of 2000000 household-slots/);
  });
});

describe("the slot length", () => {
  test.each([5, 15, 30, 60])("of %i minutes is inferred", (minutes) => {
    expect(load(bare(2, 4, minutes)).data).toMatchObject({
      slotMinutes: minutes,
      firstSlot: Date.UTC(2025, 5, 21) / (minutes * 60_000),
    });
  });

  test("must divide an hour, and is the longest of any household", () => {
    expect(refusal(() => load(bare(2, 4, 7)))).toMatch(/row 3.*7 minutes after/);
    expect(load(bare(2, 6, 10)).data.households[0].slots.map((at) => at.exportWh)).toEqual([411, 744]);
    const mixed = [
      ...bare(2, 24),
      ...bare(1, 12, 60)
        .slice(1)
        .map((row) => `hourly-${row}`),
    ];
    const { data, notes } = load(mixed);
    expect([data.slotMinutes, data.households[0].slots[0].exportWh]).toEqual([60, 237]);
    expect(notes.join()).toMatch(/every 60 minutes.*--slot-minutes 30/);
    expect(load(mixed, { slotMinutes: 30 }).notes.join()).toContain("Missing readings: 12 of");
  });

  test.each([
    ["+05:30", 60, 30],
    ["+05:45", 30, 15],
  ])("at %s, slots of %i minutes move onto UTC's, prices with them", (offset, minutes, shift) => {
    const lines = bare(2, 2, minutes, `2025-06-21T00:00${offset}`);
    const times = lines.slice(1, 3).map((row) => row.split(",")[1]);
    const prices = file(["time,trading,feed_in,retail", `${times[0]},1,0,3`, `${times[1]},2,0,3`]);
    const { data, notes } = load(lines, { prices });
    expect(data.firstSlot * minutes + shift).toBe(Date.parse(times[0]) / 60_000);
    expect(data.prices.map(({ trading }) => trading)).toEqual([1_000_000n, 2_000_000n]);
    expect(notes.join()).toContain(`${shift} minutes early`);
  });
});

describe("defaults", () => {
  test("each one is said", () => {
    const { data, notes } = load(bare(30, 2), { minCrowd: 5 });
    expect(new Set(data.households.map(({ supplier }) => supplier)).size).toBe(6);
    expect(data.prices[1]).toEqual({ trading: 200_000n, feedIn: 100_000n, retail: 300_000n });
    for (const topic of ["zone column", "supplier column", "bid column", "--prices", "--fees"]) {
      expect(notes.join()).toContain(`No ${topic}`);
    }
  });

  test.each([5, 9, 10, 14, 19, 23])("no zone of %i households is smaller than the crowd", (count) => {
    const zones = load(bare(count, 2), { minCrowd: 5 }).data.households.map(({ zone }) => zone);
    expect(Math.min(...zones.map((zone) => zones.filter((other) => other === zone).length))).toBeGreaterThanOrEqual(5);
  });

  test("bids cancel, around a missing reading too, and never know their own slot", () => {
    const lines = bare(6, 60).toSpliced(10, 1);
    const bids = (rows: string[]) => load(rows).data.households.map(({ slots }) => slots.map((at) => at?.bidWh ?? 0));
    const before = bids(lines);
    expect(before.flat().filter(Boolean).length).toBeGreaterThan(300);
    for (let at = 0; at < 60; at++) expect(before.reduce((sum, home) => sum + home[at], 0)).toBe(0);
    expect(bids(lines.with(-1, lines.at(-1)!.replace(/\d+,0$/, "9999,0")))).toEqual(before);
  });
});

describe("prices and fees", () => {
  const prices = (...rows: string[]) => ({
    prices: file(
      ["Time,Trading (ct/kWh),Feed-in,retail_eur_per_mwh", ...rows.map((row) => `2025-06-21T${row},0.1,300`)],
      "prices.csv",
    ),
  });
  const fees = (...rows: string[]) => ({ fees: file(["Zone;Import fee;Export fee", ...rows], "fees.csv") });

  test("prices may come in any order and cover more than the readings", () => {
    const { data, notes } = loadRows(ROWS, prices("13:30Z,9", "13:00Z,-3", "12:00Z,1", "12:30Z,2.5", "12:00Z,1"));
    expect(data.prices.map(({ trading }) => trading)).toEqual([10_000n, 25_000n, -30_000n]);
    expect(data.prices[0]).toMatchObject({ feedIn: 100_000n, retail: 300_000n });
    expect(notes.join()).toMatch(/divided by 100 .*outside the billing period/);
  });

  test.each([
    [["12:00Z,1", "13:00Z,1"], /prices\.csv, after row 2: no price for the slot at 2025-06-21T12:30Z.*Add a row/],
    [["12:00Z,1", "12:30Z,1", "13:00Z,1", "13:10Z,1"], /prices\.csv, row 5: .*not the start/],
    [["12:00Z,1", "12:00Z,2"], /prices\.csv, row 3.*other prices in row 2/],
  ])("refuses prices at %j", (rows, message) => {
    expect(refusal(() => loadRows(ROWS, prices(...rows)))).toMatch(message);
  });

  test("fees for a zone without households are noted", () => {
    const { data, notes } = loadRows(ROWS, fees("north;0,021;0", "south;1;1"));
    expect(data.fees).toEqual(new Map([["north", { importFee: 21_000n, exportFee: 0n }]]));
    expect(notes.join()).toContain('no household is in "south"');
  });

  test("a misspelt or conflicting zone in the fees is refused", () => {
    expect(refusal(() => loadRows(ROWS, fees("nroth;1;1")))).toMatch(/fees\.csv, row 2: .*"nroth".*"north"/);
    expect(refusal(() => loadRows(ROWS, fees("north;1;1", "north;1;2")))).toMatch(/row 3.*other fees in row 2/);
  });
});
