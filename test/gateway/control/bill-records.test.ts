import { expect, test } from "vitest";
import { billedPeriods } from "../../../gateway/control/bill-records.js";
import { rewriteSends } from "../../../hil-sim/cheats/rewrite.js";
import { finish, FIRST_SLOT, SHORT_WAITS, smallMarket, startMarket } from "../../support/markets.js";

test("only the bill whose key does not fit is marked as unopened", async () => {
  const simulation = await startMarket(smallMarket(4, 4), { period: 2, ...SHORT_WAITS });
  rewriteSends(simulation.authority.endpoint, "keys", (keys, { slot }) =>
    slot === FIRST_SLOT ? { ...keys, bills: keys.bills.with(0, keys.bills[0] ^ (1n << 126n)) } : keys,
  );
  await finish(simulation);
  const unopened = billedPeriods(simulation.suppliers[0]).map(({ bills }) =>
    bills.filter((bill) => bill.unopened).map(({ household }) => household),
  );
  expect(unopened).toEqual([[1], []]);
});
