import { expect, test } from "vitest";
import { rewriteSends } from "../../../../hil-sim/cheats/rewrite.js";
import { parseDecimal } from "../../../../shared/billing/money.js";
import { secureRandom } from "../../../../shared/crypto/symmetric.js";
import { encodeDeviation } from "../../../../shared/sharing/deviation.js";
import { replicatedSharing } from "../../../../shared/sharing/replicated.js";
import {
  amountsOf,
  clearBills,
  finish,
  FIRST_SLOT,
  incidentsOf,
  SHORT_WAITS,
  smallMarket,
  startMarket,
} from "../../../support/markets.js";

const failing = (result, check) => result.bills.filter((bill) => !bill[check]).map((bill) => bill.household);

test("a home that adds to one slot what it takes from another fails the weighted check", async () => {
  const simulation = await startMarket(smallMarket(2));
  const { home, data } = simulation.households[1];
  const parts = data.slots.map(({ importWh, exportWh, bidWh }, s) =>
    replicatedSharing.split(
      encodeDeviation(exportWh - importWh - bidWh + (s ? -5 : 5), bidWh > 0, 32_767),
      secureRandom,
    ),
  );
  rewriteSends(home.endpoint, "shares", (_, { to, slot }) => parts[slot - FIRST_SLOT][Number(to.at(-1)) - 1]);
  const [result] = await finish(simulation);
  expect(failing(result, "verified")).toEqual(["h2"]);
  expect(incidentsOf(result)).toEqual(["deviations-differ home-2"]);
});

test("under open, a false deviation told to the supplier fails the check of flags", async () => {
  const simulation = await startMarket(smallMarket(2), { compare: "open" });
  rewriteSends(simulation.households[1].home.endpoint, "deviation", () => 0n);
  const [result] = await finish(simulation);
  expect(failing(result, "verified")).toEqual(["h2"]);
  expect(incidentsOf(result)).toContain("flags-differ home-2");
});

test("a home disputes a bill that is off by the smallest unit", async () => {
  const simulation = await startMarket(smallMarket(2));
  rewriteSends(simulation.suppliers[0].endpoint, "bill", (bill, { to }) => ({
    ...bill,
    amount: bill.amount - BigInt(to === "home-3"),
  }));
  const [result] = await finish(simulation);
  expect(failing(result, "accepted")).toEqual(["h3"]);
  expect(incidentsOf(result)).toEqual(["bill-disputed supplier-1"]);
  expect(result.incidents[0].detail).toMatch(/^home-3 /);
});

test("two suppliers whose false capitals cancel are both named", async () => {
  const simulation = await startMarket(smallMarket(2));
  simulation.suppliers.forEach(({ endpoint }, i) =>
    rewriteSends(endpoint, "capital", (report) => ({ ...report, capital: report.capital + (i ? 1n : -1n) })),
  );
  const [result] = await finish(simulation);
  expect(result.settlement.unexplained).not.toMatch(/[1-9]/);
  expect(incidentsOf(result)).toEqual(["capital-mismatch supplier-1", "capital-mismatch supplier-2"]);
});

test("one server's altered or withheld flags and sums change nothing", async () => {
  const data = smallMarket(2);
  const simulation = await startMarket(data);
  const { endpoint } = simulation.roles.get("server-2");
  const altered = (part) => Uint8Array.from(part, (byte, i) => (i === part.length - 12 ? byte ^ 1 : byte));
  rewriteSends(endpoint, "flags", (part, { slot }) => (slot === FIRST_SLOT ? altered(part) : undefined));
  rewriteSends(endpoint, "check", altered);
  const [result] = await finish(simulation);
  expect(amountsOf(result)).toEqual(clearBills(data).amounts);
  expect(failing(result, "verified")).toEqual([]);
});

test("a zone's balance comes with the slot only for a crowd, and the rest at the close", async () => {
  const data = smallMarket(2, 12);
  const simulation = await startMarket(data, { minCrowd: 3 });
  const [result] = await finish(simulation);
  const [amber, brook] = simulation.suppliers;

  // h5 is never flagged, which leaves amber with two flagged customers in the north.
  expect(amber.slotBalances(FIRST_SLOT).map(({ zone }) => zone)).toEqual(["south"]);
  const southInFirstSlot = clearBills(data, { billed: (h, s) => h >= 6 && s === 0 }).suppliers[0].balance;
  expect(amber.slotBalances(FIRST_SLOT)[0].balance).toBe(parseDecimal(southInFirstSlot, 12));
  expect(brook.slotBalances(FIRST_SLOT)).toHaveLength(2);
  expect(result.suppliers).toMatchObject(clearBills(data).suppliers);
});

test("a home that masks anything but a bit as its role has its bid refused", async () => {
  const data = smallMarket(3);
  const simulation = await startMarket(data);
  rewriteSends(simulation.households[0].home.endpoint, "bid", (bid, { slot }) =>
    slot === FIRST_SLOT + 1 ? { ...bid, maskedRole: bid.maskedRole - 100_000n } : bid,
  );
  const [result] = await finish(simulation);
  expect(incidentsOf(result)).toContain("false-role home-1");
  expect(amountsOf(result)).toEqual(clearBills(data, { absent: (h, s) => h === 0 && s === 1 && "bid" }).amounts);
});

test("a supplier that never asks the servers for its check is audited all the same", async () => {
  const simulation = await startMarket(smallMarket(2));
  const { endpoint } = simulation.suppliers[0];
  rewriteSends(endpoint, "check-request", () => undefined);
  rewriteSends(endpoint, "capital", (report) => ({ ...report, capital: report.capital + 1n }));
  expect(incidentsOf((await finish(simulation))[0])).toEqual(["capital-mismatch supplier-1"]);
});

test("a capital that comes after the settlement makes a new one", async () => {
  const deadlines = { readingsSeconds: 60, statementsSeconds: 600, serversSeconds: 60 };
  const simulation = await startMarket(smallMarket(2), { deadlines });
  const { endpoint } = simulation.suppliers[0];
  let held;
  rewriteSends(endpoint, "capital", (report) => (held ? report : void (held = report)));
  expect((await finish(simulation))[0].suppliers[0].audit).toBe("no-report");

  endpoint.send("grid", "capital", FIRST_SLOT, held);
  await simulation.passTime(simulation.nowMs + 120_000);
  expect(simulation.suppliers[1].settlement(FIRST_SLOT)).toMatchObject({ revision: 2, unexplained: 0n });
});

test("a home that never opens its commitments is named at the deadline", async () => {
  const simulation = await startMarket(smallMarket(2), { deadlines: { statementsSeconds: 600 } });
  rewriteSends(simulation.households[0].home.endpoint, "opening", () => undefined);
  await finish(simulation);
  await simulation.passTime(simulation.nowMs + 700_000);
  expect(simulation.suppliers[0].incidents()).toMatchObject([{ kind: "missing-opening", party: "home-1" }]);
});

test("under open, a deviation told after the weights are known is ignored", async () => {
  const silent = (address, link) => ({
    ...link,
    send: (to, frame) => (address !== "meter-1" || to === "home-1") && link.send(to, frame),
  });
  const settings = { compare: "open", ...SHORT_WAITS };
  const simulation = await startMarket(smallMarket(2, 4), settings, { wrapLink: silent });
  const { endpoint } = simulation.households[0].home;
  const send = endpoint.send.bind(endpoint);
  rewriteSends(endpoint, "deviation", () => undefined);
  await finish(simulation);
  send("supplier-1", "deviation", FIRST_SLOT, 0n);
  await simulation.settle();
  expect(simulation.suppliers[0].store.row("SELECT count(*) FROM deviations")).toEqual([0]);
});

test("the weights' seed is new for each supplier and period", async () => {
  const simulation = await startMarket(smallMarket(4, 4), { period: 2 });
  await finish(simulation);
  const seeds = simulation.households.slice(0, 2).flatMap(({ home }) => home.bills().map(({ seed }) => seed.join()));
  expect(new Set(seeds).size).toBe(4);
});

test("a market that passes on a commitment that is no point is named, and the supplier still bills", async () => {
  const simulation = await startMarket(smallMarket(2), SHORT_WAITS);
  const commitment = new Uint8Array(32).fill(1, 0, 1);
  rewriteSends(simulation.operator.endpoint, "bids", (bids, { to, slot }) =>
    to === "supplier-1" && slot === FIRST_SLOT + 1 ? bids.with(-1, { ...bids.at(-1), commitment }) : bids,
  );
  const [result] = await finish(simulation);
  expect(incidentsOf(result)).toContain("malformed-frame market");
  expect(simulation.suppliers[0].closedPeriods()).toHaveLength(1);
});
