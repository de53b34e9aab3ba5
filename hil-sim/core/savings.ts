import { ownSlot } from "../../device/home/own-bill.js";
import { formatDecimal, formatKnownMoney, formatMoney } from "../../shared/billing/money.js";
import { sum } from "../../shared/util/collections.js";
import { ruleOf } from "../../shared/billing/rules/select.js";
import type { IdSet } from "../../shared/util/id-set.js";
import type { SimHousehold } from "./household.js";

export interface Saving {
  saving: bigint;
  importMwh: bigint;
  boughtMwh: bigint;
  soldMwh: bigint;
}

/** What the slots of one bill saved a household, by its home's own records: no other party could tell. */
export function savingOn({ home }: SimHousehold, period: number, supplier: number, slots: IdSet): Saving {
  const waived = home.bills().find((bill) => bill.period === period && bill.supplier === supplier)?.waived;
  const total: Saving = { saving: 0n, importMwh: 0n, boughtMwh: 0n, soldMwh: 0n };
  for (const record of home.slots()) {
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
