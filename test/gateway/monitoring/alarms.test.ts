import { expect, onTestFinished, test, vi } from "vitest";
import { Alarms } from "../../../gateway/monitoring/alarms.js";
import { createLog } from "../../../gateway/monitoring/log.js";
import { stockProbe } from "../../../gateway/monitoring/status/equipment.js";
import { rewriteSends } from "../../../hil-sim/cheats/rewrite.js";
import { BURST_FRAMES } from "../../../shared/frames/rate-limit.js";
import { until } from "../../support/until.js";
import { marketData, monitoredMarket, PORT, STOCK } from "./market.js";

const raises = (market, alarm) => until(() => expect(market.alarms()).toContain(alarm));
const clears = (market, alarm) => until(() => expect(market.alarms()).not.toContain(alarm));

/** With the last frame that meter-1 has sent its supplier. */
async function marketAfterAReading() {
  let reading;
  const wrapLink = (address, link) => ({
    ...link,
    send(to, frame) {
      if (address === "meter-1" && to === "supplier-2") reading = frame;
      link.send(to, frame);
    },
  });
  const market = await monitoredMarket(undefined, { wrapLink });
  await market.play(1);
  return { market, reading };
}

test("a slot without a price raises an alarm until the price comes, and each is logged once", async () => {
  const market = await monitoredMarket();
  const { prices } = market.sim.data;
  const price = prices[1];
  prices[1] = undefined;
  await market.play(3);
  await raises(market, "market no-price");
  expect(await (await market.get("/metrics")).text()).toContain('hushmeter_alarm{role="market",alarm="no-price"} 1');
  expect((await market.get("/healthz")).status).toBe(200);
  prices[1] = price;
  await market.sim.passTime(market.sim.nowMs + 5000);
  await clears(market, "market no-price");
  const lines = market.logged.filter(({ alarm }) => alarm === "no-price");
  expect(lines.map(({ event }) => event)).toEqual(["alarm", "alarm-cleared"]);
  await until(() => expect(market.monitoring.view().history).toHaveLength(3));
  expect(market.topics.get("market/totals").slot).toBe(market.sim.market.firstSlot + 2);
});

test("a stopped server shows as offline and stalls the slot, until it is back", async () => {
  const market = await monitoredMarket();
  const { sim, monitoring } = market;
  await sim.stopRole("server-2");
  await monitoring.unwatch("server-2");
  await market.play(2);
  await raises(market, "server-2 role-offline");
  await raises(market, "market slot-stalled");
  expect(await (await market.get("/metrics")).text()).toContain('hushmeter_role_up{role="server-2"} 0');
  await sim.startRole("server-2");
  monitoring.watch("server-2", { role: sim.roles.get("server-2") });
  await market.play(2);
  await clears(market, "server-2 role-offline");
  await clears(market, "market slot-stalled");
});

test("a silent meter goes offline, and is online again with its next reading", async () => {
  let cut = true;
  const wrapLink = (address, link) => ({
    ...link,
    send: (to, frame) => (cut && address === "meter-3" && to.startsWith("supplier")) || link.send(to, frame),
  });
  const market = await monitoredMarket(marketData(5), { wrapLink });
  await market.play(1);
  await until(() => expect(market.topics.get("supplier-2/meters")).toMatchObject({ online: 4, unknown: 1 }));
  await market.play(2);
  await raises(market, "supplier-2 meters-offline");
  await until(() => expect(market.topics.get("supplier-2/meters/meter-3")).toEqual({ state: "offline" }));
  cut = false;
  await market.play(1);
  await clears(market, "supplier-2 meters-offline");
  await until(() => expect(market.topics.get("supplier-2/meters/meter-3")).toEqual({ state: "online" }));
});

test("a full store raises an alarm and fails the health check, until there is room again", async () => {
  const market = await monitoredMarket();
  const { store } = market.sim.roles.get("grid");
  const filler = (bytes) => store.run(`INSERT INTO owner VALUES (${bytes}, zeroblob(${bytes}))`);
  await until(async () => expect((await market.get("/healthz")).status).toBe(200));
  store.row("PRAGMA max_page_count = 1");
  const grid = market.sim.grid;
  grid.advance = () => filler(1e6);
  grid.tick();
  await raises(market, "grid disk-full");
  const health = await market.get("/healthz");
  expect([health.status, await health.json()]).toEqual([
    503,
    { healthy: false, problems: [{ role: "grid", alarm: "disk-full" }] },
  ]);
  delete grid.advance;
  store.row("PRAGMA max_page_count = 100000");
  await market.play(1);
  await clears(market, "grid disk-full");
  expect((await market.get("/healthz")).status).toBe(200);
});

test("a disk with less room than the setting raises a warning", async () => {
  const options = { onDisk: true, monitoring: { minFreeMegabytes: 1e12 } };
  await raises(await monitoredMarket(undefined, options), "authority disk-low");
});

test("a lost broker fails the health check", async () => {
  const { broker, get, monitoring, logged } = await monitoredMarket();
  await until(async () => expect((await get("/healthz")).status).toBe(200));
  await broker.close();
  await until(async () => expect((await (await get("/healthz")).json()).problems).toHaveLength(8));
  await until(() => expect(monitoring.view().connected).toBe(false));
  await broker.restart();
  await until(async () => expect((await get("/healthz")).status).toBe(200));
  expect(logged.filter(({ role }) => role === "grid").map(({ event }) => event)).toEqual(["alarm", "alarm-cleared"]);
});

test("a dispute, a failed check and a failed audit stay raised until a period passes", async () => {
  const market = await monitoredMarket(marketData(8), { settings: { period: 3 } });
  const { sim } = market;
  const inFirst =
    (change) =>
    (body, { slot }) =>
      slot === sim.market.firstSlot ? change(body) : body;
  rewriteSends(
    sim.households[0].home.endpoint,
    "verdict",
    inFirst(() => false),
  );
  rewriteSends(
    sim.households[2].home.endpoint,
    "opening",
    inFirst(() => new Uint8Array(32)),
  );
  rewriteSends(
    sim.suppliers[0].endpoint,
    "capital",
    inFirst((body) => ({ ...body, capital: body.capital + 1n })),
  );
  const expected = ["supplier-2 bills-disputed", "supplier-2 checks-failed", "grid audit-failed", "grid incidents"];
  await market.play(4);
  for (const alarm of expected) await raises(market, alarm);
  await market.play(3);
  await until(() => expect(market.alarms()).toEqual(["market bids-unmatched"]));
});

test("a lost serial adapter and an empty stock raise alarms while they last", async () => {
  const market = await monitoredMarket();
  const [port, stock] = [{ ...PORT }, { ...STOCK }];
  market.monitoring.watch("bridge", { ports: () => [port] });
  market.monitoring.watch("server-1", { role: market.sim.roles.get("server-1"), stock: () => stock });
  Object.assign(port, { up: false, problem: "the device is gone" });
  Object.assign(stock, { attempts: 0, waiting: 1 });
  await raises(market, "bridge serial-port");
  await raises(market, "server-1 preprocessing-wait");
  Object.assign(port, PORT);
  Object.assign(stock, STOCK);
  await until(() => expect(market.alarms()).toEqual([]));
});

test("a flood of damaged and replayed frames is counted in full, and logged in a few lines", async () => {
  const { market, reading } = await marketAfterAReading();
  const link = market.sim.network.link("meter-1");
  for (let i = 0; i < 500; i++) link.send("supplier-2", Uint8Array.of(1, 2, 3));
  for (let i = 0; i < 5; i++) link.send("supplier-2", reading);
  await market.sim.settle();
  const metrics = await (await market.get("/metrics")).text();
  expect(metrics).toContain('hushmeter_frames_dropped_total{role="supplier-2",reason="malformed"} 500');
  expect(metrics).toContain('hushmeter_frames_replayed_total{role="supplier-2"} 5');
  await raises(market, "supplier-2 frames-dropped");
  const events = market.logged.filter(({ role }) => role === "supplier-2").map(({ event }) => event);
  expect(events.sort()).toEqual(["alarm", "dropped", "replayed"]);
  await market.play(1);
  await clears(market, "supplier-2 frames-dropped");
});

test("keys that a restored authority holds back raise an alarm until the hold is lifted", async () => {
  const market = await monitoredMarket(undefined, { settings: { period: 2 } });
  const { sim } = market;
  sim.nowMs = sim.calendar.startMs(sim.market.firstSlot + 2);
  expect(sim.authority.markRestored()).toEqual([1, 2]);
  await raises(market, "authority keys-held");
  sim.authority.liftHold();
  await clears(market, "authority keys-held");
});

test("a supplier's missing report leaves its audit incomplete, until a revision of the settlement has it", async () => {
  let cut = true;
  const wrapLink = (address, link) => ({
    ...link,
    send: (to, frame) => (cut && address === "supplier-1" && to === "grid") || link.send(to, frame),
  });
  const deadlines = { readingsSeconds: 60, statementsSeconds: 60, serversSeconds: 600 };
  const market = await monitoredMarket(marketData(6), { wrapLink, settings: { period: 3, deadlines } });
  const shows = (revision, audit) =>
    until(() =>
      expect(market.topics.get("grid/settlement")).toMatchObject({
        revision,
        suppliers: [{ audit }, { audit: "passed" }],
      }),
    );
  await market.play(4);
  await raises(market, "grid audit-incomplete");
  await shows(1, "no-report");
  cut = false;
  await market.play(1);
  await clears(market, "grid audit-incomplete");
  await shows(2, "passed");
});

test("an incident that loses a bill is critical for an hour, whatever follows it", async () => {
  const market = await monitoredMarket();
  const [supplier] = market.sim.suppliers;
  const record = (kind, party) =>
    supplier.endpoint.step(() => supplier.recordIncident({ kind, party, slot: 0, detail: "a detail" }));
  record("missing-opening", "home-1");
  await until(() => expect(market.alarms()).toEqual(["supplier-1 incidents"]));
  record("key-does-not-fit", "meter-1");
  record("missing-opening", "home-2");
  await raises(market, "supplier-1 grave-incident");
  expect(market.monitoring.view().alarms[0]).toMatchObject({
    severity: "critical",
    text: "The latest is key-does-not-fit, concerning meter-1: a detail.",
  });
  await market.play(3);
  await clears(market, "supplier-1 grave-incident");
});

test.each([
  ["store-failing", (grid) => grid.store.run("DELETE FROM no_such_table")],
  ["role-failing", () => JSON.parse("no JSON")],
])("%s fails the health check while steps fail", async (alarm, fail) => {
  const market = await monitoredMarket();
  const { grid } = market.sim;
  await until(async () => expect((await market.get("/healthz")).status).toBe(200));
  grid.advance = () => fail(grid);
  grid.tick();
  await raises(market, `grid ${alarm}`);
  expect((await (await market.get("/healthz")).json()).problems).toEqual([{ role: "grid", alarm }]);
  delete grid.advance;
  await market.play(1);
  await clears(market, `grid ${alarm}`);
});

test("a server's lost link raises an alarm once it has lasted 30 seconds", () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const [stock, alarms] = [{ ...STOCK, linked: false }, new Alarms(createLog("silent"), Date.now)];
  const probe = stockProbe(() => stock, { publisher: { set() {} }, alarms });
  const raisedAfter = (ms) => {
    vi.advanceTimersByTime(ms);
    probe.refresh();
    return alarms.list().map(({ alarm }) => alarm);
  };
  expect([raisedAfter(29_000), raisedAfter(2000)]).toEqual([[], ["preprocessing-link"]]);
  stock.linked = true;
  expect(raisedAfter(1000)).toEqual([]);
});

test("frames past a device's allowance are counted as too frequent", async () => {
  const { market, reading } = await marketAfterAReading();
  // Long enough for the allowance to be full again.
  await market.sim.passTime(market.sim.nowMs + 5000);
  const link = market.sim.network.link("meter-1");
  for (let i = 0; i < BURST_FRAMES + 25; i++) link.send("supplier-2", reading);
  await market.sim.settle();
  const metrics = await (await market.get("/metrics")).text();
  expect(metrics).toContain('hushmeter_frames_dropped_total{role="supplier-2",reason="too-frequent"} 25\n');
  await raises(market, "supplier-2 frames-dropped");
});
