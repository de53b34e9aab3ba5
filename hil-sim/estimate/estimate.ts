import { isFlagged, marketAmount, type Tariff } from "../../shared/billing/amounts.js";
import { formatMoney } from "../../shared/billing/money.js";
import type { RuleTerms } from "../../shared/billing/rule.js";
import { ruleFor, tariffOf } from "../../shared/billing/rules/select.js";
import { slotTime } from "../../shared/market/calendar.js";
import { hasBids } from "../../shared/market/settings.js";
import { groupBy, sum } from "../../shared/util/collections.js";
import { naturalOrder } from "../../shared/util/text.js";
import { type Community, communityOf } from "../core/savings.js";
import type { MarketTable } from "../input/market-table.js";
import { type Bought, boughtMwhUnder, type Entry, Ledger, Rates } from "./ledger.js";
import { ClearSlot, sumOf } from "./slots.js";

export const ESTIMATE_NOTE = "Worked out in the clear, with no protocol.";

export const ALL_RULES: RuleTerms[] = [
  { matching: "pro-rata", split: "all" },
  { matching: "auction", split: "proportional" },
  { split: "proportional" },
  { split: "liable" },
  { split: "all" },
];

/** What one rule would come to. Amounts are exact decimal strings, as in the simulator's results. */
export interface Estimate {
  period: { start: string; end: string; slots: number };
  community: Community;
  bills: { household: string; supplier: string; amount: string; saving: string; missingSlots: number }[];
  suppliers: { supplier: string; balance: string; fees: string; capital: string }[];
  settlement: { unmatched: string; unallocated: string; unexplained: string };
}

export interface Estimates {
  /** The community's energy in each slot, and each household's over all of them. */
  bySlot: Record<"importWh" | "exportWh", Float64Array>;
  byHousehold: Record<"importWh" | "exportWh" | "missingSlots", Float64Array>;
  rules: RuleEstimate[];
}

export interface RuleEstimate {
  terms: RuleTerms;
  result: Estimate;
  /** What was bought from neighbours. */
  boughtMwh: Record<"bySlot" | "byHousehold", Float64Array>;
}

/** Bills a market under each of the rules in one pass. `onSlot` is told how many are done. */
export function estimate(
  table: MarketTable,
  rules: RuleTerms[],
  minCrowd: number,
  onSlot?: (done: number) => void,
): Estimates {
  const [slots, homes] = [table.prices.length, table.households.length];
  const slot = new ClearSlot(table, minCrowd);
  const books = rules.map((terms) => new Book(terms, homes, slots));
  const bySlot = { importWh: new Float64Array(slots), exportWh: new Float64Array(slots) };
  const byHousehold = {
    importWh: new Float64Array(homes),
    exportWh: new Float64Array(homes),
    missingSlots: new Float64Array(homes),
  };
  for (let index = 0; index < slots; index++) {
    slot.next();
    bySlot.importWh[index] = sumOf(slot.importWh);
    bySlot.exportWh[index] = sumOf(slot.exportWh);
    for (let home = 0; home < homes; home++) {
      byHousehold.importWh[home]! += slot.importWh[home]!;
      byHousehold.exportWh[home]! += slot.exportWh[home]!;
      byHousehold.missingSlots[home]! += 1 - slot.present[home]!;
    }
    for (const book of books) book.enter(slot, index);
    onSlot?.(index + 1);
  }
  return {
    bySlot,
    byHousehold,
    rules: books.map((book) => ({
      terms: book.terms,
      result: book.result(table, byHousehold),
      boughtMwh: book.boughtMwh,
    })),
  };
}

/** How the households of one zone are billed in a slot. */
interface ZoneTerms {
  tariff: Tariff;
  /** By flag, once one is needed. */
  rates: (Rates | undefined)[];
  boughtMwh: Bought;
}

/** One rule's running totals. */
class Book {
  readonly boughtMwh: RuleEstimate["boughtMwh"];
  private readonly ledger: Ledger;
  private readonly remainders = { unmatched: 0n, unallocated: 0n };

  constructor(
    readonly terms: RuleTerms,
    homes: number,
    slots: number,
  ) {
    this.ledger = new Ledger(homes);
    this.boughtMwh = { bySlot: new Float64Array(slots), byHousehold: new Float64Array(homes) };
  }

  enter(slot: ClearSlot, index: number): void {
    const { terms, ledger } = this;
    const rule = ruleFor(terms);
    const withBids = hasBids(terms);
    const { figures, bidsWh } = slot.figures(terms);
    const { unmatched, unallocated } = rule.remainders(figures, terms);
    this.remainders.unmatched += unmatched;
    this.remainders.unallocated += unallocated;

    // Two for each zone: its absent homes, then its present ones.
    const known = Array<ZoneTerms | undefined>(2 * slot.zoneNames.length);
    const zoneTerms = (zone: number, present: boolean): ZoneTerms => {
      const tariff = tariffOf(figures, slot.zoneNames[zone]!, terms, present || !withBids);
      return {
        tariff,
        rates: [undefined, undefined],
        boughtMwh: boughtMwhUnder(tariff),
      };
    };
    const { importWh, exportWh, present, zoneOf } = slot;
    let slotMwh = 0;
    for (let home = 0; home < present.length; home++) {
      const own = (known[2 * zoneOf[home]! + present[home]!] ??= zoneTerms(zoneOf[home]!, present[home] === 1));
      const imported = importWh[home]!;
      const bidWh = bidsWh[home]!;
      const flagged = isFlagged(own.tariff, present[home] ? exportWh[home]! - imported - bidWh : "absent");
      ledger.add(
        home,
        (own.rates[flagged ? 1 : 0] ??= new Rates(own.tariff, flagged)),
        imported,
        exportWh[home]!,
        bidWh,
      );
      const boughtMwh = own.boughtMwh(imported, exportWh[home]!, bidWh);
      this.boughtMwh.byHousehold[home]! += boughtMwh;
      slotMwh += boughtMwh;
    }
    this.boughtMwh.bySlot[index] = slotMwh;
  }

  result({ households, prices, firstSlot, slotMinutes }: MarketTable, energy: Estimates["byHousehold"]): Estimate {
    const { ledger, remainders } = this;
    const customers = [...groupBy(households.keys(), (home) => households[home]!.supplier)].sort(([a], [b]) =>
      naturalOrder(a, b),
    );
    const suppliers = customers.map(([supplier, homes]) => {
      const total = (entry: Entry): bigint => sum(homes.map((home) => ledger.total(home, entry)));
      const amounts = { bill: total("bill"), balance: total("balance"), fees: total("fees") };
      return { supplier, ...amounts, capital: -marketAmount(amounts) };
    });
    const savings = households.map((_, home) => ({
      saving: ledger.total(home, "saving"),
      importMwh: 1000n * BigInt(energy.importWh[home]!),
      boughtMwh: BigInt(this.boughtMwh.byHousehold[home]!),
    }));
    return {
      period: {
        start: slotTime(firstSlot, slotMinutes),
        end: slotTime(firstSlot + prices.length, slotMinutes),
        slots: prices.length,
      },
      community: communityOf(savings.map((own) => ({ ...own, soldMwh: 0n }))),
      bills: households.map(({ name, supplier }, home) => ({
        household: name,
        supplier,
        amount: formatMoney(ledger.total(home, "bill")),
        saving: formatMoney(savings[home]!.saving),
        missingSlots: energy.missingSlots[home]!,
      })),
      suppliers: suppliers.map(({ supplier, balance, fees, capital }) => {
        return { supplier, balance: formatMoney(balance), fees: formatMoney(fees), capital: formatMoney(capital) };
      }),
      settlement: {
        unmatched: formatMoney(remainders.unmatched),
        unallocated: formatMoney(remainders.unallocated),
        unexplained: formatMoney(
          sum(suppliers.map(({ capital }) => capital)) + remainders.unmatched + remainders.unallocated,
        ),
      },
    };
  }
}
