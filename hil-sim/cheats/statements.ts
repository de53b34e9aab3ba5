import { ownAmounts } from "../../device/home/own-bill.js";
import type { SlotRecord } from "../../device/home/state.js";
import { marketAmount } from "../../shared/billing/amounts.js";
import { sum } from "../../shared/util/collections.js";
import { fromIntegers } from "../../shared/crypto/field.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { SERVERS } from "../../shared/market/address.js";
import { sharingFor } from "../../shared/sharing/select.js";
import { rewriteSends } from "./rewrite.js";
import type { Stage } from "./stage.js";

type Traded = (record: SlotRecord, waived: boolean) => bigint;

export const trulyTraded: Traded = (record, waived) => marketAmount(ownAmounts(record, waived)!);

/** What a home's own records say that it traded in the slots of one bill. */
function tradedOnBill(stage: Stage, household: number, period: number, supplier: number, traded: Traded): bigint {
  const { home } = stage.simulation.households[household - 1]!;
  const { slots, waived } = home.bills().find((bill) => bill.period === period && bill.supplier === supplier)!;
  const billed = home.slots().filter(({ slot }) => slots.has(slot));
  return sum(billed.map((record) => traded(record, waived.has(record.slot))));
}

/** Has a home state another amount for the first period's audit. */
export function stateFalsely(stage: Stage, household: number, traded: Traded, extra = 0n): void {
  const { firstSlot } = stage.period;
  const statement = (supplier: number): Uint8Array[] => {
    const amount = tradedOnBill(stage, household, firstSlot, supplier, traded) + extra;
    return sharingFor(stage.settings).split(fromIntegers([amount]), secureRandom);
  };
  let shares: Uint8Array[] | undefined;
  rewriteSends(
    stage.simulation.households[household - 1]!.home.endpoint,
    "statement",
    (share, { to, slot, part: supplier }) =>
      slot === firstSlot ? (shares ??= statement(supplier))[SERVERS.indexOf(to)] : share,
  );
}
