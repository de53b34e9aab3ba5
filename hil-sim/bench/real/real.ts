// A market with nothing stood in: the real commands, gateway, meters and homes, with logins, TLS and monitoring.
import assert from "node:assert/strict";
import { formatMoney } from "../../../shared/billing/money.js";
import { range } from "../../../shared/util/collections.js";
import { cpuSecondsOf, medians, peakResidentMb, stopwatch, type Figures } from "../measure.js";
import { billsInTheClear } from "../workload.js";
import { withRealMarket, type RealMarket } from "./market.js";
import type { Operator } from "./operator.js";

/** The first slot also derives keys, and the last closes the period, so the medians are of the `runs` between them. */
export function measureReal(folder: string, households: number, runs: number): Promise<Figures> {
  return withRealMarket(folder, households, runs + 2, async (market) => {
    await market.placeBids(0);
    await market.endSlot(-1);
    const turns: Figures[] = [];
    for (const index of range(0, runs + 1)) turns.push(await measureTurn(market, index));

    const read = stopwatch();
    await market.endSlot(runs + 1);
    await market.settled();
    const closeSeconds = read().wallSeconds;
    await checkBills(market.operator, households);
    return {
      ...medians(turns.slice(1)),
      "first slot, s": turns[0]!["wall, s"]!,
      "last slot until the settlement, s": closeSeconds,
      "gateway's peak resident, MB": peakResidentMb((await market.usage()).gateway),
    };
  });
}

/** The time is from the slot's end. CPU times are of the whole turn, with the next slot's bids. */
async function measureTurn(market: RealMarket, index: number): Promise<Figures> {
  const before = await market.usage();
  await market.placeBids(index + 1);
  const read = stopwatch();
  await market.endSlot(index);
  await market.booked(index);
  const { wallSeconds } = read();
  assert.doesNotMatch(await market.scrape(), /^hushmeter_(incidents|failures)_total\S* [1-9].*/m);
  const after = await market.usage();
  const spent = (by: keyof typeof after): number => cpuSecondsOf(after[by]) - cpuSecondsOf(before[by]);
  return {
    "wall, s": wallSeconds,
    "gateway's CPU, s": spent("gateway"),
    "all meters' CPU, s": spent("meters"),
    "all homes' CPU, s": spent("homes"),
  };
}

/** A bill is `ok` once its home has accepted it and its deviations have passed their check. */
async function checkBills(operator: Operator, households: number): Promise<void> {
  const periods = await operator.listBills();
  for (const { audit } of periods) assert.equal(audit, "passed");
  const bills = periods.flatMap((period) => period.bills).sort((a, b) => a.number - b.number);
  assert.deepEqual(
    bills.map(({ amount, status }) => [amount, status]),
    billsInTheClear(households, operator.slots).map(({ bill }) => [formatMoney(bill), "ok"]),
  );
}
