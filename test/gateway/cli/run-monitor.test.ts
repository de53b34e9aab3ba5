import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { readerAccess } from "../../../gateway/cli/monitor-access.js";
import { fit, renderView } from "../../../gateway/monitoring/terminal.js";
import { CLI } from "../../support/programs.js";
import { until } from "../../support/until.js";
import { marketData, monitoredMarket, NAMES } from "../monitoring/market.js";

function monitor(...args) {
  const child = spawn(process.execPath, [CLI, "monitor", ...args]);
  onTestFinished(() => void child.kill("SIGKILL"));
  const run = { child, stdout: "", stderr: "", status: once(child, "close").then(([status]) => status) };
  for (const stream of ["stdout", "stderr"])
    child[stream].setEncoding("utf8").on("data", (text) => (run[stream] += text));
  return run;
}

test("monitor shows a market as text or JSON lines, and a name cannot steer the terminal", async () => {
  const { sim, broker, monitoring, refresh, topics } = await monitoredMarket(marketData(2));
  const json = monitor("--broker", broker.url, "--json");
  await sim.run(refresh);
  const lines = () =>
    json.stdout
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  await until(() => expect(lines().find(({ path }) => path === "settlement")?.data.balanced).toBe(true));
  expect(lines().find(({ path }) => path === "info").data.suppliers).toContain(NAMES.supplier);
  expect(json.stdout).not.toMatch(/[^\P{Cc}\n]/u);
  json.child.kill("SIGINT");
  expect(await json.status).toBe(0);

  await monitoring.unwatch("server-3");
  await until(() => expect(topics.get("server-3/state").state).toBe("offline"));
  const text = monitor("--broker", broker.url, "--once");
  expect(await text.status).toBe(1);
  expect(text.stdout).toContain("CRITICAL role-offline, server-3:");
  expect(text.stdout).toMatch(/north +-52325 +0 +5 +5/);

  const view = monitoring.view();
  for (const role of view.roles) role.name = "\u001b[2J\u009b\u202E\nx";
  const shown = renderView({ ...view, alarms: [{ ...view.alarms[0], text: NAMES.supplier }] }, false).join("");
  expect(shown).toContain("\uFFFD[2J\uFFFD\uFFFD\uFFFDx");
  expect(shown).not.toMatch(/\p{Cc}/u);

  await broker.close();
  const lost = monitor("--broker", broker.url.replace("//", "//someone:hunter2@"));
  expect(await lost.status).toBe(2);
  expect(lost.stderr).toMatch(/^hushmeter: Cannot use the broker at 127\.0\.0\.1:\d+: connect ECONNREFUSED/);
  expect(lost.stderr).not.toContain("hunter2");
});

test.each([
  [{}, /Give --broker URL/],
  [{ broker: "localhost:1883" }, /--broker takes an address/],
  [{ broker: "mqtt://127.0.0.1", market: "#" }, /--market takes/],
  [{ broker: "mqtt://127.0.0.1", passwordFile: "no-such-file" }, /no-such-file/],
])("monitor refuses %j", (flags, message) => expect(() => readerAccess(flags)).toThrow(message));

test("a small window keeps the first lines, counting those that wrap", () => {
  const lines = ["x".repeat(81), "", "third", "fourth", "fifth"];
  expect(fit(lines, { rows: 5, columns: 80 })).toEqual([...lines.slice(0, 3), expect.stringContaining("taller")]);
  expect(fit(lines, { rows: 7, columns: 80 })).toEqual(lines);
});
