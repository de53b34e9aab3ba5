import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Store } from "../../gateway/runtime/store.js";
import { createRole } from "../../gateway/roles/create-role.js";
import { roleKeys } from "../../gateway/config/keys.js";
import { RoleState } from "../../gateway/control/role-state.js";
import { openSite, rolesWithStores } from "../../gateway/config/site.js";
import { roleOf } from "../../shared/market/address.js";
import { total } from "../rules/clear.js";
import { hushmeter } from "../support/market-folder.js";
import { clearBills } from "../support/markets.js";
import { FROZEN, FROZEN_MS, INCIDENT, marketData, PERIOD_SLOTS } from "./inputs.js";
import { FolderMarket, listBills, playOn, setClock, unpackFixture } from "./market.js";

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

/** README.md names the tables that are empty in both. */
const TABLES_WITH_ROWS = {
  v1: {
    authority: "answers facts members outbox owner pads released_slots",
    grid: "audit_parts audits capitals facts fees_until incidents members outbox owner settlements waiting_until",
    market: "bids bulletins facts fees members next_slot open_slots outbox owner totals",
    server:
      "audits bidders checks_carried checks_due facts jobs members outbox owner pinned rounds saved_shares seeds shares statements",
    supplier:
      "accounts balances balances_collecting bids bills booked check_parts check_sums checks closes deviations facts flag_parts flags incomplete members opening_deadlines outbox owner readings seeds settlements",
  },
  v2: {
    authority:
      "answers bid_check_keys bid_check_periods bid_check_results bulletins_copied cleared_bid_keys facts kept_bulletins key_reports key_requests members owner pads released_slots restore_fence restores tariff_checks",
    grid: "audit_parts audits audits_declared capitals declared_sums facts fees_until incidents kept_bulletins key_reports members outbox owner restores settlements waiting_until",
    market:
      "auctions bids bulletins bulletins_kept_by facts fees forwarded_bids lost_slots members next_slot open_meter_slots open_slots owner restores sums totals",
    server:
      "accepted_bid_shares auction_calls audits bidders checks_carried checks_due cleared_bid_seeds facts flag_parts jobs members order_shares outbox owner pinned restores rounds saved_shares seeds shares statements traded_audits traded_shares",
    supplier:
      "accounts balances balances_collecting bids bills booked check_parts check_sums checks cleared_bid_outcomes closes facts flag_parts flags incomplete kept_bulletins masked_bid_sums members opening_deadlines outbox owner readings restores seeds settlements sums_until",
  },
};

/** Restored roles answer for no slot or period that their lost stores may have answered for. */
const isAfterRestore = ({ kind, detail }) =>
  kind === "unchecked-after-restore" || detail.includes("from before the restore");

/** After a restore, nobody is charged for straying from slot `reissuedFrom` on. */
async function expectExactBills(folder, name, reissuedFrom = Infinity) {
  const isExpected = (incident) => reissuedFrom < Infinity && isAfterRestore(incident);
  const data = marketData(name);
  const market = new FolderMarket(folder, data);
  await market.open();
  const { unexplained, incidents } = await playOn(market);
  expect(incidents.filter((incident) => !isExpected(incident))).toEqual([INCIDENT]);
  // A reissued slot has no totals to explain what was traded in it.
  const traded = data.households.flatMap(({ slots }) =>
    slots.map(({ importWh, exportWh }, slot) =>
      slot < reissuedFrom ? 0n : 1000n * BigInt(importWh - exportWh) * data.prices[slot].trading,
    ),
  );
  expect(unexplained).toEqual([0n, 0n, total(traded)]);
  await market.close();

  const listed = await listBills(folder);
  BILLS[data.households.length].forEach((amounts, period) => {
    const billed = (_, slot) => Math.floor(slot / PERIOD_SLOTS) === period;
    expect(clearBills(data, { billed }).amounts).toEqual(amounts);
    const clear = clearBills(data, { billed, aborted: (slot) => slot >= reissuedFrom });
    const closed = listed[period];
    const isWhole = (period + 1) * PERIOD_SLOTS <= reissuedFrom;
    const [audit, check] = isWhole ? ["passed", "passed"] : ["unchecked", "too-few-slots"];
    expect(closed).toMatchObject(clear.suppliers.map((figures) => ({ ...figures, audit })));
    const checked = { accepted: true, check, slots: PERIOD_SLOTS, estimatedSlots: 0 };
    expect(closed.flatMap(({ bills }) => bills)).toMatchObject(
      data.households.map(({ name: household }, index) => ({ household, amount: clear.amounts[index], ...checked })),
    );
  });
}

const UNDER_DEFAULT_RULE = [...FROZEN.v1.map((name) => [name, "v1"]), ["mpc", "v2"]];

test.each(UNDER_DEFAULT_RULE)("the %s market of %s plays on to its exact bills", async (name, version) => {
  setClock(FROZEN_MS);
  await expectExactBills(unpackFixture(version, name), name);
});

test("a backup of version 1 is restored, and plays on to its exact bills", async () => {
  setClock(FROZEN_MS);
  const folder = unpackFixture("v1", "mpc");
  const dir = join(folder, "operator");
  for (const lost of ["secrets", "public", "market.json", "hushmeter.yaml"])
    rmSync(join(dir, lost), { recursive: true });
  await hushmeter(dir, "restore", join(folder, "backup"));
  await hushmeter(dir, "restore", "--lift-hold");
  await expectExactBills(folder, "mpc", 6);
});

test("the restored market of version 2 plays on to its exact bills", async () => {
  setClock(FROZEN_MS);
  await expectExactBills(unpackFixture("v2", "restored"), "restored", 7);
});

test.each(Object.keys(FROZEN))(
  "every row of %s is in a table that its role opens, and fits that table's schema",
  (version) => {
    const tables = vi.spyOn(Store.prototype, "table");
    onTestFinished(() => tables.mockRestore());
    const withRows = {};
    for (const name of FROZEN[version]) {
      const site = openSite(join(unpackFixture(version, name), "operator"));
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
    expect(Object.fromEntries(found)).toEqual(TABLES_WITH_ROWS[version]);
  },
);
