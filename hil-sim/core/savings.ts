import { ownSlot } from "../../device/home/own-bill.js";
import { ruleOf } from "../../shared/billing/rules/select.js";
import type { IdSet } from "../../shared/util/id-set.js";
import type { SimHousehold } from "./household.js";

export interface Saving {
  saving: bigint;
  boughtMwh: bigint;
  soldMwh: bigint;
}

/** What the slots of one bill saved a household, by its home's own records: no other party could tell. */
export function savingOn({ home }: SimHousehold, period: number, supplier: number, slots: IdSet): Saving {
  const waived = home.bills().find((bill) => bill.period === period && bill.supplier === supplier)?.waived;
  const total: Saving = { saving: 0n, boughtMwh: 0n, soldMwh: 0n };
  for (const record of home.slots()) {
    const own = slots.has(record.slot) ? ownSlot(record, waived?.has(record.slot)) : undefined;
    if (!own) continue;
    const [tariff, values] = own;
    const { boughtMwh, soldMwh } = ruleOf(tariff).sharedMwh(tariff, values);
    total.saving += ruleOf(tariff).saving(...own);
    total.boughtMwh += boughtMwh;
    total.soldMwh += soldMwh;
  }
  return total;
}
