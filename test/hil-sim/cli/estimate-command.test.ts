import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../../shared/node/scratch.js";
import { file } from "../../shared/tables/files.js";
import { CLI } from "../../support/programs.js";

const run = (...words) => spawnSync(process.execPath, [CLI, ...words], { encoding: "utf8" });
const home = (name: string, cells: string) =>
  file([
    "household,time,import_wh,export_wh",
    ...["06-30T21:30", "06-30T22:00"].map((time) => `${name},2025-${time}Z,${cells}`),
  ]);

test("estimate compares every rule over all the files given, and writes a report that stands alone", () => {
  const [seller, buyer] = [home("<script>x</script>", "0,1000"), home("=b", "4000,0")];
  const out = join(scratchFolder(), "out");
  const flags = ["--min-crowd", "2", "--timezone", "Europe/Paris", "--retail", "0.4", "--json", "--out", out];
  const { status, stdout } = run("estimate", "--readings", seller, "--readings", buyer, ...flags);
  const { note, rules } = JSON.parse(stdout);
  expect([status, note, rules.length]).toEqual([0, expect.stringContaining("no protocol"), 5]);
  // 2 kWh shared, each saving retail less feed-in.
  expect(rules[0]).toMatchObject({
    matching: "pro-rata",
    community: { saving: "0.600000000000", sharedKwh: "2.000000" },
  });

  const page = readFileSync(join(out, "report.html"), "utf8");
  expect(page).not.toMatch(/<script|src=|href=|url\(/);
  expect(page).toContain("&#60;script&#62;x");
  expect(page.replace(/<[^>]+>/g, " ").replace(/ +/g, " ")).toMatch(
    /Self-sufficiency 25%[^]*Jun 2025 4\.0 1\.0 1\.0 25% Jul 2025 4\.0 1\.0 1\.0 25%/,
  );
  expect(readFileSync(join(out, "estimate.csv"), "utf8")).toMatch(
    /^\ufeffhousehold,.*'=b,Pro rata,-2\.90{11},0\.30{11},0/s,
  );
});

test("convert prints plain CSV, and says what it took the file for", () => {
  const { stdout, stderr } = run(
    "convert",
    file(["Messzeitpunkt;Einspeisung (kWh);", "21.06.2025 12:15;0,008000;"], "anna.csv"),
  );
  expect(stdout).toBe("household,time,import_wh,export_wh\nanna,2025-06-21T10:00:00Z,0,8\n");
  expect(stderr).toMatch(/Netz NÖ, in kWh, stamped at each interval's end in Europe\/Vienna/);
});

test("estimate says why a community with too few strayers saves nothing under the proportional split", () => {
  const files = [home("a", "0,1000"), home("b", "4000,0")].flatMap((path) => ["--readings", path]);
  const advice = ["proportional", "all"].map((split) =>
    run("estimate", ...files, "--min-crowd", "2", "--split", split).stdout.includes("a lower --min-crowd"),
  );
  expect(advice).toEqual([true, false]);
});
