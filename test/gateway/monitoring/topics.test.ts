import { readFileSync } from "node:fs";
import mqtt from "mqtt";
import { expect, test } from "vitest";
import { SEVERITIES } from "../../../gateway/monitoring/alarms.js";
import { Picture } from "../../../gateway/monitoring/picture.js";
import { statusTopic } from "../../../shared/links/mqtt.js";
import { formatMoney, roundMoney } from "../../../shared/billing/money.js";
import { toHex } from "../../../shared/util/bytes.js";
import { until } from "../../support/until.js";
import { marketData, monitoredMarket, NAMES, PORT, STOCK } from "./market.js";

const manual = readFileSync(new URL("../../../docs/monitoring.md", import.meta.url), "utf8");

/** The rows of a section's tables, by the code in their first cell. */
function documented(heading) {
  const section = manual.split(/^## /m).find((part) => part.startsWith(`${heading}\n`));
  return new Map([...section.matchAll(/^\| `([^`]+)` \|(.*)$/gm)].map(([, name, rest]) => [name, rest]));
}

async function settledMarket(data?, options?) {
  const market = await monitoredMarket(data, options);
  await market.sim.run(market.refresh);
  await until(() => expect(market.topics.get("grid/settlement")).toBeDefined());
  return market;
}

test("the manual lists exactly the topics, keys, metrics and alarms that there are", async () => {
  const { sim, monitoring, topics, get } = await settledMarket(marketData(2), { onDisk: true });
  monitoring.watch("bridge", { ports: () => [PORT] });
  monitoring.watch("server-1", { role: sim.roles.get("server-1"), stock: () => STOCK });
  monitoring.report("market", { type: "dropped", reason: "forged" });
  monitoring.report("grid", { type: "incident", incident: { kind: "abort", party: "grid", slot: 1, detail: "x" } });

  const pattern = (path) =>
    path.replace(/^[^/]+\/(state|info|health|alarms|homes)$/, "ROLE/$1").replace(/(?<=[-/])\d+/g, "N");
  const listed = documented("Topics");
  await until(() => expect(new Set([...topics.keys()].map(pattern))).toEqual(new Set(listed.keys())));
  for (const [path, document] of topics) {
    const row = listed.get(pattern(path).replace("history/N", "totals"));
    for (const key of Object.keys(document)) expect(row, path).toContain(`\`${key}\``);
  }

  const samples = [...(await (await get("/metrics")).text()).matchAll(/^(hushmeter_\w+)\{(.*)\} /gm)];
  const metrics = documented("Metrics");
  expect(new Set(samples.map(([, name]) => name))).toEqual(new Set(metrics.keys()));
  for (const [, name, labels] of samples) {
    for (const [, label] of labels.matchAll(/,(\w+)="/g)) expect(metrics.get(name)).toContain(`\`${label}\``);
  }
  const alarms = [...documented("Alarms")].map(([alarm, rest]) => [alarm, rest.split("|")[0].trim()]);
  expect(Object.fromEntries(alarms)).toEqual(SEVERITIES);
});

test("with a host for each role, the picture has the market's own figures, and none of a household's", async () => {
  const order = ["authority", "market", "grid", "server-1", "server-2", "server-3", "supplier-1", "supplier-2"];
  const hostOf = (address) => order.indexOf(address);
  const { sim, monitoring, topics, everything, logged, get } = await settledMarket(undefined, { hostOf });
  const [settlement] = sim.grid.settlements();
  await until(() => {
    const view = monitoring.view();
    expect(view.alarms.map(({ alarm }) => alarm)).toEqual(["bids-unmatched"]);
    expect(view.history.map(({ zones }) => zones.find(({ zone }) => zone === NAMES.zone).deviationWh)).toEqual(
      [0, 1, 2, 3].map((slot) => -(5 * (21_013 - 11_003 + 7 * slot) + 10 * (101 - 37))),
    );
    expect(view.roles.find(({ name }) => name === NAMES.supplier)).toMatchObject({
      state: "online",
      meters: { online: 5, offline: 0 },
      checks: { bills: 5, accepted: 5, disputed: 0, checks: { passed: 5 } },
    });
    expect(view.settlement.suppliers.map(({ capital }) => capital)).toEqual(
      settlement.suppliers.map(({ capital }) => formatMoney(capital)),
    );
    expect(topics.get("supplier-2/meters/meter-1")).toEqual({ state: "online" });
  });

  const pages = await Promise.all(["/metrics", "/dashboard.json"].map(async (path) => (await get(path)).text()));
  const ownMetrics = pages[0].replace(/^(?!hushmeter_).*$/gm, "");
  const shown = [...everything, JSON.stringify(logged), ownMetrics, pages[1]].join("\n");
  const numbers = new Set(shown.match(/[\w.]+/g));
  for (const { importWh, bidWh } of sim.data.households.flatMap(({ slots }) => slots)) {
    for (const wh of [importWh, -bidWh, importWh + bidWh]) expect(numbers).not.toContain(String(wh));
  }
  for (const { amount } of sim.suppliers.flatMap((supplier) => supplier.closedPeriods()[0].bills)) {
    for (const text of [formatMoney(-amount), roundMoney(-amount)]) expect(numbers).not.toContain(text);
  }
  for (const key of Object.values(sim.secrets).flatMap(Object.values)) expect(shown).not.toContain(toHex(key));
  expect(shown).not.toMatch(/Household-|1\/household|estimated/i);
});

test("no capital is shown when one supplier has few customers, since the others would give it away", async () => {
  const { topics } = await settledMarket(marketData(2, (i) => (i === 0 ? "Tiny" : "Large")));
  expect(topics.get("grid/settlement")).toMatchObject({
    balanced: true,
    withheld: "few-customers",
    suppliers: [{ capital: null }, { capital: null }],
    transfers: null,
  });
});

test("no capital is shown when one absence leaves that household's money unexplained", async () => {
  const data = marketData(3);
  for (const household of data.households) household.zone = "one";
  const { sim, topics, refresh } = await monitoredMarket(data);
  sim.households[3].bid = () => {};
  await sim.run(refresh);
  expect(sim.grid.settlements()[0].unexplained).not.toBe(0n);
  await until(() =>
    expect(topics.get("grid/settlement")).toMatchObject({
      balanced: false,
      withheld: "unbalanced",
      suppliers: [{ capital: null }, { capital: null }],
      transfers: null,
    }),
  );
});

test("a broker that has forgotten everything gets every topic again, retained", async () => {
  const { broker, topics, monitoring } = await settledMarket(marketData(2));
  await until(() => expect([...topics.keys()].filter((path) => /checks|meter-/.test(path))).toHaveLength(12));
  const before = new Set(topics.keys());
  await broker.restart();
  await until(async () => {
    monitoring.refresh();
    const [late, retained] = [await mqtt.connectAsync(broker.url), new Set()];
    late.on("message", (topic, _, { retain }) => retain && retained.add(topic.split("/status/")[1]));
    await late.subscribeAsync("#");
    await new Promise((resolve) => setTimeout(resolve, 300));
    await late.endAsync(true);
    expect(retained).toEqual(before);
  });
});

test("a cut connection leaves its will, and a will that comes late does not hide a role that is back", async () => {
  const { sim, connections, topics, everything, reader, alarms, logged } = await monitoredMarket(undefined, {
    hostOf: (address) => Number(address === "grid"),
  });
  await until(() => expect(alarms()).toEqual([]));
  await until(() => expect(topics.get("grid/state")).toEqual({ state: "online" }));
  await connections.get("grid").close();
  await until(() => expect(alarms()).toEqual(["grid role-offline"]));
  expect(logged).toContainEqual(expect.objectContaining({ level: "error", role: "grid", alarm: "role-offline" }));

  const states = () => everything.filter((line) => line.includes("market/state")).map((line) => line.split('"')[3]);
  await reader.publishAsync(statusTopic(sim.market.id, "market/state"), '{"state":"offline"}', { retain: true });
  await until(() => expect(states().slice(-2)).toEqual(["offline", "online"]));
});

test("a picture ignores what has the wrong shape, and notices a newer format", () => {
  const picture = new Picture("0123456789abcdef");
  const take = (path, data) => picture.take({ market: picture.market, role: "market", path, data });
  take("state", { state: "online" });
  for (const path of ["state", "alarms", "history/1", "__proto__", "info"]) take(path, { state: 7, alarms: "x" });
  expect(picture.view(true)).toMatchObject({ roles: [{ role: "market", state: "online" }], alarms: [], history: [] });
  expect(picture.newerVersion).toBeUndefined();
  take("info", { version: 2 });
  expect(picture.newerVersion).toBe(2);
});
