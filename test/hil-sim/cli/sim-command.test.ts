import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { CLI } from "../../support/programs.js";
import { scratchFolder } from "../../shared/node/scratch.js";

const sim = (...flags) => spawnSync(process.execPath, [CLI, "sim", ...flags], { encoding: "utf8" });

test("the demo reports bills, positions, checks and what a supplier saw, and leaves its files", () => {
  const [out, stores] = ["out", "stores"].map((name) => join(scratchFolder(), name));
  const { status, stdout, stderr } = sim("--households", "6", "--slots", "2", "--out", out, "--stores", stores);
  expect(stderr).toMatch(/slot 2 of 2/);
  expect(stdout).toMatch(/Bills from.*Suppliers.*ok +6 of 6 homes.*unexplained money: 0\.0{12}.*\d+ Wh +[0-9a-f]{32}/s);
  expect(status).toBe(0);
  const { bills } = JSON.parse(readFileSync(join(out, "bills.json"), "utf8"));
  expect(readFileSync(join(out, "bills.csv"), "utf8")).toContain(
    `${bills[0].household},${bills[0].supplier},${bills[0].amount},true,true`,
  );
  expect(readdirSync(stores)).toEqual(
    expect.arrayContaining(["authority.sqlite", "server-3.sqlite", "meter-6", "home-6"]),
  );
});

function readings(rows) {
  const file = join(scratchFolder(), "readings.csv");
  writeFileSync(file, ["household,time,import_wh,export_wh", ...rows].join("\n"));
  return ["--readings", file, "--min-slots", "2", "--min-crowd", "1", "--json"];
}
const ROWS = ["=a", "b"].flatMap((name) => ["00", "30"].map((minute) => `${name},2025-01-01T00:${minute}Z,100,0`));

test("a missing row is reported, and a check that it prevents fails the run", () => {
  const out = join(scratchFolder(), "out");
  const { status, stdout, stderr } = sim(...readings(ROWS.slice(1)), "--out", out);
  expect(stderr).toMatch(/Missing readings: 1 of 4/);
  expect(JSON.parse(stdout).bills.map((bill) => [bill.household, bill.accepted, bill.check])).toEqual([
    ["=a", true, "too-few-slots"],
    ["b", true, "passed"],
  ]);
  expect(status).toBe(1);
  expect(readFileSync(join(out, "bills.csv"), "utf8")).toMatch(/^"?'=a/m);
});

test("bad input gives its file and row, and no result", () => {
  const { status, stdout, stderr } = sim(...readings([...ROWS, "b,2025-01-01T00:30Z,101,0"]));
  expect([status, stdout]).toEqual([2, ""]);
  expect(stderr).toMatch(/readings\.csv.*row 6/);
});
