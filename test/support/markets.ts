// Small markets for tests, and their bills worked out in the clear without any of the product's arithmetic.
import { onTestFinished } from "vitest";
import { collectResults } from "../../hil-sim/core/results.js";
import { Simulation } from "../../hil-sim/core/simulation.js";
import { formatMoney } from "../../shared/billing/money.js";

export const FIRST_SLOT = 990_000;

/** For a market in which something never comes: the clock gets to these deadlines in few steps. */
export const SHORT_WAITS = { deadlines: { sharesSeconds: 60, readingsSeconds: 60, statementsSeconds: 60 } };

/** Six homes in two zones with two suppliers. Every slot has a liable zone; odd slots are over, even slots under. */
export function smallMarket(slots = 4, households = 6) {
  return {
    slotMinutes: 30 as const,
    firstSlot: FIRST_SLOT,
    fees: new Map([["north", { importFee: 21_000n, exportFee: 4_000n }]]),
    prices: Array.from({ length: slots }, (_, s) => ({
      trading: 200_001n + BigInt(s * 1300),
      feedIn: 80_000n,
      retail: 310_000n,
    })),
    households: Array.from({ length: households }, (_, h) => ({
      name: `h${h + 1}`,
      zone: h < households / 2 ? "north" : "south",
      supplier: h % 2 ? "brook" : "amber",
      slots: Array.from({ length: slots }, (_, s) => {
        const bidWh = h % 3 === 0 ? 700 + 11 * h + s : -(300 + 7 * h + s);
        const netWh = bidWh + (s % 2 ? 1 : -1) * (h === 4 ? -23 : 41 + 13 * h + 3 * s);
        return { importWh: Math.max(0, -netWh) + h, exportWh: Math.max(0, netWh) + h, bidWh };
      }),
    })),
  };
}

/** Starts a market that is closed when the test ends. */
export async function startMarket(data, settings = {}, options = {}) {
  const all = { minSlots: 2, minCrowd: 2, ...settings };
  const simulation = await Simulation.start(data, { transport: "memory", settings: all, ...options });
  onTestFinished(() => simulation.close());
  return simulation;
}

export async function finish(simulation) {
  await simulation.run();
  return collectResults(simulation);
}

export const amountsOf = (result) => result.bills.map((bill) => bill.amount);
export const incidentsOf = (result) =>
  [...new Set(result.incidents.map(({ kind, party }) => `${kind} ${party}`))].sort();

const total = (values) => values.reduce((a, b) => a + b, 0n);

/**
 * `absent(h, s)` gives "bid" for a home without a bid or "shares" for one without shares, `aborted(s)` a slot in which
 * nobody is charged, and `billed(h, s)` the slots on this bill.
 */
export function clearBills(data, options = {}) {
  const { split = "all", minCrowd = 2, absent = () => false, aborted = () => false, billed = () => true } = options;
  const sums = data.households.map(() => ({ bill: 0n, balance: 0n, fees: 0n }));
  let [unmatched, unallocated] = [0n, 0n];
  data.prices.forEach(({ trading, feedIn, retail }, s) => {
    const homes = data.households.map(({ zone, slots }, h) => {
      const [imported, exported] = [BigInt(slots[s].importWh), BigInt(slots[s].exportWh)];
      const b = absent(h, s) === "bid" ? 0n : BigInt(slots[s].bidWh);
      return { zone, imported, exported, b, d: b > 0n, v: exported - imported - b, present: !absent(h, s) };
    });
    const inZone = (zone) => homes.filter((home) => home.zone === zone && home.present);
    const t = (zone) => (aborted(s) || inZone(zone).length < minCrowd ? 0n : total(inZone(zone).map(({ v }) => v)));
    const zones = [...new Set(homes.map(({ zone }) => zone))];
    const T = total(zones.map(t));
    const S = total(zones.map(t).filter((value) => value * T > 0n));
    const onSide = (home) => home.d === T > 0n;
    const charged = (home) => t(home.zone) * T > 0n && onSide(home) && (!home.present || home.v * T > 0n);
    const backup = T > 0n ? feedIn : retail;
    unmatched += total(homes.map(({ b }) => b)) * 1000n * trading;
    unallocated += T * 1000n * trading;
    homes.forEach((home, h) => {
      const n = BigInt(inZone(home.zone).filter(split === "all" ? onSide : charged).length);
      const share = charged(home) && n > 0n ? (1000n * t(home.zone) * T) / (S * n) : 0n;
      if (home.present) unallocated -= share * trading;
      if (!billed(h, s)) return;
      const { importFee = 0n, exportFee = 0n } = data.fees.get(home.zone) ?? {};
      const fees = 1000n * (home.imported * importFee + home.exported * exportFee);
      sums[h].bill += 1000n * (home.exported - home.imported) * trading + share * (backup - trading) - fees;
      sums[h].balance -= share * backup;
      sums[h].fees += fees;
    });
  });
  const suppliers = [...new Set(data.households.map(({ supplier }) => supplier))].sort().map((supplier) => {
    const theirs = sums.filter((_, h) => data.households[h].supplier === supplier);
    const [bill, balance, fees] = ["bill", "balance", "fees"].map((key) => total(theirs.map((sum) => sum[key])));
    return {
      supplier,
      balance: formatMoney(balance),
      fees: formatMoney(fees),
      capital: formatMoney(-bill - balance - fees),
    };
  });
  return {
    amounts: sums.map(({ bill }) => formatMoney(bill)),
    suppliers,
    settlement: { unmatched: formatMoney(unmatched), unallocated: formatMoney(unallocated) },
  };
}
