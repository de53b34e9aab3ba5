import { expect, test } from "vitest";
import { attentionList } from "../../../gateway/monitoring/attention.js";
import { showBidders } from "../../../gateway/monitoring/status/homes.js";
import { unmatchedBids } from "../../../gateway/monitoring/status/unmatched.js";
import { renderView } from "../../../gateway/monitoring/terminal.js";
import { IdSet } from "../../../shared/util/id-set.js";
import { until } from "../../support/until.js";
import { marketData, monitoredMarket } from "./market.js";

/** In one zone. Four households export 500 Wh and six import 400 Wh, and their bids cancel. */
function community(slots, firstSlot?) {
  const data = marketData(slots);
  data.firstSlot = firstSlot ?? data.firstSlot;
  data.households.forEach((household, i) => {
    const slot = i < 4 ? { importWh: 0, exportWh: 500, bidWh: 450 } : { importWh: 400, exportWh: 0, bidWh: -300 };
    Object.assign(household, { zone: "one", slots: household.slots.map(() => slot) });
  });
  return data;
}

const dashboardOf = async ({ get }) => (await get("/dashboard.json")).json();

test("under pro-rata, energy is summed by the market's own days and months, again after a restart", async () => {
  const data = community(3, Date.UTC(2026, 5, 30, 21, 30) / 1_800_000);
  const settings = { matching: "pro-rata", opening: "itemised", timeZone: "Europe/Vienna" };
  const market = await monitoredMarket(data, { settings });
  const { sim, monitoring, topics } = market;
  await sim.run(market.refresh);
  const oneSlot = {
    slots: 1,
    exportWh: 2000,
    importWh: 2400,
    sharedWh: 2000,
    fromGridWh: 400,
    saving: "0.500000000000",
  };
  const twoSlots = { slots: 2, countedSlots: 2, sharedWh: 4000, toGridWh: 0, saving: "1.000000000000" };
  const energy = {
    days: [
      { date: "2026-06-30", ...oneSlot },
      { date: "2026-07-01", ...twoSlots },
    ],
    months: [
      { date: "2026-06", ...oneSlot },
      { date: "2026-07", ...twoSlots },
    ],
  };
  await until(() => {
    expect(market.alarms()).toEqual([]);
    expect(topics.get("market/energy")).toMatchObject(energy);
    expect(topics.get("market/totals")).toMatchObject({ aborted: false, present: 10, netWh: -400, unmatchedWh: null });
    expect(topics.get("authority/homes")).toMatchObject({ homes: 10, offline: 0 });
    expect(monitoring.view().settlement).toMatchObject({ balanced: true });
  });
  expect(renderView(monitoring.view(), false).join("\n")).not.toMatch(/aborted|mpc|majority|Deviation|0\/5/);

  topics.delete("market/energy");
  await monitoring.unwatch("market");
  monitoring.watch("market", { role: sim.operator });
  await until(() => expect(topics.get("market/energy")).toMatchObject(energy));
});

test("under pro-rata, a home that never takes its pads shows as down", async () => {
  const wrapLink = (address, link) => (address === "home-4" ? { send() {}, listen() {} } : link);
  const market = await monitoredMarket(community(4), { settings: { matching: "pro-rata" }, wrapLink });
  await market.play(3);
  await until(() => expect(market.alarms()).toEqual(["authority homes-offline"]));
  expect(market.topics.get("authority/homes").someOffline).toEqual(["home-4"]);
});

test("a home that is down or silent shows, by name on the dashboard and nowhere else", async () => {
  let isCut = true;
  const wrapLink = (address, link) => ({
    ...link,
    send(to, frame) {
      const lost = (address === "home-5" && to === "market") || (address === "home-7" && to.startsWith("server"));
      if (!isCut || !lost) link.send(to, frame);
    },
  });
  const market = await monitoredMarket(community(6), { settings: { split: "proportional" }, wrapLink });
  await market.play(3);
  await until(async () => {
    market.refresh();
    const { attention } = await dashboardOf(market);
    expect(
      attention.map(({ alarm, households }) => [alarm, households]).filter(([alarm]) => alarm.startsWith("homes")),
    ).toEqual([
      ["homes-offline", [{ device: "home-5", name: "Household-4" }]],
      ["homes-silent", [{ device: "home-7", name: "Household-6" }]],
    ]);
  });
  const totals = market.topics.get("market/totals");
  expect(totals).toMatchObject({ present: 8, silent: 1, unmatchedWh: 300, netWh: null, aborted: false });
  expect(totals.flagged).toBe(4);
  const [day] = market.topics.get("market/energy").days;
  expect(day).toMatchObject({ silences: day.slots, countedSlots: 0, sharedWh: null });
  const metrics = await (await market.get("/metrics")).text();
  expect([market.everything, JSON.stringify(market.logged), metrics].join()).not.toContain("Household-");

  isCut = false;
  await market.play(3);
  await until(() => expect(market.alarms().join()).not.toContain("homes-"));
});

test("a household without an agent, or one that has only just joined, is not down", () => {
  const member = (household, firstSlot, homeKey) => ({ household, terms: [{ firstSlot, homeKey }] });
  const members = [member(1, 0, "key"), member(2, 0, null), member(3, 9, "key")];
  const role = { roster: { all: () => members }, calendar: { slotAt: () => 10 }, clock() {}, market: { settings: {} } };
  const published = {};
  const outlet = { publisher: { set: (name, document) => (published[name] = document) }, alarms: { set() {} } };
  showBidders(
    role,
    [8, 9].map((slot) => ({ slot, bidders: IdSet.EMPTY })),
    outlet,
  );
  expect(published.homes.someOffline).toEqual(["home-1"]);
});

test("bids that are far from cancelling are priced against the grid, and those that nearly cancel raise nothing", () => {
  const prices = { trading: 200_000n, feedIn: 50_000n, retail: 300_000n };
  const alarm = (...sums) =>
    unmatchedBids(
      sums.map((bidSumWh) => ({ prices, bidders: IdSet.range(1, 7), bidSumWh })),
      { slotMinutes: 30 },
    );
  expect(alarm(-12_000n, 4000n, null)).toMatch(/2 slots, bids for 16\.0 kWh.*grid operator bears the cost.*: 1\.80 /);
  expect([alarm(), alarm(null), alarm(150n, -150n)]).toEqual([undefined, undefined, undefined]);
  expect(alarm(150n, -151n)).toBeDefined();
});

test("a balanced settlement with readings still to bill is not called unbalanced", () => {
  const settlement = {
    end: "2026-07-01T00:00:00Z",
    balanced: true,
    withheld: "unbalanced",
    transfers: null,
    unmatched: "0.0",
  };
  const text = renderView({ roles: [], alarms: [], history: [], settlement }, false).join("\n");
  expect(text).toMatch(/: balanced\. .*not billed yet\.\n.*hushmeter settlement/);
  expect(text).not.toContain("unbalanced");
});

test("an alarm from a newer host is still listed", () => {
  const alarms = [{ alarm: "constructor", text: "About meter-2." }];
  expect(attentionList({ alarms }, () => undefined)).toMatchObject([
    { title: "constructor", remedy: null, households: [{ device: "meter-2", name: null }] },
  ]);
});

test("under the auction a slot shows its cleared price, and whether anything was traded", async () => {
  const data = community(2);
  for (const household of data.households)
    household.slots = household.slots.map((slot, i) => ({
      ...slot,
      order: { quantityWh: i === 0 ? slot.bidWh : -100 },
    }));
  const market = await monitoredMarket(data, { settings: { matching: "auction" } });
  await market.sim.run(market.refresh);
  await until(() => {
    expect(market.alarms()).toEqual([]);
    expect(market.monitoring.view().history).toMatchObject([
      { prices: { trading: "0.175000" }, auction: { orders: 10, cleared: true, withoutBid: 0 }, netWh: -400 },
      { prices: { trading: "0.200000" }, auction: { cleared: false }, unmatchedWh: 0 },
    ]);
  });
});

test("neither a meter-only household nor one that has moved out shows as down", async () => {
  const data = community(6);
  data.households[4].meterOnly = true;
  data.households[5].endIndex = 2;
  data.households[5].slots.fill(undefined, 2);
  const market = await monitoredMarket(data, { settings: { split: "proportional" } });
  await market.sim.run(() => {
    market.refresh();
    if (market.sim.nowMs > market.sim.calendar.startMs(data.firstSlot + 6)) return;
    expect(market.logged.map(({ alarm }) => alarm).join()).not.toMatch(/offline/);
  });
  await until(() => {
    market.refresh();
    expect(market.topics.get("market/homes")).toMatchObject({ homes: 8, offline: 0 });
    expect(market.topics.get("supplier-1/meters/meter-6")).toBeNull();
    expect(market.topics.get("supplier-2/checks")).toMatchObject({ bills: 5, accepted: 4, meterOnly: 1 });
  });
});
