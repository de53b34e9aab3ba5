import { expect, test } from "vitest";
import { rewriteSends } from "../../../../hil-sim/cheats/rewrite.js";
import { passedEveryCheck } from "../../../../hil-sim/core/results.js";
import { sealingPublicKey } from "../../../../shared/crypto/identity.js";
import { secureRandom } from "../../../../shared/crypto/symmetric.js";
import {
  amountsOf,
  clearBills,
  finish,
  FIRST_SLOT,
  incidentsOf,
  smallMarket,
  startMarket,
} from "../../../support/markets.js";

const QUICK = { deadlines: { readingsSeconds: 600, statementsSeconds: 600 } };

/** Swaps the first household's device for a new one with no state, at the slot where that takes over. */
async function replaceDevice(simulation, device) {
  const household = simulation.households[0];
  const secretKey = secureRandom(32);
  const fromSlot = simulation.authority.replace(1, device, sealingPublicKey(secretKey));
  // A home bids a slot ahead.
  while (FIRST_SLOT + simulation.played < fromSlot - Number(device === "home")) await simulation.playSlot();

  household.secretKeys[device] = secretKey;
  simulation.storage.files(`${device}-1`).contents.clear();
  if (device === "home") household.startHome();
  else household.startMeter();
  household.showRegisters();
  await simulation.passTime(simulation.nowMs + 120_000);
}

test("a household changes supplier at a period's end, and each supplier bills its own periods", async () => {
  const data = smallMarket(6);
  const simulation = await startMarket(data, { period: 2 });
  expect(simulation.authority.changeSupplier(1, 2)).toBe(FIRST_SLOT + 4);
  const results = await finish(simulation);
  expect(results.map(({ bills }) => bills[0].supplier)).toEqual(["amber", "amber", "brook"]);
  expect(amountsOf(results[2])).toEqual(clearBills(data, { billed: (_, s) => s >= 4 }).amounts);
  expect(results.map(passedEveryCheck)).toEqual([true, true, true]);
});

test.each(["derived", "random"])(
  "a replaced meter takes over with fresh %s pads, and the bill is exact",
  async (pads) => {
    const data = smallMarket(6);
    const simulation = await startMarket(data, { period: 3, pads });
    await replaceDevice(simulation, "meter");
    const results = await finish(simulation);
    results.forEach((result, period) => {
      expect(amountsOf(result)).toEqual(clearBills(data, { billed: (_, s) => Math.floor(s / 3) === period }).amounts);
      expect(passedEveryCheck(result)).toBe(true);
    });
  },
);

test("a revoked meter's frames are dropped", async () => {
  const drops = [];
  const onEvent = (address, event) =>
    event.type === "dropped" && drops.push(`${address} ${event.reason} ${event.from}`);
  const simulation = await startMarket(smallMarket(3), QUICK, { onEvent });
  await simulation.playSlot();
  await simulation.playSlot();
  simulation.authority.revoke(1, "meter");
  const [result] = await finish(simulation);
  expect(drops).toContain("supplier-1 unknown-sender meter-1");
  expect(result.bills.map((bill) => bill.slots)).toEqual([2, 3, 3, 3, 3, 3]);
});

test("enrolment refuses a taken name or number and an unknown supplier, and changes nothing", async () => {
  const { authority } = await startMarket(smallMarket(1));
  const applicant = { name: "new", zone: "north", supplier: 1, meterKey: secureRandom(32), homeKey: secureRandom(32) };
  expect(() => authority.enrol([applicant, { ...applicant, name: "h1" }])).toThrow(/"h1" is already enrolled/);
  expect(() => authority.enrol([{ ...applicant, supplier: 3 }])).toThrow(/supplier 3/);
  expect(() => authority.enrol([applicant], 6)).toThrow(/number 6 is taken/);
  expect(authority.enrol([applicant])).toEqual([7]);
});

/** Copies the authority's rows now; the result puts them back and restarts it, as a restore does. */
function backUpAuthority(simulation, address = "authority") {
  const { store } = simulation.roles.get(address);
  const tables = store.rows("SELECT name FROM sqlite_master WHERE type = 'table'").flat();
  for (const table of tables) store.run(`CREATE TEMP TABLE old_${table} AS SELECT * FROM ${table}`);
  return async () => {
    for (const table of tables) {
      store.run(`DELETE FROM ${table}`);
      store.run(`INSERT INTO ${table} SELECT * FROM old_${table}`);
    }
    await simulation.startRole(address);
    return address === "authority" && simulation.authority.markRestored();
  };
}

test("an authority restored within a period fetches the bulletins that it lost, and bills exactly", async () => {
  const data = smallMarket(5);
  const simulation = await startMarket(data);
  const restore = backUpAuthority(simulation);
  await simulation.playSlot();
  await simulation.playSlot();
  expect(await restore()).toEqual([]);
  const [result] = await finish(simulation);
  expect(amountsOf(result)).toEqual(clearBills(data).amounts);
  expect(incidentsOf(result)).toContain("refused-after-restore market");
  expect(result.settlement.withheldSlots).toBe(1);
});

test("an authority restored across a close holds the keys that the lost store may have released", async () => {
  const simulation = await startMarket(smallMarket(4), { period: 4 });
  const { endpoint } = simulation.suppliers[0];
  let request;
  rewriteSends(endpoint, "key-request", (body) => (request ??= body) && body);
  const restore = backUpAuthority(simulation);
  await finish(simulation);
  expect(await restore()).toEqual([1, 2]);

  const released = [];
  rewriteSends(simulation.authority.endpoint, "keys", (keys) => void released.push(keys));
  const { slots } = request[0];
  const allButOne = { ...request[0], slots: slots.without(slots.constructor.of([FIRST_SLOT])) };
  endpoint.send("authority", "key-request", FIRST_SLOT, [allButOne]);
  await simulation.passTime(simulation.nowMs + 3 * 3_600_000);
  expect(released).toEqual([]);
  expect(simulation.authority.incidents().map(({ kind }) => kind)).toContain("held-after-restore");

  simulation.authority.liftHold();
  await simulation.passTime(simulation.nowMs + 60_000);
  expect(released).toHaveLength(1);
});

test("a backup from before the pads now in use is refused", async () => {
  const simulation = await startMarket(smallMarket(4), { period: 2 });
  const restore = backUpAuthority(simulation);
  await finish(simulation);
  await expect(restore()).rejects.toThrow(/too old/);
});

test("pads lost in a restore cost one household its bill, and no wrong amount goes out", async () => {
  const data = smallMarket(5);
  const simulation = await startMarket(data, QUICK);
  const restore = backUpAuthority(simulation);
  await replaceDevice(simulation, "meter");
  await restore();
  const [result] = await finish(simulation);
  expect(amountsOf(result)).toEqual(clearBills(data).amounts.with(0, null));
  expect(incidentsOf(result)).toContain("key-does-not-fit meter-1");
  expect(result.suppliers[0]).toMatchObject({ capital: null, fees: null, audit: "no-report" });
});

test("a restored role gets the enrolments that it lost", async () => {
  const simulation = await startMarket(smallMarket(2));
  const restore = backUpAuthority(simulation, "server-1");
  simulation.authority.enrol([
    { name: "new", zone: "north", supplier: 1, meterKey: secureRandom(32), homeKey: secureRandom(32) },
  ]);
  await simulation.settle();
  await restore();
  await simulation.passTime(simulation.nowMs + 10_000);
  expect(simulation.roles.get("server-1").roster.get(7)).toMatchObject({ name: "", zone: "north" });
});

test("a replaced home is blamed for nothing, and is checked again from the next period", async () => {
  const data = smallMarket(8);
  const simulation = await startMarket(data, { period: 4, ...QUICK });
  await replaceDevice(simulation, "home");
  const [first, second] = await finish(simulation);
  expect(first.bills[0].check).toBe("unchecked");
  expect(first.suppliers[0]).toMatchObject({ audit: "passed", missingStatements: [] });
  expect([...incidentsOf(first), ...incidentsOf(second)]).toEqual([]);
  expect(amountsOf(second)).toEqual(clearBills(data, { billed: (_, s) => s >= 4 }).amounts);
  expect(passedEveryCheck(second)).toBe(true);
});

test("a revoked home can no longer open its meter's readings", async () => {
  const simulation = await startMarket(smallMarket(4), QUICK);
  simulation.authority.revoke(1, "home");
  await finish(simulation);
  const read = simulation.households[0].home.slots().filter(({ reading }) => reading);
  expect(read.map(({ slot }) => slot - FIRST_SLOT)).toEqual([0, 1]);
});

test("a leaver's last bill waits a period for a late reading, so that none goes unbilled", async () => {
  const data = smallMarket(12);
  const late = (address, link) => ({
    ...link,
    send(to, frame) {
      const held = address === "meter-1" && to === "supplier-1" && simulation.played >= 6 && simulation.played < 8;
      if (!held) link.send(to, frame);
    },
  });
  const simulation = await startMarket(
    { ...data, prices: data.prices.slice(0, 9) },
    { period: 3, ...QUICK },
    { wrapLink: late },
  );
  simulation.authority.changeSupplier(1, 2);
  await finish(simulation);
  const billed = simulation.suppliers[0].closedPeriods().map(({ bills }) => bills[0].slots.size);
  expect(billed).toEqual([3, 0, 3]);
});

test("a revoked key cannot come back", async () => {
  const { authority, households } = await startMarket(smallMarket(1));
  authority.revoke(1, "home");
  expect(() => authority.replace(1, "home", sealingPublicKey(households[0].secretKeys.home))).toThrow(/new key/);
});

test("pads that a restored authority issues again overrule the lost ones, role tags included", async () => {
  const data = smallMarket(12);
  const simulation = await startMarket(data, { period: 4 });
  const restore = backUpAuthority(simulation);
  while (simulation.played < 5) await simulation.playSlot();
  await restore();
  simulation.authority.liftHold();
  const third = (await finish(simulation))[2];
  expect(incidentsOf(third)).toEqual([]);
  expect(amountsOf(third)).toEqual(clearBills(data, { billed: (_, s) => s >= 8 }).amounts);
});
