import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Store } from "../../gateway/runtime/store.js";
import { createRole } from "../../gateway/roles/create-role.js";
import { roleKeys } from "../../gateway/config/keys.js";
import { RoleState } from "../../gateway/control/role-state.js";
import { openSite, rolesWithStores } from "../../gateway/config/site.js";
import { roleOf } from "../../shared/market/address.js";
import { hushmeter } from "../support/market-folder.js";
import { clearBills } from "../support/markets.js";
import { FROZEN_MS, INCIDENT, marketData, MARKETS, PERIOD_SLOTS, SLOTS } from "./inputs.js";
import { FolderMarket, setClock, unpackFixture } from "./market.js";

/** By the number of households, then by period. */
const BILLS = {
  4: [
    ["0.397261285000", "-0.234238433000", "0.405003325000", "-0.209857443000"],
    ["0.413688690000", "-0.205355979500", "0.432049182000", "-0.225976198000"],
    ["0.409258558000", "-0.254468015000", "0.417312598000", "-0.221354661000"],
  ],
  2: [
    ["0.393986158000", "-0.240104279000"],
    ["0.405797127000", "-0.208657148000"],
    ["0.404610922000", "-0.261728843000"],
  ],
};

/** Empty in version 1: the authority's restore_fence, and a supplier's comparisons and checks_carried. */
const TABLES_WITH_ROWS = {
  authority: "answers facts members outbox owner pads released_slots",
  grid: "audit_parts audits capitals facts fees_until incidents members outbox owner settlements waiting_until",
  market: "bids bulletins facts fees members next_slot open_slots outbox owner totals",
  server:
    "audits bidders checks_carried checks_due facts jobs members outbox owner pinned rounds saved_shares seeds shares statements",
  supplier:
    "accounts balances balances_collecting bids bills booked check_parts check_sums checks closes deviations facts flag_parts flags incomplete members opening_deadlines outbox owner readings seeds settlements",
};

async function expectExactBills(folder, name, isExpected = (_incident) => false) {
  const data = marketData(name);
  const market = new FolderMarket(folder, data);
  await market.open();
  const roles = [...market.roles.values()];
  const waiting = () => ({
    roles: roles.some((role) => role.endpoint.outbox.size > 0),
    homes: market.households.some(({ home }) => home.endpoint.outbox.size > 0),
    meters: market.households.map(({ meter }) => meter.status().unacknowledged).slice(0, 2),
  });
  expect(waiting()).toEqual({ roles: true, homes: true, meters: [1, 2] });
  const grid = market.roles.get("grid");
  expect(grid.settlements()).toHaveLength(1);

  await market.passUntil(() => grid.settlements().length === 2 && grid.bulletins.count() === SLOTS - 1);
  await market.beginSlot(SLOTS);
  await market.passUntil(() => grid.settlements().length === 3 && !waiting().roles && !waiting().homes);
  expect(waiting()).toEqual({ roles: false, homes: false, meters: [0, 0] });
  expect(roles.flatMap((role) => role.incidents()).filter((incident) => !isExpected(incident))).toEqual([INCIDENT]);
  expect(grid.settlements().map(({ unexplained }) => unexplained)).toEqual([0n, 0n, 0n]);
  await market.close();

  const listed = [];
  for (const supplier of grid.market.suppliers)
    listed.push(JSON.parse(await hushmeter(join(folder, "operator"), "bills", "--supplier", supplier, "--json")));
  BILLS[data.households.length].forEach((amounts, period) => {
    const clear = clearBills(data, { billed: (_, slot) => Math.floor(slot / PERIOD_SLOTS) === period });
    expect(clear.amounts).toEqual(amounts);
    const closed = listed.map(({ supplier, periods }) => ({ supplier, ...periods[period] }));
    expect(closed).toMatchObject(clear.suppliers.map((figures) => ({ ...figures, audit: "passed" })));
    const checked = { accepted: true, check: "passed", slots: PERIOD_SLOTS, estimatedSlots: 0 };
    expect(closed.flatMap(({ bills }) => bills)).toMatchObject(
      data.households.map(({ name: household }, index) => ({ household, amount: amounts[index], ...checked })),
    );
  });
}

test.each(Object.keys(MARKETS))("the %s market of version 1 plays on to its exact bills", async (name) => {
  setClock(FROZEN_MS);
  await expectExactBills(unpackFixture("v1", name), name);
});

test("a backup of version 1 is restored, and plays on to the same bills", async () => {
  setClock(FROZEN_MS);
  const folder = unpackFixture("v1", "mpc");
  const dir = join(folder, "operator");
  for (const lost of ["secrets", "public", "market.json", "hushmeter.yaml"])
    rmSync(join(dir, lost), { recursive: true });
  await hushmeter(dir, "restore", join(folder, "backup"));
  await hushmeter(dir, "restore", "--lift-hold");
  // A restored authority opens no balance of a slot that its lost store may have answered for.
  await expectExactBills(folder, "mpc", ({ detail }) => detail.includes("from before the restore"));
});

test("every row of version 1 is in a table that its role opens, and fits that table's schema", () => {
  const tables = vi.spyOn(Store.prototype, "table");
  onTestFinished(() => tables.mockRestore());
  const withRows = {};
  for (const name of Object.keys(MARKETS)) {
    const site = openSite(join(unpackFixture("v1", name), "operator"));
    for (const self of rolesWithStores(site)) {
      const state = new RoleState(site.folder, self);
      const { store } = state;
      tables.mockClear();
      const idle = { link: { listen() {} }, clock: Date.now, comparer: {}, engines: {} };
      createRole({ ...idle, market: site.market, self, secrets: roleKeys(site, self), store }).stop();
      const opened = new Map(tables.mock.calls.map(([table], index) => [table, tables.mock.results[index].value]));
      for (const [table] of store.rows("SELECT name FROM sqlite_schema WHERE type = 'table'")) {
        const [rows] = store.row(`SELECT count(*) FROM ${table}`);
        if (rows === 0) continue;
        expect(opened.get(table)?.list().length, `${table} of ${self}`).toBe(rows);
        (withRows[roleOf(self)] ??= new Set()).add(table);
      }
      state.close();
    }
  }
  const found = Object.entries(withRows).map(([role, names]) => [role, [...names].sort().join(" ")]);
  expect(Object.fromEntries(found)).toEqual(TABLES_WITH_ROWS);
});
