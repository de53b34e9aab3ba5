import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import * as hushmeter from "../index.js";

test.each([0, 1])("example %i in the docs prints what it says", (index) => {
  const [, example] = [...readFileSync("docs/library.md", "utf8").matchAll(/```js\n(.*?)```/gs)][index];
  const printed = execFileSync(process.execPath, ["--input-type=module", "-e", example], { encoding: "utf8" });
  expect(example.trim().endsWith(`// ${printed.trim()}`)).toBe(true);
});

test("no export has gone", () => {
  const blocks = ["epibs", "fhipe", "commit", "addCommitments", "opens", "formatMoney", "InputError"];
  const roles = ["Authority", "MarketOperator", "GridOperator", "Server", "Supplier", "Home", "Meter"];
  const parts = ["Store", "foundMarket", "nodePrimitives", "sealingPublicKey"];
  expect(Object.keys(hushmeter).sort()).toEqual([...blocks, ...roles, ...parts].sort());
});

test("a market runs from the library's exports alone", async () => {
  const { Authority, GridOperator, Home, MarketOperator, Meter, Server, Store, Supplier } = hushmeter;
  const [firstSlot, slotMs] = [1_000_000, 1_800_000];
  const settings = { period: 1, minSlots: 1, minCrowd: 1 };
  const { market, secrets } = hushmeter.foundMarket({ firstSlot, suppliers: ["amber"], settings });
  let nowMs = (firstSlot - 1) * slotMs;
  const clock = () => nowMs;
  const listeners = new Map();
  const link = (self) => ({
    listen: (listener) => listeners.set(self, listener),
    send: (to, frame) => setImmediate(() => listeners.get(to)?.frame(frame)),
  });
  const files = (kept = new Map()) => ({
    read: (n) => kept.get(n),
    write: (n, b) => kept.set(n, b),
    remove: (n) => kept.delete(n),
  });
  const context = (self) => ({
    market,
    self,
    secrets: secrets[self],
    store: new Store(":memory:"),
    link: link(self),
    clock,
  });

  const [authority, supplier] = [new Authority(context("authority")), new Supplier(context("supplier-1"))];
  const grid = new GridOperator({ ...context("grid"), fees: () => new Map() });
  const operator = new MarketOperator({
    ...context("market"),
    prices: () => ({ trading: 200_000n, feedIn: 0n, retail: 300_000n }),
  });
  const roles = [authority, supplier, grid, operator, ...[1, 2, 3].map((n) => new Server(context(`server-${n}`)))];
  const [meterSecret, homeSecret] = [randomBytes(32), randomBytes(32)];
  const home = new Home({ market, household: 1, secretKey: homeSecret, files: files(), link: link("home-1"), clock });
  const meter = new Meter(
    {
      ...market.settings,
      market: market.id,
      household: 1,
      secretKey: meterSecret,
      authorityKey: market.keys.authority.seal,
    },
    { primitives: hushmeter.nodePrimitives, files: files(), link: link("meter-1"), clock, report() {} },
  );
  const [meterKey, homeKey] = [meterSecret, homeSecret].map(hushmeter.sealingPublicKey);
  authority.enrol([{ name: "mill", zone: "north", supplier: 1, meterKey, homeKey }]);

  const until = (condition) =>
    expect.poll(() => ([...roles, home].forEach((role) => role.tick()), condition()), { timeout: 60_000 }).toBe(true);
  const read = (wh) =>
    meter.observe({
      imported: { wh, microWh: 0, wrapWh: null },
      exported: null,
      timeMs: nowMs,
      meterId: null,
      checked: true,
    });
  await until(() => home.bid(firstSlot, -1000) === "placed");
  await until(() => home.endpoint.outbox.size === 0);
  nowMs += slotMs;
  read(0);
  nowMs += slotMs;
  read(1500);
  await until(() => grid.settlements().length === 1);

  // 1.5 kWh at the trading price, and the 0.5 kWh beyond the bid 0.10 dearer.
  expect(hushmeter.formatMoney(supplier.closedPeriods()[0].bills[0].amount)).toBe("-0.350000000000");
  expect(home.bills()).toMatchObject([{ accepted: true }]);
});
