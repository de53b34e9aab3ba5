import { expect, test } from "vitest";
import { allowanceFor, judgeSettlement, noArrears } from "../../../../gateway/roles/grid/allowance.js";
import { bulletinOf } from "../../bare-role.js";

const allowance = (gaps, changes) =>
  allowanceFor({ slots: [], unbilled: [], late: [], waived: [], ...gaps }, (slot) => bulletinOf(slot, changes), {
    limitWh: 10,
    split: "all",
  });

// The price is 20, the limit 10,000 mWh, and each of two charged homes has a share of 3,000 mWh.
test("each kind of gap excuses the most that it can be worth, and a whole slot nothing", () => {
  expect(allowance({ slots: [0] }).lasting).toBe(0n);
  expect(allowance({ slots: [0] }, { members: 4 }).lasting).toBe(20n * 23_000n);
  expect(allowance({ slots: [0] }, { bidSumWh: null }).lasting).toBe(20n * 30_000n);
  expect(allowance({ slots: [0] }, { totals: null }).lasting).toBe(20n * 60_000n);
  expect(allowance({ waived: [0], unbilled: [0, 0], late: [1] })).toEqual({
    lasting: 20n * 6000n,
    unbilled: 2n * 20n * 13_000n,
    late: [{ slot: 1, allowance: 20n * 13_000n }],
  });
});

test("a settlement fails one unit past its allowance, and arrears are traced from their first slot", () => {
  const verdict = (unexplained, gaps, before = noArrears(10)) =>
    judgeSettlement(unexplained, { lasting: 0n, unbilled: 0n, late: [], ...gaps }, before).verdict;
  expect([0n, -5n, -6n].map((money) => verdict(money, { lasting: 5n }))).toEqual(["balanced", "within-gaps", "failed"]);
  const owing = { ...noArrears(10), unexplained: -5n, unbilled: 5n };
  expect(verdict(0n, { late: [{ slot: 10, allowance: 5n }] }, owing)).toBe("failed");
});
