import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openPrices } from "../../../gateway/config/prices/open.js";
import { parseSettings } from "../../../gateway/config/settings-file.js";
import { openSite } from "../../../gateway/config/site.js";
import { editSettings, hushmeter, newMarket } from "../../support/market-folder.js";

const HEAD = "version: 1\nsuppliers: [a]\nzones: { z: {} }\nmarket: { timeZone: Europe/Vienna }\nprices:\n";
const USUAL = "trading: 0.2, feedIn: 0.1, retail: 0.3";
const parse = (prices) => parseSettings("s.yaml", HEAD + prices);
const slotAt = (time) => Math.floor(new Date(time).getTime() / 1_800_000);

function open(site) {
  const seen = { problem: undefined, source: openPrices(site, undefined, (problem) => (seen.problem = problem)) };
  return seen;
}
const openText = (prices) => open({ settings: parse(prices), market: { settings: parse(prices).market } });

test("fixed prices follow the market's own clock and calendar, through summer time", () => {
  const { source } = openText(`  fixed: { ${USUAL}, times: [{ from: 22:00, until: 6:00, trading: 0.15 }],
    changes: [{ start: 2027-07-01, trading: 0.18, feedIn: 0.08, retail: 0.28 }] }`);
  const times = ["01-05T20:30", "01-05T21:00", "01-06T04:30", "01-06T05:00", "06-30T20:00", "06-30T22:00"];
  expect(times.map((time) => Number(source.pricesAt(slotAt(`2027-${time}Z`)).trading) / 1e6)).toEqual([
    0.2, 0.15, 0.15, 0.2, 0.15, 0.18,
  ]);
  expect(source.pricesAt(slotAt("2027-01-05T21:00Z"))).toEqual({
    trading: 150_000n,
    feedIn: 100_000n,
    retail: 300_000n,
  });
});

test.each([
  ["{ trading: 0,20, feedIn: 0,20, retail: 0,30 }", "line 6: prices.fixed.trading: expected a price with a decimal"],
  ["\n    trading: 0,20\n    feedIn: 0.1\n    retail: 0.3", "0,20 has a comma. Write 0.20"],
  [`{ ${USUAL}, times: [{ from: 22:10, until: 06:00 }] }`, "times.0.from: no 30-minute slot starts then"],
  [`{ ${USUAL}, times: [{ from: 22, until: 06:00 }] }`, "such as 22:00"],
  [`{ ${USUAL}, times: [{ from: 00:00, until: 24:00 }] }`, "are the same"],
  [`{ ${USUAL}, times: [{ from: 22:00, until: 06:00 }, { from: 05:00, until: 07:00 }] }`, "times.1: overlaps"],
  [`{ ${USUAL}, changes: [{ start: 1.7.2027, ${USUAL} }] }`, "such as 2027-07-01"],
  [`{ ${USUAL}, changes: [{ start: 2027-07-01, ${USUAL} }, { start: 2027-07-01, ${USUAL} }] }`, "in order"],
])("doubtful fixed prices are refused: %#", (fixed, problem) =>
  expect(() => parse(`  fixed: ${fixed}`)).toThrow(problem),
);

test.each([
  ["unusual: hold", undefined, "Such a slot waits"],
  ["", 20_000_000n, "published all the same"],
  ["unusual: accept", 20_000_000n, undefined],
])("an unusual price under `%s`", (setting, trading, problem) => {
  const seen = openText(`  fixed: { trading: 20, feedIn: 0.1, retail: 0.3 }\n  ${setting}`);
  seen.source.tick();
  expect(seen.source.pricesAt(slotAt(Date.now()))?.trading).toBe(trading);
  expect(seen.problem).toEqual(problem && expect.stringContaining(problem));
});

test("init refuses an unusual fixed price in a new market, and only warns in an older one", async () => {
  const dir = await newMarket();
  editSettings(dir, { "prices.fixed.trading": 20 });
  await expect(hushmeter(dir, "init")).rejects.toThrow(/prices.fixed: trading 20\S* is above retail 0.3/);
  editSettings(dir, { "prices.unusual": undefined });
  expect(await hushmeter(dir, "init")).toContain("is above retail");
  editSettings(dir, { "prices.unusual": "accept" });
  expect(await hushmeter(dir, "init")).not.toContain("is above retail");
});

test("a file's unusual row waits alone, until it is mended or its day is confirmed", async () => {
  const dir = await newMarket({ "prices.fixed": undefined, "prices.csv": { file: "p.csv" } });
  const write = (trading) =>
    writeFileSync(
      join(dir, "p.csv"),
      `time,trading,feed_in,retail\n2020-01-01T00:00Z,${trading},0.1,0.3\n2020-01-01T00:30Z,0.1,0.1,0.3\n`,
    );
  const slot = slotAt("2020-01-01T00:00Z");
  const look = (seen) => {
    const ask = () => (seen.source.tick(), [slot, slot + 1].map((each) => seen.source.pricesAt(each)?.trading));
    return [[ask(), ask(), ask()].at(-1), seen.problem].flat();
  };
  write("0.02");
  expect(await hushmeter(dir, "init")).toMatch(/p.csv: on 2020-01-01 at 00:00, trading 0.02\d* is below feed-in/);
  const running = open(openSite(dir));
  expect(look(running)).toEqual([undefined, 100_000n, expect.stringContaining("add 2020-01-01 to")]);
  editSettings(dir, { "prices.confirmedDays": ["2020-01-01"] });
  expect(look(open(openSite(dir)))).toEqual([20_000n, 100_000n, undefined]);
  write("0.2");
  expect(look(running)).toEqual([200_000n, 100_000n, undefined]);
});
