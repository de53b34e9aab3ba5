// Pro-rata sharing and the proportional split in the clear, from their formulas and with none of the product's arithmetic.
import { formatMoney } from "../../shared/billing/money.js";

export const total = (values) => values.reduce((a, b) => a + b, 0n);
const abs = (value) => (value < 0n ? -value : value);

/** An amount of `formatMoney`, in units of 10^-12. */
export const units = (money) => BigInt(money.replace(".", ""));

function perMille(x, y) {
  if (y === 0n) return 0n;
  const [quotient, rest] = [(1000n * abs(x)) / abs(y), (1000n * abs(x)) % abs(y)];
  return 2n * rest >= abs(y) ? quotient + 1n : quotient;
}

function homesIn(data, s) {
  return data.households.map(({ zone, slots }, h) => {
    const { importFee = 0n, exportFee = 0n, localFee = importFee } = data.fees.get(zone) ?? {};
    const [imported, exported] = [BigInt(slots[s].importWh), BigInt(slots[s].exportWh)];
    const { feedIn, retail } = data.prices[s];
    const gridFees = 1000n * (imported * importFee + exported * exportFee);
    const plain = 1000n * (exported * feedIn - imported * retail) - gridFees;
    return {
      h,
      zone,
      imported,
      exported,
      importFee,
      exportFee,
      localFee,
      gridFees,
      plain,
      bid: BigInt(slots[s].bidWh),
    };
  });
}

/** `late(h, s)`: the reading missed the slot's totals. */
export function proRataSlot(data, s, { minCrowd, billed }, { late = () => false } = {}) {
  const { trading, feedIn, retail } = data.prices[s];
  const homes = homesIn(data, s);
  const onTime = homes.filter(({ h }) => !late(h, s));
  const opened = onTime.length >= minCrowd && onTime.length > homes.length / 2;
  const [G, C] = ["exported", "imported"].map((key) => (opened ? total(onTime.map((home) => home[key])) : 0n));
  const L = G < C ? G : C;
  const lines = homes.map((home) => {
    const [bought, sold] = late(home.h, s) ? [0n, 0n] : [perMille(L, C), perMille(L, G)];
    const [localIn, localOut] = [home.imported * bought, home.exported * sold];
    const [gridIn, gridOut] = [1000n * home.imported - localIn, 1000n * home.exported - localOut];
    const market = (localOut - localIn) * trading;
    const all = {
      balance: gridIn * retail - gridOut * feedIn,
      fees: localIn * home.localFee + gridIn * home.importFee + 1000n * home.exported * home.exportFee,
    };
    const { balance, fees } = billed === "local" ? { balance: 0n, fees: localIn * home.localFee } : all;
    const cost = localIn * (trading + home.localFee) + (billed === "local" ? 0n : gridIn * (retail + home.importFee));
    const saving = market - all.balance - all.fees - home.plain;
    const counts = billed !== "local" || bought + sold > 0n;
    return { ...home, market, balance, fees, bill: market - balance - fees, saving, cost, localIn, localOut, counts };
  });
  return { lines, unmatched: (G * perMille(L, G) - C * perMille(L, C)) * trading, unallocated: 0n };
}

/** `absent(h, s)` gives "bid" for a home without a bid, or "shares" for one without shares. */
export function proportionalSlot(data, s, { minCrowd }, { absent = () => false, aborted = () => false } = {}) {
  const { trading, feedIn, retail } = data.prices[s];
  const everyone = homesIn(data, s);
  const bidders = everyone.filter(({ h }) => absent(h, s) !== "bid");
  const bidsCount = bidders.length >= minCrowd;
  const v = (home) => home.exported - home.imported - home.bid;
  const inZone = (homes, { zone }) => homes.filter((home) => home.zone === zone);
  const present = everyone.filter(({ h }) => !absent(h, s) && !aborted(s));
  const totalled = present.filter((home) => {
    const { length } = inZone(present, home);
    return length >= minCrowd && length > inZone(bidders, home).length / 2;
  });
  const T = total(totalled.map(v));
  const flagged = totalled.filter((home) => total(inZone(totalled, home).map(v)) * T > 0n && v(home) * T > 0n);
  const settled = bidsCount && (T === 0n || flagged.length >= minCrowd);
  const F = total(flagged.map(v));
  const backup = T > 0n ? feedIn : retail;
  const lines = everyone.map((home) => {
    const fees = home.gridFees;
    const line = (bill, market, cost) => {
      const balance = market - bill - fees;
      return { ...home, bill, market, fees, balance, cost, saving: bill - home.plain, counts: true };
    };
    if (!settled || !totalled.includes(home)) {
      const b = bidsCount && bidders.includes(home) ? home.bid : 0n;
      return line(home.plain, 1000n * b * trading, 1000n * home.imported * (retail + home.importFee));
    }
    const share = flagged.includes(home) ? v(home) * perMille(T, F) : 0n;
    const [m, charge] = [1000n * (home.exported - home.imported), share * (backup - trading)];
    const cost = 1000n * home.imported * (trading + home.importFee) - (T < 0n ? charge : 0n);
    return line(m * trading + charge - fees, (m - share) * trading, cost);
  });
  return {
    lines,
    unmatched: bidsCount ? 1000n * total(bidders.map(({ bid }) => bid)) * trading : 0n,
    unallocated: settled ? (1000n * T - F * perMille(T, F)) * trading : 0n,
  };
}

/**
 * Every period of a run. Besides the gaps above, `missesBill(h, s)` is a reading that comes after its period has closed,
 * and `supplierOf(h, s)` names a household's supplier in a slot. A leaver must have all its slots in time.
 */
export function clearPeriods(data, settings, gaps = {}) {
  const { missesBill = () => false, supplierOf = (h) => data.households[h].supplier } = gaps;
  const { period = data.prices.length, minSlots } = settings;
  const rule = settings.matching === "pro-rata" ? proRataSlot : proportionalSlot;
  const slots = data.prices.map((_, s) => rule(data, s, settings, gaps));
  const suppliers = [...new Set(data.households.map(({ supplier }) => supplier))].sort();
  const billed = new Set();
  return Array.from({ length: slots.length / period }, (_, p) => {
    const [first, end] = [p * period, (p + 1) * period];
    const bills = data.households.map(({ name }, h) => {
      const supplier = supplierOf(h, first);
      const due = slots
        .slice(0, end)
        .flatMap(({ lines }, s) => (billed.has(lines[h]) || (s >= first && missesBill(h, s)) ? [] : lines[h]));
      if (due.filter(({ counts }) => counts).length < minSlots) return { name, supplier, of: () => null };
      for (const line of due) billed.add(line);
      return { name, supplier, of: (key) => total(due.map((line) => line[key] ?? 0n)) };
    });
    const own = slots.slice(first, end);
    const money = (amount) => (amount === null ? null : formatMoney(amount));
    return {
      exact: bills.map(({ of }) => of),
      bills: bills.map(({ name, supplier, of }) => {
        return { household: name, supplier, amount: money(of("bill")), saving: money(of("saving")) };
      }),
      suppliers: suppliers.map((supplier) => {
        const sumOf = (key) => total(bills.map((bill) => (bill.supplier === supplier && bill.of(key)) || 0n));
        const traded = own.flatMap(({ lines }) => lines.filter(({ h }) => supplierOf(h, first) === supplier));
        const capital = money(-total(traded.map(({ market }) => market)));
        return { supplier, balance: money(sumOf("balance")), fees: money(sumOf("fees")), capital, audit: "passed" };
      }),
      settlement: {
        unmatched: money(total(own.map(({ unmatched }) => unmatched))),
        unallocated: money(total(own.map(({ unallocated }) => unallocated))),
        unexplained: money(0n),
        verdict: "balanced",
      },
    };
  });
}
