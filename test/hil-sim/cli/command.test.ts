import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runSim } from "../../../hil-sim/cli/run-sim.js";
import { CLI } from "../../support/programs.js";
import { scratchFolder } from "../../shared/node/scratch.js";

test("missed expectations give exit status 1, and are named in the JSON and the JUnit file", () => {
  const folder = scratchFolder();
  writeFileSync(
    join(folder, "wrong.yaml"),
    `version: 1
name: Tom & <Jerry>
households: 3
suppliers: 1
slots: 2
settings: { period: 1, minSlots: 1, minCrowd: 2 }
events: [{ at: 0, for: 45m, fault: power-cut, party: meter-1 }]
expect:
  allChecksPass: false
  sameAsWithoutFaults: bills
  bills: [{ slots: 1 }, { period: 2, household: home-02, amount: 5 }]
  settlements: [{ absences: { min: 9 } }]
  incidents: [{ kind: slot-aborted }]`,
  );
  const flags = ["--scenario", "wrong.yaml", "--json", "--junit", "reports/sim.xml", "--out", "out"];
  const { status, stdout, stderr } = spawnSync(process.execPath, [CLI, "sim", ...flags], {
    cwd: folder,
    encoding: "utf8",
  });
  expect(status, stderr).toBe(1);
  const result = JSON.parse(stdout);
  expect(result).toMatchObject({ passed: false, faults: { seed: null, powerCuts: 1, lost: 0 } });
  expect(result.expectations.filter(({ misses }) => misses.length > 0).map(({ expectation }) => expectation)).toEqual([
    "each household's bills are the same as without faults",
    "bills (period 2, household home-02): amount 5.000000000000",
    "settlements (all): absences at least 9",
    "incidents (kind slot-aborted): at least 1",
  ]);
  const xml = readFileSync(join(folder, "reports/sim.xml"), "utf8");
  expect(xml).toMatch(/<testsuite name="Tom &amp; &lt;Jerry(>|&gt;)"[^>]* tests="10" failures="4"/);
  expect(readdirSync(join(folder, "out"))).toEqual(["period-1", "period-2"]);
});

test("the demo under --faults exits with 0, and its report counts what was injected", () => {
  const flags = "--households 3 --slots 2 --min-crowd 3 --faults 1".split(" ");
  const { status, stdout, stderr } = spawnSync(process.execPath, [CLI, "sim", ...flags], { encoding: "utf8" });
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(/ok {4}no frame counts twice\n\nFaults injected \(seed 1\)[^]*broker restarts +1\n/);
});

test.each([
  [{ scenario: "absent-home", households: 4 }, /Leave out --households/],
  [{ pace: 2 }, /--pace goes with --serve/],
  [{ serve: 70_000 }, /--serve takes a port/],
  [{ junit: import.meta.dirname }, /is a folder/],
  [{ brokerUser: "sim" }, /go with --broker URL/],
  [{ broker: "127.0.0.1" }, /--broker must be a URL/],
])("%j is refused before anything runs", async (flags, message) => {
  await expect(runSim(flags)).rejects.toThrow(message);
});
