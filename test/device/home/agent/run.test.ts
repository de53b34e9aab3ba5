import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { rewriteSends } from "../../../../hil-sim/cheats/rewrite.js";
import { formatMoney } from "../../../../shared/billing/money.js";
import { FIRST, idleHome, marketData, marketWithHome, ownBidWh, startHome, timeOf } from "./rig.js";

const bidFile = (rows) => `time,bid_wh\n${rows.map(([index, wh]) => `${timeOf(index)},${wh}\n`).join("")}`;

test("a home bids from a file or its forecast, outlives bad bids and a kill, and disputes only a wrong bill", async () => {
  const market = await marketWithHome(marketData(6), { settings: { period: 3 } });
  rewriteSends(market.sim.suppliers[0].endpoint, "bill", (bill, { to, slot }) =>
    to === "home-1" && slot > FIRST ? { ...bill, amount: bill.amount - 1n } : bill,
  );
  const file = join(market.folder, "bids.csv");
  writeFileSync(file, bidFile([[1, -111]]));
  let home = market.start(["--bids", file]);
  await home.says("1 to place");
  writeFileSync(
    file,
    bidFile([
      [1, -222],
      [3, 333],
      [4, -444],
    ]),
  );
  await home.says("3 to place");
  await market.play(0);
  await home.says("absent (no bid was placed)");
  await market.play(1);
  expect(home.log).toContain(`placed the forecast, as ${file} gave no bid`);

  await market.reachBid(3);
  writeFileSync(
    file,
    bidFile([
      [3, 999],
      [4, -444],
    ]),
  );
  await home.says("too late to change");
  writeFileSync(file, bidFile([[4, "lots"]]));
  await home.says(/bids\.csv, row 2, column "bid_wh": "lots" is not a number/);
  await home.stop("SIGKILL");
  home = market.start(["--bids", file]);
  await home.says("earlier bids stand");
  await market.play(2);
  const first = await market.bill(0);
  expect(first.accepted).toBe(true);
  await home.says(`accepted, ${formatMoney(first.amount)}`);

  for (const index of [3, 4, 5]) await market.play(index);
  const second = await market.bill(3);
  expect(second.accepted).toBe(false);
  await home.says(
    `DISPUTED, as it says ${formatMoney(second.amount - 1n)} and the home computes ${formatMoney(second.amount)}`,
  );
  // Slots 2 and 5 repeat the latest reading at the time: slot 0's and slot 3's.
  expect([1, 2, 3, 4, 5].map((index) => ownBidWh(market, index))).toEqual([-222, -410, 333, -444, -521]);
  expect(await home.stop("SIGTERM")).toBe(0);
});

test.each([
  ["open", "honest-majority"],
  ["fhipe", "honest-majority"],
  ["mpc", "dishonest-majority"],
])("under %s and %s the home's shares count and its deviations verify", async (compare, servers) => {
  const market = await marketWithHome(marketData(2), { settings: { compare, servers, minSlots: 1 } });
  market.start();
  for (const index of [0, 1]) await market.play(index);
  expect(market.sim.operator.bulletins.get([FIRST + 1]).totals.present.has(1)).toBe(true);
  await market.waitFor(async () => expect(await market.bill()).toMatchObject({ accepted: true, check: "passed" }));
});

test("a broker that is lost at the start and again later is retried, and lost state is never a fresh start", async () => {
  const market = await marketWithHome(marketData(2));
  await market.broker.close();
  const home = market.start();
  await home.says(/ECONNREFUSED.*trying again/);
  await market.broker.restart();
  await market.play(0);
  await market.broker.close();
  await home.says(/: connected[^]*trying again/);
  await market.broker.restart();
  await market.play(1);
  expect((await market.bill()).accepted).toBe(true);
  expect(await home.stop("SIGINT")).toBe(0);

  async function refusal() {
    const again = market.start();
    expect(await again.exited).toBe(2);
    return again.log;
  }
  const file = join(market.state, "home.state");
  writeFileSync(file, readFileSync(file).subarray(0, -1));
  expect(await refusal()).toMatch(/home\.state is damaged.*used pad/);
  rmSync(file);
  expect(await refusal()).toMatch(/home\.state is missing/);
  rmSync(market.state, { recursive: true });
  expect(await refusal()).toMatch(/holds no state, but .* has run before/);
}, 240_000);

test("a state folder serves one home, and one process at a time", async () => {
  const [one, other] = [await idleHome(), await idleHome()];
  const home = startHome(one.flags);
  await home.says(": connected");
  const twin = startHome(one.flags);
  expect(await twin.exited).toBe(2);
  expect(twin.log).toContain("is in use by process");
  await home.stop("SIGTERM");
  const stranger = startHome(["--bundle", other.bundle, "--state", one.state]);
  expect(await stranger.exited).toBe(2);
  expect(stranger.log).toContain(`belongs to home-1 of market ${one.market.id}`);
});
