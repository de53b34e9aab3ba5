import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { openPrices } from "../../../gateway/config/prices/open.js";
import { parseSettings } from "../../../gateway/config/settings-file.js";
import { file } from "../../shared/tables/files.js";

const START_MS = Date.UTC(2025, 5, 21);
const SLOT = START_MS / 1_800_000;
const parse = (download: string) =>
  parseSettings("s.yaml", `version: 1\nsuppliers: [a]\nzones: { z: {} }\nprices: { download: ${download} }`);
const answer = (hour: number, marketprice: number) => {
  const start = START_MS + hour * 3_600_000;
  return JSON.stringify({
    data: [{ start_timestamp: start, end_timestamp: start + 3_600_000, marketprice, unit: "Eur/MWh" }],
  });
};

test("a folder of downloads sets a live market's prices, and a damaged one takes none away", () => {
  const path = dirname(file(answer(0, 100), "day-1.json"));
  const reports = [];
  const settings = parse("{ path: spot, retail: spot*1.2+0.15, feedIn: 0.05 }");
  const site = { folder: { at: () => path }, settings, market: { settings: settings.market } };
  const source = openPrices(site, undefined, (problem) => reports.push(problem));
  const save = (name: string, text: string) => {
    writeFileSync(join(path, name), text);
    source.tick();
    source.tick();
  };
  save("day-2.json", answer(1, -10));
  const first = { retail: 270_000n, feedIn: 50_000n, trading: 160_000n };
  expect([0, 1, 2, 4].map((at) => source.pricesAt(SLOT + at))).toEqual([
    first,
    first,
    { retail: 138_000n, feedIn: 50_000n, trading: 94_000n },
    undefined,
  ]);

  save("day-1.json", answer(0, 100).slice(0, -9));
  expect([source.pricesAt(SLOT), reports.at(-1)]).toEqual([first, expect.stringMatching(/day-1\.json: .*cut off/)]);
  save("day-1.json", answer(0, 200));
  expect([source.pricesAt(SLOT).retail, reports.at(-1)]).toEqual([390_000n, undefined]);
  expect(() => parse("{ path: spot, retail: 2*spot, feedIn: spot }")).toThrow(/retail: expected a price/);
});
