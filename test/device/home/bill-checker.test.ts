import { expect, test } from "vitest";
import { bidBlinding } from "../../../device/home/bid-blinding.js";
import { BillChecker } from "../../../device/home/bill-checker.js";
import { forgetSettledSlots } from "../../../device/home/closing.js";
import { objectionsTo } from "../../../device/home/objections.js";
import { HomeState } from "../../../device/home/state.js";
import { toIntegers } from "../../../shared/crypto/field.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { toScalar } from "../../../shared/crypto/pedersen.js";
import { deriveSecret, toBlinding } from "../../../shared/crypto/primitives.js";
import { slotWeight } from "../../../shared/crypto/weights.js";
import { IdSet } from "../../../shared/util/id-set.js";

const SEED = new Uint8Array(32);
const SLOT_AMOUNT = -20_000n;
const tariff = { trading: 20n, feedIn: 10n, retail: 30n, importFee: 0n, exportFee: 0n, direction: 0, shareMwh: 0n };
const published = { tariff, bidTaken: true, present: true };
const reading = { importWh: 1, exportWh: 0, blinding: toScalar(1n), estimated: false };
const openingOver = (slots) => toScalar(slots.reduce((sum, slot) => sum + 3n * slotWeight(SEED, slot), 0n));

/** Periods have four slots, and the clock counts slots of 100 days, so that no reading may still come. */
function home(slots) {
  const slotMs = 100 * 86_400_000;
  const state = new HomeState({ read: () => undefined }, "home-1");
  state.ledger.grants = [
    [1, 0, 12],
    [2, 12, 16],
  ].map(([supplier, firstSlot, endSlot]) => ({ supplier, pads: { firstSlot, endSlot } }));
  const set = (slot, changes) => state.setSlot({ slot, supplier: 1, bidWh: -1, reading, published, ...changes });
  for (const slot of slots) set(slot);
  const rig = { state, set, now: 4, sent: {}, reported: [], changed: false, stated: [] };
  rig.checker = new BillChecker({
    market: { settings: { minSlots: 2 } },
    calendar: {
      startsPeriod: (slot) => slot % 4 === 0,
      periodOf: (firstSlot) => ({ firstSlot, endSlot: firstSlot + 4 }),
      periodFrom: (slot) => Math.ceil(slot / 4) * 4,
      startMs: (slot) => slot * slotMs,
      slotAt: (ms) => Math.floor(ms / slotMs),
    },
    clock: () => rig.now * slotMs,
    state,
    endpoint: { send: (_to, kind, _slot, body) => (rig.sent[kind] = body), afterCommit: (work) => work() },
    changed: () => ((rig.changed = true), state.ledger),
    shareStatement: (_period, _supplier, traded) => (rig.stated = toIntegers(traded)),
    bidBlinding: () => toScalar(2n),
    report: ({ kind, party }) => rig.reported.push(`${kind} ${party}`),
  });
  rig.take = (slot, billed, { from = "supplier-1", ...changes } = {}) => {
    const amount = BigInt(billed.length) * SLOT_AMOUNT;
    const bill = { slots: IdSet.of(billed), amount, seed: SEED, waived: IdSet.EMPTY, waivers: [], ...changes };
    return rig.checker.take({ from, slot }, bill);
  };
  rig.advance = () => {
    rig.sent = {};
    rig.checker.advance();
    return rig.sent;
  };
  rig.bill = (period, billed, changes) => {
    rig.now = period + 4;
    rig.take(period, billed, changes);
    return rig.advance();
  };
  return rig;
}

test("a home takes one bill for a period that has ended, from a supplier that it has had", () => {
  const { state, take } = home([0, 1]);
  expect([take(4, []), take(0, [], { from: "supplier-3" }), take(1, [])]).toEqual(["early", "early", "duplicate"]);
  expect([take(0, [0, 1]), take(0, [0])]).toEqual(["stored", "duplicate"]);
  expect(objectionsTo(state.ledger.bills[0])).toEqual([]);
  state.ledger.forgottenUntil = 4;
  expect(take(0, [], { from: "supplier-2" })).toBe("duplicate");
});

test.each([
  ["another supplier's slots", [0, 1], { from: "supplier-2" }, "wrong-bill supplier-2"],
  ["one slot", [0], {}, "wrong-bill supplier-1"],
  ["a slot of the next period", [0, 4], {}, "wrong-bill supplier-1"],
  ["a waiver without evidence", [0, 1], { waived: IdSet.of([0]) }, "unproven-waiver supplier-1"],
])("it disputes a bill with %s", (_, slots, changes, incident) => {
  const { state, bill, reported } = home([0, 1, 4]);
  expect(bill(0, slots, changes).verdict).toBe(false);
  expect(reported).toEqual([incident]);
  expect(state.ledger.billedSlots.size).toBe(changes.waived ? 2 : 0);
});

test("it waits for each bulletin, and then opens only the slots in which it was present", () => {
  const { set, bill, advance } = home([0, 1]);
  set(2, { published: null });
  set(3, { bidWh: null });
  expect(bill(0, [0, 1, 2, 3])).toEqual({});
  set(2, { published: { ...published, present: false } });
  expect(advance()).toMatchObject({ verdict: true, opening: openingOver([0, 1]) });
  expect(advance()).toEqual({});
});

test("too few slots are carried into the next opening, and no slot is in two", () => {
  const { bill } = home([0, 4, 8, 9]);
  expect(bill(0, []).opening).toBeUndefined();
  expect(bill(4, [0, 4]).opening).toEqual(openingOver([0, 4]));
  expect(bill(8, [8, 9]).opening).toEqual(openingOver([8, 9]));
});

test("bills that come out of order are opened in order, each once, and judged once", () => {
  const rig = home([0, 1, 4, 5]);
  expect(rig.bill(4, [4, 5])).toEqual({ verdict: true, "tariff-check": expect.anything() });
  expect(rig.advance()).toEqual({});
  rig.take(0, [0, 1]);
  expect(rig.advance().opening).toEqual(openingOver([4, 5]));
});

test("it objects to a slot that two bills lack, and keeps that slot while it forgets settled ones", () => {
  const { state, set, bill } = home([0, 1, 2, 4, 5, 8, 9]);
  set(3, { reading: null });
  expect([...bill(0, [0, 1])["tariff-check"].slots]).toEqual([0, 1, 2, 3]);
  expect([...bill(4, [4, 5]).objection]).toEqual([2]);
  expect(state.ledger.forgottenUntil).toBe(2);
  expect(bill(8, [2, 8, 9]).verdict).toBe(true);
  expect(state.ledger.forgottenUntil).toBe(8);
  set(12, { supplier: 2 });
  bill(12, [], { from: "supplier-2" });
  expect(state.ledger.grants.map(({ supplier }) => supplier)).toEqual([2]);
});

test("an empty bill may wait only while the overdue slots are too few, and each is objected to once", () => {
  const few = home([0, 8]);
  expect([0, 4].map((period) => few.bill(period, []).verdict)).toEqual([true, true]);
  expect([...few.state.ledger.bills[1].omitted]).toEqual([0]);
  const enough = home([0, 1]);
  expect([0, 4, 8].map((period) => enough.bill(period, []).verdict)).toEqual([true, false, true]);
});

test("a slot is overdue only if this supplier's bill lacked it before the next period ended", () => {
  const late = home([0, 1]);
  late.now = 8;
  for (const period of [0, 4]) late.take(period, []);
  expect(late.advance().verdict).toBe(true);
  const moved = home([0, 1]);
  moved.bill(0, []);
  moved.bill(4, [], { from: "supplier-2" });
  // The last bill before a change of supplier may be empty, and the one after it may not.
  expect([8, 12].map((period) => moved.bill(period, []).verdict)).toEqual([true, false]);
});

test("it does not object to a revoked meter's slots, and does to the next meter's", () => {
  const { checker, bill } = home([0, 1, 2, 3]);
  checker.excuseRevokedMeters({
    terms: [
      { firstSlot: 0, meterKey: null },
      { firstSlot: 2, meterKey: SEED },
    ],
  });
  bill(0, []);
  expect([...bill(4, []).objection]).toEqual([2, 3]);
});

test("it states what it traded, and saves an opening or the authority's word that comes by itself", () => {
  const rig = home([0, 1]);
  rig.set(2, { published: null });
  rig.bill(0, [0, 1]);
  expect(rig.stated).toEqual([2n * SLOT_AMOUNT]);
  rig.set(2);
  for (const step of [rig.advance, () => rig.checker.takeTariffResult({ slot: 0, part: 1 }, true)]) {
    rig.changed = false;
    step();
    expect(rig.changed).toBe(true);
  }
  expect(rig.checker.waiting).toEqual([]);
});

test("it forgets no slot that is unbilled, or that its own supplier's openings have not covered", () => {
  const { state } = home([0, 1, 2, 3]);
  const forgotten = (billedSlots) => {
    const openings = [
      { supplier: 1, untilSlot: 2 },
      { supplier: 2, untilSlot: 8 },
    ];
    Object.assign(state.ledger, { bills: [{ period: 8 }], billedSlots, openings });
    forgetSettledSlots(state, 0, 100);
    return state.ledger.forgottenUntil;
  };
  expect([IdSet.range(1, 4), IdSet.range(0, 4)].map(forgotten)).toEqual([0, 2]);
});

test("the authority's first word on the bulletins stands", () => {
  const { checker, bill, reported } = home([0, 1]);
  const result = (same) => checker.takeTariffResult({ slot: 0, part: 1 }, same);
  expect(result(false)).toBe("duplicate");
  bill(0, [0, 1]);
  expect([result(false), result(true)]).toEqual(["stored", "duplicate"]);
  expect(reported).toEqual(["bulletins-differ market"]);
});

test("a bid from a version 1 state keeps the blinding that it was committed with", () => {
  const released = toBlinding(deriveSecret(nodePrimitives, SEED, "bid-blinding", 7));
  expect(bidBlinding(SEED, "market", { slot: 7 })).toEqual(released);
  expect(bidBlinding(SEED, "market", { slot: 7, marketBound: true })).not.toEqual(released);
});

test("neither another supplier's bill nor one that cannot be checked hides an omission, which is objected to once", () => {
  const { set, bill } = home([0, 1, 8, 9, 10, 11]);
  set(4, { published: null });
  bill(0, []);
  bill(0, [0, 1], { from: "supplier-2" });
  expect(bill(4, [4, 5]).verdict).toBeUndefined();
  expect([...bill(8, [8, 9]).objection]).toEqual([0, 1]);
  expect(bill(12, [10, 11]).verdict).toBe(true);
});
