// What a home does with a bill: checks it, states what it traded, and opens its commitments.
import { addAmounts, marketAmount, NO_AMOUNTS } from "../../shared/billing/amounts.js";
import { ruleOf, slotAmounts } from "../../shared/billing/rules/select.js";
import { addLines, isItemised, NO_LINES, slotLines, type Lines } from "../../shared/billing/lines.js";
import type { MarketSettings } from "../../shared/market/settings.js";
import { sum } from "../../shared/util/collections.js";
import { toScalar } from "../../shared/crypto/pedersen.js";
import { bigintFromBytes } from "../../shared/encoding/ring.js";
import { slotWeight } from "../../shared/crypto/weights.js";
import { IdSet } from "../../shared/util/id-set.js";
import type { Period } from "../../shared/market/calendar.js";
import { grantFor } from "./grants.js";
import { ownSlot } from "./own-bill.js";
import type { BillRecord, HomeState, SlotRecord } from "./state.js";

export interface BillCheck {
  computed: bigint | null;
  /** The same line by line, for a market whose bills are itemised. */
  ownLines?: Lines;
  /** The statement for the audit. */
  traded: bigint;
}

/** Those that count toward `minSlots`. */
function countingSlots(state: HomeState, slots: IdSet): number {
  const tariffs = [...slots].map((slot) => state.slot(slot)?.published?.tariff);
  return tariffs.filter((tariff) => !tariff || ruleOf(tariff).countsTowardMinimum(tariff)).length;
}

/** Undefined while a reading or a bulletin that the bill needs has not come. */
export function checkBill(
  state: HomeState,
  bill: BillRecord,
  period: Period,
  settings: Pick<MarketSettings, "minSlots" | "opening">,
): BillCheck | undefined {
  const { minSlots } = settings;
  const { grants, billedSlots, forgottenUntil } = state.ledger;
  const granted = grants
    .filter(({ supplier }) => supplier === bill.supplier)
    .reduce((slots, { pads }) => slots.union(IdSet.range(pads.firstSlot, pads.endSlot)), IdSet.EMPTY);
  const billable = IdSet.range(forgottenUntil, period.endSlot).without(billedSlots);
  // The authority opens no shorter bill. The verdict on one would test a guess at a reading, and the statement give it.
  const tooShort = bill.slots.size > 0 && bill.slots.size < minSlots;
  if (tooShort || [granted, billable].some((allowed) => bill.slots.without(allowed).size > 0)) {
    return { computed: null, traded: 0n };
  }

  let [total, lines] = [NO_AMOUNTS, NO_LINES];
  for (const slot of bill.slots) {
    const record = state.slot(slot);
    const own = record && ownSlot(record, bill.waived.has(slot));
    if (!own) return undefined;
    total = addAmounts(total, slotAmounts(...own));
    if (isItemised(settings)) lines = addLines(lines, slotLines(...own));
  }
  if (bill.slots.size > 0 && countingSlots(state, bill.slots) < minSlots) return { computed: null, traded: 0n };
  return { computed: total.bill, traded: marketAmount(total), ...(isItemised(settings) && { ownLines: lines }) };
}

/**
 * The slots before the period's end that are on none of the supplier's bills. One bill may lack a slot whose meter frame
 * was late. The next may not, unless it is empty: because the slots are too few, or as the last before a change of supplier.
 */
export function findOmissions(
  state: HomeState,
  bill: BillRecord,
  period: Period,
  minSlots: number,
  checkedFrom: number,
): Pick<BillRecord, "omitted" | "overdue"> {
  const { ledger } = state;
  const bills = ledger.bills.filter(({ supplier }) => supplier === bill.supplier);
  const named = bills.reduce((all, { slots }) => all.union(slots), ledger.billedSlots);
  const read = state.slots().filter(({ supplier, reading }) => reading && supplier === bill.supplier);
  const omitted = IdSet.of(read.map(({ slot }) => slot))
    .intersection(IdSet.range(checkedFrom, period.endSlot))
    .without(named);
  // A home that checks two bills after an outage cannot tell when the supplier had the readings.
  const earlier = bills.findLast(
    (other) => other.period < bill.period && other.accepted !== null && other.checkedSlot < period.endSlot,
  );
  const again = omitted.intersection(earlier?.omitted ?? IdSet.EMPTY);
  const [stayed, stays] = [period.endSlot - 1, period.endSlot].map(
    (slot) => (grantFor(ledger, slot)?.supplier ?? bill.supplier) === bill.supplier,
  );
  // Without its bulletin, the home cannot tell that a slot counts.
  const known = IdSet.of([...again].filter((slot) => state.slot(slot)?.published));
  const mayWait = bill.slots.size === 0 && (countingSlots(state, known) < minSlots || (stayed && !stays));
  return { omitted, overdue: mayWait ? IdSet.EMPTY : again.without(ledger.excusedSlots) };
}

/**
 * Adds the period's slots to the weighted sum of blindings, and gives that sum once it covers `minSlots`. A slot enters
 * one such sum ever, chosen by the bulletins and not by the supplier: a sum over one slot would open its reading.
 */
export function takeOpening(
  state: HomeState,
  bill: BillRecord,
  period: Period,
  minSlots: number,
  checkedFrom: number,
  bidBlinding: (record: SlotRecord) => Uint8Array,
): Uint8Array | "too-few" | "wait" {
  const { ledger } = state;
  const before = ledger.openings.find(({ supplier }) => supplier === bill.supplier);
  const fresh = IdSet.range(Math.max(checkedFrom, before?.untilSlot ?? 0), period.endSlot);
  const bidOn = state
    .slots()
    .filter((record) => fresh.has(record.slot) && record.supplier === bill.supplier && record.bidWh !== null);
  // An earlier period's slots take their weights from that period's bill.
  if (bidOn.some((record) => record.reading && (!record.published || record.slot < period.firstSlot))) return "wait";

  const present = bidOn.filter((record) => record.reading && record.published?.present);
  const terms = present.map((record) => {
    const blindings = bigintFromBytes(record.reading!.blinding) + bigintFromBytes(bidBlinding(record));
    return slotWeight(bill.seed, record.slot) * blindings;
  });
  const blinding = toScalar(sum(terms) + (before ? bigintFromBytes(before.blinding) : 0n));
  const slots = (before?.slots ?? 0) + present.length;
  const carried = slots < minSlots ? { slots, blinding } : { slots: 0, blinding: toScalar(0n) };
  const untilSlot = Math.max(period.endSlot, before?.untilSlot ?? 0);
  ledger.openings = [
    ...ledger.openings.filter((other) => other !== before),
    { supplier: bill.supplier, ...carried, untilSlot },
  ];
  return slots < minSlots ? "too-few" : blinding;
}

/**
 * Forgets the slots before `lateUntil` that are billed and opened, or that never got a reading. Those of the newest
 * bill stay, to explain it.
 */
export function forgetSettledSlots(state: HomeState, checkedFrom: number, lateUntil: number): void {
  const { ledger } = state;
  const isSettled = ({ slot, supplier }: SlotRecord): boolean =>
    ledger.billedSlots.has(slot) &&
    ledger.openings.some((opening) => opening.supplier === supplier && slot < opening.untilSlot);
  const unsettled = state.slots().find((record) => record.reading && record.slot >= checkedFrom && !isSettled(record));
  const until = Math.min(ledger.bills.at(-1)!.period, lateUntil, unsettled?.slot ?? Infinity);
  ledger.forgottenUntil = Math.max(ledger.forgottenUntil, until);
  ledger.grants = ledger.grants.filter(({ pads }) => pads.endSlot > ledger.forgottenUntil);
}
