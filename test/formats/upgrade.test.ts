import { join } from "node:path";
import Database from "libsql";
import { expect, vi } from "vitest";
import { hushmeter } from "../support/market-folder.js";
import { clearBills } from "../support/markets.js";
import { FROZEN_MS, INCIDENT, marketData, PERIOD_SLOTS, SLOTS } from "./inputs.js";
import { FolderMarket, setClock, unpackFixture } from "./market.js";
import { testWithReleased } from "./released.js";

const devices = vi.hoisted(() => ({ released: undefined }));

vi.mock("../../device/meter/meter.js", () => ({
  Meter: function (config, platform) {
    return new devices.released.Meter(config, { ...platform, primitives: devices.released.nodePrimitives });
  },
}));
vi.mock("../../device/home/home.js", async (today) => ({
  ...(await today()),
  Home: function (context) {
    return new devices.released.Home(context);
  },
}));

function storeVersion(dir) {
  const store = new Database(join(dir, "state/supplier-1/store.sqlite"));
  const [version] = store.prepare("PRAGMA user_version").raw().get();
  store.close();
  return version;
}

testWithReleased("a released market's gateway is upgraded in mid-period, and its devices are not", async (released) => {
  devices.released = released;
  setClock(FROZEN_MS);
  const folder = unpackFixture("v1", "mpc");
  const dir = join(folder, "operator");
  expect(storeVersion(dir)).toBe(1);
  await hushmeter(dir, "init");

  const data = marketData("mpc");
  const market = new FolderMarket(folder, data);
  await market.open();
  for (const { meter, home } of market.households)
    expect([meter instanceof released.Meter, home instanceof released.Home]).toEqual([true, true]);
  const grid = market.roles.get("grid");
  await market.passUntil(() => grid.settlements().length === 2 && grid.bulletins.count() === SLOTS - 1);
  await market.beginSlot(SLOTS);
  await market.passUntil(() => grid.settlements().length === 3 && grid.endpoint.outbox.size === 0);
  expect([...market.roles.values()].flatMap((role) => role.incidents())).toEqual([INCIDENT]);
  await market.close();

  const list = async (...words) => JSON.parse(await hushmeter(dir, ...words, "--json")).periods;
  const suppliers = [await list("bills", "--supplier", "amber"), await list("bills", "--supplier", "brook")];
  const settlements = await list("settlement");
  for (const period of [0, 1, 2]) {
    const clear = clearBills(data, { billed: (_, slot) => Math.floor(slot / PERIOD_SLOTS) === period });
    const bills = suppliers.flatMap((periods) => periods[period].bills);
    expect(bills).toMatchObject(clear.amounts.map((amount) => ({ amount, status: "ok" })));
    expect(settlements[period].suppliers).toMatchObject(clear.suppliers.map(({ capital }) => ({ capital })));
  }
  expect(storeVersion(dir)).toBeGreaterThan(1);
});
