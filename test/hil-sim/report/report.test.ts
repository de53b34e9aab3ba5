import { expect, test } from "vitest";
import { formatReport } from "../../../hil-sim/report/report.js";
import { marketSettingsSchema } from "../../../shared/market/settings.js";

const bill = (household, changes = {}) => {
  const fine = { supplier: "amber", amount: "-1", saving: "0", accepted: true, verified: true, check: "passed" };
  return { household, ...fine, ...changes };
};

function report(bills, gaps = {}) {
  const period = {
    period: { start: "June", end: "July" },
    community: { sharedKwh: "0", importKwh: "0", saving: "0", leastSaving: "0", greatestSaving: "0" },
    bills,
    suppliers: [],
    settlement: { transfers: [], unmatched: "0", unallocated: "0", unexplained: "0", verdict: "balanced", ...gaps },
    incidents: [],
  };
  const violations = { pads: [], energy: [], frames: [] };
  return formatReport({ periods: [period], violations }, marketSettingsSchema.parse({}));
}

test("a household with only a meter fails no check, and one that disputes its bill does", () => {
  const bills = [bill("ann"), bill("bob", { accepted: false, check: "meter-only" })];
  expect(report(bills)).toMatch(/ann .* yes\n +bob .* no home +-\n[^]*ok +1 of 1 homes computed/);
  expect(report(bills)).not.toContain("FAIL");
  expect(report([...bills, bill("cy", { accepted: false })])).toMatch(/verified\n +cy .* NO[^]*FAIL +1 of 2 homes/);
});

test("orders that no bid followed are among the gaps", () => {
  expect(report([bill("ann")], { ordersWithoutBid: 3 })).toContain("3 auction orders that no bid followed");
});
