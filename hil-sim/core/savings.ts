import { ownSlot, publishedFor, type KnownSlot } from "../../device/home/own-bill.js";
import { formatDecimal, formatKnownMoney, formatMoney } from "../../shared/billing/money.js";
import { sum } from "../../shared/util/collections.js";
import { ruleOf } from "../../shared/billing/rules/select.js";
import type { IdSet } from "../../shared/util/id-set.js";
import type { SimHousehold } from "./household.js";
import type { SimMarket } from "./sim-market.js";

export interface Saving {
  saving: bigint;
  importMwh: bigint;
  boughtMwh: bigint;
  soldMwh: bigint;
}

/** What the slots of one bill saved a household, by its home's own records: no other party could tell. */
export function savingOn(
  simulation: SimMarket,
  household: SimHousehold,
  period: number,
  supplier: number,
  slots: IdSet,
): Saving {
  const { home, data } = household;
  const waived = home.bills().find((bill) => bill.period === period && bill.supplier === supplier)?.waived;
  const total: Saving = { saving: 0n, importMwh: 0n, boughtMwh: 0n, soldMwh: 0n };
  for (const record of data.meterOnly ? recordsFromData(simulation, household, slots) : home.slots()) {
    const own = slots.has(record.slot) ? ownSlot(record, waived?.has(record.slot)) : undefined;
    if (!own) continue;
    const [tariff, values] = own;
    const { boughtMwh, soldMwh } = ruleOf(tariff).sharedMwh(tariff, values);
    total.saving += ruleOf(tariff).saving(...own);
    total.importMwh += 1000n * values.importWh;
    total.boughtMwh += boughtMwh;
    total.soldMwh += soldMwh;
  }
  return total;
}

/** What a home would have kept, for a household without one. */
function recordsFromData(
  { market, operator }: SimMarket,
  { number, data }: SimHousehold,
  slots: IdSet,
): (KnownSlot & { slot: number })[] {
  return [...slots].map((slot) => ({
    slot,
    bidWh: null,
    reading: data.slots[slot - market.firstSlot] ?? null,
    published: publishedFor(operator.bulletins.get([slot])!, number, data.zone, market.settings),
  }));
}

/** What a community wants to know of one period. Energy is in kWh, and all figures are exact decimal strings. */
export interface Community {
  importKwh: string;
  /** Of that, what came from neighbours. */
  sharedKwh: string;
  saving: string;
  /** Null with no bill. */
  leastSaving: string | null;
  greatestSaving: string | null;
  /** How many households pay more than plain retail. */
  worseOff: number;
}

export function communityOf(households: Saving[]): Community {
  const kwh = (key: "importMwh" | "boughtMwh"): string => formatDecimal(sum(households.map((own) => own[key])), 6);
  const savings = households.map(({ saving }) => saving).sort((a, b) => Number(a - b));
  return {
    importKwh: kwh("importMwh"),
    sharedKwh: kwh("boughtMwh"),
    saving: formatMoney(sum(savings)),
    leastSaving: formatKnownMoney(savings[0]),
    greatestSaving: formatKnownMoney(savings.at(-1)),
    worseOff: savings.filter((saving) => saving < 0n).length,
  };
}
