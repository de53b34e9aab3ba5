// Exact sums of a rule's amounts over millions of readings. Every rule is linear in a household's values, so it is asked
// once a slot and zone what one Wh of each comes to, and the households are multiplied out in plain numbers.
import type { Quantities, Tariff } from "../../shared/billing/amounts.js";
import { ruleOf } from "../../shared/billing/rules/select.js";

const ENTRIES = ["bill", "balance", "fees", "saving"] as const;
export type Entry = (typeof ENTRIES)[number];

/** Two numbers within this add up exactly. */
const EXACT = 2 ** 52;
const NOTHING: Quantities = { importWh: 0n, exportWh: 0n, bidWh: 0n, producer: 0n };
const UNITS = (["importWh", "exportWh", "bidWh", "producer"] as const).map((key) => ({ ...NOTHING, [key]: 1n }));
/** For each entry: what a unit of each value adds, then the constant. */
const TERMS = UNITS.length + 1;

function entriesOf(tariff: Tariff, values: Quantities, flagged: boolean): bigint[] {
  const rule = ruleOf(tariff);
  const { bill, balance, fees } = rule.amounts(tariff, values, flagged, 1n);
  return [bill, balance, fees, rule.saving(tariff, values, flagged)];
}

/** One tariff and flag, multiplied out. */
export class Rates {
  readonly factors: number[] = [];
  /** The largest import, export or bid for which `factors` give exact results. */
  readonly exactUpToWh: number;

  constructor(
    readonly tariff: Tariff,
    readonly flagged: boolean,
  ) {
    const constants = entriesOf(tariff, NOTHING, flagged);
    const byUnit = UNITS.map((unit) => entriesOf(tariff, unit, flagged));
    let exactUpToWh = Infinity;
    for (let entry = 0; entry < ENTRIES.length; entry++) {
      const first = this.factors.length;
      for (const entries of byUnit) this.factors.push(Number(entries[entry]! - constants[entry]!));
      this.factors.push(Number(constants[entry]));
      const size = (term: number): number => Math.abs(this.factors[first + term]!);
      // Half, to leave room for the rounding of this very sum.
      const room = EXACT / 2 - size(3) - size(4);
      exactUpToWh = Math.min(exactUpToWh, room / (size(0) + size(1) + size(2) + 1));
    }
    this.exactUpToWh = exactUpToWh;
  }
}

export type Bought = (importWh: number, exportWh: number, bidWh: number) => number;

/** A rule's `sharedMwh` is not linear, so what it says was bought from neighbours is worked out again here. */
export function boughtMwhUnder({ proRata, proportional, direction }: Tariff): Bought {
  const permille = Number(proRata?.boughtPermille ?? proportional?.sharePermille ?? 0n);
  if (proRata) return (importWh) => importWh * permille;
  if (!proportional) return (importWh, _, bidWh) => 1000 * Math.max(0, Math.min(importWh, -bidWh));
  if (!proportional.inside) return () => 0;
  return (importWh, exportWh, bidWh) => {
    const deviationWh = exportWh - importWh - bidWh;
    const shareMwh = deviationWh * direction > 0 ? deviationWh * permille : 0;
    return Math.max(0, Math.min(1000 * importWh, shareMwh + 1000 * (importWh - exportWh)));
  };
}

export class Ledger {
  private readonly small: Float64Array;
  private readonly large: bigint[];

  constructor(households: number) {
    this.small = new Float64Array(households * ENTRIES.length);
    this.large = Array.from(this.small, () => 0n);
  }

  add(home: number, rates: Rates, importWh: number, exportWh: number, bidWh: number): void {
    const first = home * ENTRIES.length;
    if (importWh + exportWh + Math.abs(bidWh) > rates.exactUpToWh) {
      const values = {
        importWh: BigInt(importWh),
        exportWh: BigInt(exportWh),
        bidWh: BigInt(bidWh),
        producer: BigInt(bidWh > 0),
      };
      for (const [entry, amount] of entriesOf(rates.tariff, values, rates.flagged).entries())
        this.large[first + entry]! += amount;
      return;
    }
    const { factors } = rates;
    const producer = bidWh > 0 ? 1 : 0;
    for (let at = first, term = 0; at < first + ENTRIES.length; at++, term += TERMS) {
      const amount =
        factors[term]! * importWh +
        factors[term + 1]! * exportWh +
        factors[term + 2]! * bidWh +
        factors[term + 3]! * producer +
        factors[term + 4]!;
      const sum = (this.small[at]! += amount);
      if (sum < EXACT && sum > -EXACT) continue;
      this.large[at]! += BigInt(sum);
      this.small[at] = 0;
    }
  }

  total(home: number, entry: Entry): bigint {
    const at = home * ENTRIES.length + ENTRIES.indexOf(entry);
    return this.large[at]! + BigInt(this.small[at]!);
  }
}
