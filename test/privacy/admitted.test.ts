// What docs/privacy.md says that sums give away, worked out as the party would, from what it is meant to have.
import { expect, test } from "vitest";
import { rewriteSends } from "../../hil-sim/cheats/rewrite.js";
import { tariffOf } from "../../shared/billing/rules/select.js";
import { range } from "../../shared/util/collections.js";
import { toIntegers } from "../../shared/crypto/field.js";
import { slotWeight } from "../../shared/crypto/weights.js";
import { SERVERS } from "../../shared/market/address.js";
import { replicatedSharing } from "../../shared/sharing/replicated.js";
import { FIRST_SLOT, smallMarket, startMarket } from "../support/markets.js";

const deviationsOf = ({ slots }) => slots.map(({ importWh, exportWh, bidWh }) => BigInt(exportWh - importWh - bidWh));

test("a weighted sum over two slots gives the supplier both deviations", async () => {
  const data = smallMarket(2);
  const simulation = await startMarket(data);
  const parts = [];
  SERVERS.forEach((server, index) =>
    rewriteSends(simulation.roles.get(server).endpoint, "check", (part, { to }) =>
      to === "supplier-1" ? (parts[index] = part) : part,
    ),
  );
  await simulation.run();

  const [weightedSum] = toIntegers(replicatedSharing.combine(parts, 6));
  const { seed } = simulation.households[0].home.bills()[0];
  const [first, second] = [0, 1].map((s) => slotWeight(seed, FIRST_SLOT + s));
  const solutions = range(-100, 101)
    .map((guess) => [BigInt(guess), (weightedSum - first * BigInt(guess)) / second])
    .filter(([a, b]) => first * a + second * b === weightedSum && b * b <= 100n ** 2n);
  expect(solutions).toEqual([deviationsOf(data.households[0])]);
});

test("after a single absence, the settlement gives that home's deviation to the grid operator, and to no supplier", async () => {
  const data = smallMarket(2);
  const simulation = await startMarket(data, { minSlots: 1 });
  rewriteSends(simulation.households[0].home.endpoint, "shares", (part, { slot }) =>
    slot === FIRST_SLOT ? undefined : part,
  );
  await simulation.run();

  const rival = simulation.suppliers[1];
  const { trading, shareMwh } = tariffOf(rival.bulletins.get([FIRST_SLOT]), "north", { split: "all" });
  const unchargedMwh = -simulation.grid.settlements()[0].unexplained / trading;
  const { withheld, unexplained, suppliers, transfers } = rival.settlement(FIRST_SLOT);
  expect([withheld, unexplained, suppliers.map(({ supplier }) => supplier)]).toEqual([true, 0n, [2]]);
  expect(transfers.map(({ from, to, amount }) => [from + to, amount ** 2n])).toEqual([[2, suppliers[0].capital ** 2n]]);
  expect([unchargedMwh, unchargedMwh + shareMwh]).toContain(1000n * deviationsOf(data.households[0])[0]);
});
