import { expect, test } from "vitest";
import { judgeSettlement, noArrears } from "../../../../gateway/roles/grid/allowance.js";
import { Cheating } from "../../../../hil-sim/cheats/cheating.js";
import { rewriteSends } from "../../../../hil-sim/cheats/rewrite.js";
import { play } from "../../../../hil-sim/runs/play.js";
import { passedEveryCheck } from "../../../../hil-sim/core/results.js";
import { judgeRun } from "../../../../hil-sim/runs/verdicts.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import { finish, FIRST_SLOT, incidentsOf, SHORT_WAITS, smallMarket, startMarket } from "../../../support/markets.js";

const cheated = async (kind, data, settings = {}, prepare = (_simulation) => {}) => {
  const cheating = new Cheating(kind);
  const simulation = await startMarket(data, settings, { extensions: [cheating] });
  prepare(simulation);
  return { simulation, periods: await finish(simulation), result: cheating.result() };
};

test("a theft that a confederate's statement hides from the audit fails the settlement, and the run", async () => {
  const plan = { data: smallMarket(2), settings: { minSlots: 2, minCrowd: 2 } };
  const outcome = await play(plan, { transport: "memory", extensions: [new Cheating("supplier-confederate")] });
  const [period] = outcome.periods;
  expect(period.suppliers.map(({ audit }) => audit)).toEqual(["passed", "passed"]);
  expect(period.settlement).toMatchObject({ unexplained: "-1000.000000000000", verdict: "failed" });
  expect(judgeRun(outcome).flatMap(({ misses }) => misses)).toEqual(["money is unexplained in period 1"]);
});

test("neither an absence nor gaps that the supplier claims excuse it", async () => {
  const { periods, result } = await cheated("supplier-confederate", smallMarket(3), SHORT_WAITS, (simulation) => {
    rewriteSends(simulation.households[4].home.endpoint, "shares", (part, { slot }) =>
      slot === FIRST_SLOT ? undefined : part,
    );
    const claims = { unbilledSlots: 900, lateSlots: 900, waivedSlots: 900 };
    rewriteSends(simulation.suppliers[1].endpoint, "capital", (report) => ({ ...report, ...claims }));
  });
  expect(periods[0].settlement).toMatchObject({
    absences: 1,
    unbilledSlots: 0,
    lateSlots: 0,
    waivedSlots: 0,
    verdict: "failed",
  });
  expect(result).toMatchObject({ outcome: "refused", wronglyBlamed: [] });
});

test("honest gaps at the ends of the range stay within the allowance", async () => {
  const data = smallMarket(3);
  const limitWh = 1000;
  for (const { slots } of data.households) slots.fill({ importWh: limitWh, exportWh: 0, bidWh: limitWh });
  const simulation = await startMarket(data, { limitWh, minCrowd: 3, ...SHORT_WAITS });
  rewriteSends(simulation.households[0].home.endpoint, "shares", (part, { slot }) =>
    slot === FIRST_SLOT ? undefined : part,
  );
  const [{ settlement }] = await finish(simulation);
  expect(settlement).toMatchObject({ withheldSlots: 1, verdict: "within-gaps" });
});

test("money that unbilled slots left unexplained must come back when they are billed", () => {
  const first = judgeSettlement(-70n, { lasting: 0n, unbilled: 100n, late: [] }, noArrears(10));
  expect(first.verdict).toBe("within-gaps");
  const billedLate = { lasting: 0n, unbilled: 0n, late: [{ slot: 11, allowance: 100n }] };
  expect(judgeSettlement(70n, billedLate, first.arrears)).toEqual({ verdict: "within-gaps", arrears: undefined });
  expect(judgeSettlement(69n, billedLate, first.arrears).verdict).toBe("failed");
  expect(judgeSettlement(0n, billedLate, first.arrears).verdict).toBe("failed");
  // A slot from before the arrears were traced, and a period that the open gap of an earlier one must not excuse.
  expect(judgeSettlement(69n, billedLate, noArrears(20)).verdict).toBe("within-gaps");
  expect(judgeSettlement(-1n, { lasting: 0n, unbilled: 0n, late: [] }, first.arrears).verdict).toBe("failed");
});

test("the grid operator carries those arrears from one settlement to the next", async () => {
  const simulation = await startMarket(smallMarket(4, 4), { period: 2, minSlots: 3 });
  rewriteSends(simulation.suppliers[0].endpoint, "capital", (report, { slot }) =>
    slot === FIRST_SLOT ? { ...report, capital: report.capital - 1n } : report,
  );
  expect((await finish(simulation)).map(({ settlement }) => settlement.verdict)).toEqual(["within-gaps", "failed"]);
});

test("a report that is held back does not wipe them out", async () => {
  const deadlines = { readingsSeconds: 60, statementsSeconds: 60, serversSeconds: 60 };
  const simulation = await startMarket(smallMarket(3, 4), { period: 1, minSlots: 3, deadlines });
  const { endpoint } = simulation.suppliers[0];
  let held;
  rewriteSends(endpoint, "capital", (report, { slot }) => {
    if (slot === FIRST_SLOT + 1 && !held) return void (held = report);
    return slot === FIRST_SLOT ? { ...report, capital: report.capital - 1n } : report;
  });
  const verdicts = () => simulation.grid.settlements().map(({ verdict }) => verdict);
  await finish(simulation);
  expect(verdicts()).toEqual(["within-gaps", "unchecked", "within-gaps"]);
  endpoint.send("grid", "capital", FIRST_SLOT + 1, held);
  await simulation.passTime(simulation.nowMs + 120_000);
  expect(verdicts()).toEqual(["within-gaps", "within-gaps", "failed"]);
});

test("a billed household whose home is revoked is audited by its masked sum", async () => {
  const simulation = await startMarket(smallMarket(3), { deadlines: { statementsSeconds: 60 } });
  await simulation.playSlot();
  simulation.authority.revoke(1, "home");
  const [period] = await finish(simulation);
  expect(period.suppliers[0]).toMatchObject({ audit: "passed", missingStatements: [] });
});

test("a leaver's last bill is in the audit, whatever the supplier reports", async () => {
  const { periods, result } = await cheated("supplier-keeps-leaver", smallMarket(6));
  expect(result).toMatchObject({ outcome: "caught", wronglyBlamed: [] });
  expect(periods.map(({ suppliers }) => suppliers[1].audit)).toEqual(["passed", "passed", "mismatch"]);
});

test.each([
  ["sends an empty bill, which its home disputes", false, { audit: "passed" }],
  [
    "sends nothing, which leaves its audit unfinished",
    true,
    { audit: "missing-statements", missingStatements: ["h1"] },
  ],
])("a supplier that never bills a leaver's last period %s", async (_, silent, audit) => {
  const simulation = await startMarket(smallMarket(6, 4), { period: 2, ...SHORT_WAITS });
  const leftAt = simulation.authority.changeSupplier(1, 2);
  const { books, endpoint } = simulation.suppliers[0];
  const withdraw = books.accounts.withdraw.bind(books.accounts);
  books.accounts.withdraw = (household, period, least) =>
    household === 1 && period.endSlot >= leftAt ? undefined : withdraw(household, period, least);
  rewriteSends(endpoint, "bill", (bill, { to, slot }) =>
    silent && to === "home-1" && slot === leftAt ? undefined : bill,
  );
  const last = (await finish(simulation))[2];
  expect(last.suppliers[0]).toMatchObject(audit);
  expect(incidentsOf(last).includes("slots-omitted authority")).toBe(!silent);
  expect(passedEveryCheck(last)).toBe(false);
});

test("a capital reported without asking for keys starts no audit, and excuses nothing", async () => {
  const deadlines = { readingsSeconds: 60, statementsSeconds: 60, serversSeconds: 60 };
  const simulation = await startMarket(smallMarket(2), { deadlines });
  const { endpoint } = simulation.suppliers[0];
  const report = { capital: 5n, billed: IdSet.EMPTY, unbilledSlots: 6, lateSlots: 0, waivedSlots: 0, waivers: [] };
  rewriteSends(
    endpoint,
    "key-request",
    () => void endpoint.send("grid", "capital", FIRST_SLOT, { ...report, unverified: 0 }),
  );
  const [period] = await finish(simulation);
  expect([period.suppliers[0].audited, period.settlement.verdict]).toEqual([false, "unchecked"]);
});
