import { expect, test } from "vitest";
import { Cheating } from "../../../../hil-sim/cheats/cheating.js";
import { rewriteSends } from "../../../../hil-sim/cheats/rewrite.js";
import { passedEveryCheck } from "../../../../hil-sim/core/results.js";
import { provenWaivers } from "../../../../shared/frames/waivers.js";
import {
  amountsOf,
  clearBills,
  finish,
  FIRST_SLOT,
  incidentsOf,
  smallMarket,
  startMarket,
} from "../../../support/markets.js";

const QUICK = { deadlines: { readingsSeconds: 600 } };
const TWO_SERVERS = ["server-1", "server-2"];

/** Each server's first frame of flags is lost for good, and then `afterwards` befalls the server. */
function loseFlags(simulation, afterwards = (_server) => {}) {
  for (const address of TWO_SERVERS) {
    const server = simulation.roles.get(address);
    const sent = new Set();
    rewriteSends(server.endpoint, "flags", (part, { to, slot }) => {
      if (sent.has(`${to} ${slot}`)) return part;
      sent.add(`${to} ${slot}`);
      afterwards(server);
    });
  }
}

test("flags that do not arrive are asked for again, and nothing is waived", async () => {
  const data = smallMarket(2);
  const simulation = await startMarket(data, QUICK);
  loseFlags(simulation);
  const [result] = await finish(simulation);
  expect(amountsOf(result)).toEqual(clearBills(data).amounts);
  expect(result.settlement).toMatchObject({ waivedSlots: 0, verdict: "balanced" });
  expect(passedEveryCheck(result)).toBe(true);
});

test("flags that the servers have lost are waived on their signed word, and reported", async () => {
  const data = smallMarket(2);
  const simulation = await startMarket(data, QUICK);
  loseFlags(simulation, ({ store }) =>
    ["flag_parts", "saved_shares"].forEach((table) => store.run(`DELETE FROM ${table}`)),
  );
  const [result] = await finish(simulation);
  expect(amountsOf(result)).toEqual(clearBills(data, { aborted: () => true }).amounts);
  expect(result.bills.every((bill) => bill.accepted)).toBe(true);
  expect(result.settlement.waivedSlots).toBeGreaterThan(0);
  expect(result.settlement.verdict).toBe("within-gaps");
  expect(incidentsOf(result)).toEqual(
    expect.arrayContaining(["flags-unproven supplier-1", "flags-unproven supplier-2"]),
  );
});

test("without flags or a waiver, the slots wait for a later bill", async () => {
  const simulation = await startMarket(smallMarket(2), QUICK);
  loseFlags(simulation, ({ store }) => store.run("DELETE FROM flag_parts"));
  const [result] = await finish(simulation);
  expect(amountsOf(result)).toEqual(Array(6).fill(null));
  expect(result.settlement).toMatchObject({ waivedSlots: 0, unbilledSlots: 12 });
});

test("a supplier cannot get a waiver by asking, before or after the servers drop the slot", async () => {
  const data = smallMarket(6, 4);
  const simulation = await startMarket(data, { period: 2 });
  const [{ endpoint, store }] = simulation.suppliers;
  for (let slot = 0; slot < 6; slot++) {
    await simulation.playSlot();
    for (const server of TWO_SERVERS) endpoint.send(server, "flags-request", FIRST_SLOT, null, slot);
  }
  await finish(simulation);
  expect(simulation.roles.get("server-1").store.rows("SELECT 1 FROM flag_parts WHERE slot = ?", [FIRST_SLOT])).toEqual(
    [],
  );
  expect(store.rows("SELECT * FROM waivers")).toEqual([]);
});

test("nor for a slot in which it had no flags to lose", async () => {
  const data = smallMarket(2);
  data.households[5].supplier = "cedar";
  data.households[5].slots[0] = undefined;
  const simulation = await startMarket(data);
  await simulation.playSlot();
  const { endpoint, store } = simulation.suppliers[2];
  for (const server of TWO_SERVERS) endpoint.send(server, "flags-request", FIRST_SLOT, null);
  await simulation.settle();
  expect(store.rows("SELECT * FROM waivers")).toEqual([]);
});

test("a waiver takes more servers than may cheat, each signing for this supplier and slot", async () => {
  const { market, roles } = await startMarket(smallMarket(2));
  const signed = (role, slot = FIRST_SLOT, supplier = 1) => roles.get(role).sign("waiver", slot, { supplier });
  const proven = (frames, servers = "honest-majority") => [
    ...provenWaivers({ ...market, settings: { ...market.settings, servers } }, 1, frames),
  ];
  const [first, second, third] = ["server-1", "server-2", "server-3"].map((server) => signed(server));
  expect(proven([first, second])).toEqual([FIRST_SLOT]);
  for (const other of [
    first,
    signed("supplier-1"),
    signed("server-2", FIRST_SLOT + 1),
    signed("server-2", FIRST_SLOT, 2),
  ])
    expect(proven([first, other])).toEqual([]);
  expect(proven([first, second], "dishonest-majority")).toEqual([]);
  expect(proven([first, second, third], "dishonest-majority")).toEqual([FIRST_SLOT]);
});

test.each(["mpc", "open"])(
  "under %s, a waiver without evidence is disputed and fails the settlement",
  async (compare) => {
    const cheating = new Cheating("supplier-waives");
    const [result] = await finish(await startMarket(smallMarket(2), { compare }, { extensions: [cheating] }));
    expect(cheating.result()).toMatchObject({ outcome: "caught", wronglyBlamed: [] });
    expect(result.bills.filter((bill) => !bill.accepted).map((bill) => bill.household)).toEqual(["h2", "h4", "h6"]);
    expect(result.suppliers[1].audit).toBe("mismatch");
    expect(result.settlement).toMatchObject({ verdict: "failed", waivedSlots: 0 });
  },
);
