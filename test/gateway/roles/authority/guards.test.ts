import { expect, test } from "vitest";
import { BidChecks } from "../../../../gateway/roles/authority/bid-checks.js";
import { BulletinChecks } from "../../../../gateway/roles/authority/bulletin-checks.js";
import { KeyRelease } from "../../../../gateway/roles/authority/key-release.js";
import { ReleasedSlots } from "../../../../gateway/roles/authority/released-slots.js";
import { RestoreFence } from "../../../../gateway/roles/authority/restore-fence.js";
import { tariffOf } from "../../../../shared/billing/rules/select.js";
import { bidKeyDigest } from "../../../../shared/crypto/bid-check.js";
import { tariffDigest } from "../../../../shared/billing/tariff-digest.js";
import { slotWeight } from "../../../../shared/crypto/weights.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import { MAX_HOUSEHOLDS, MAX_KEY_SLOTS } from "../../../../shared/market/settings.js";
import { bareRole, bulletinOf, periodOf, term, totalsOf } from "../../bare-role.js";

const SEED = new Uint8Array(32);
const entry = (household, slots, flags = 0) => ({ household, slots: IdSet.of(slots), flags: Uint8Array.of(flags) });
const flagging = (flags) => ({ households: IdSet.of([1, 2]), flags: Uint8Array.of(flags) });
const offer = (household, periods, key = 0n) => ({ household, periods, key: bidKeyDigest(key) });

function authority(published = [0, 1, 2, 3]) {
  const role = bareRole();
  role.publish(published);
  const [lostPads, forgotten] = [new Set(), []];
  const pads = (slot) =>
    lostPads.has(slot) ? undefined : { importWh: 1n, exportWh: 5n, bid: 3n, bidWh: 3n, producer: 7n };
  const vault = {
    homePads: (_, slot) => pads(slot),
    reader: () => pads,
    forget: (_, slots) => forgotten.push([...slots]),
  };
  const fence = new RestoreFence(role.store);
  const released = new ReleasedSlots(role, (_, period) => period < fence.slotsUntil);
  const bulletins = new BulletinChecks(role, fence, released);
  const keys = new KeyRelease(role, vault, fence, released, bulletins);
  const handlers = {
    ...keys.handlers(),
    ...released.handlers(),
    ...bulletins.handlers(),
    ...new BidChecks(role, vault, fence).handlers(),
  };
  /** The answer that was sent, or else the outcome. */
  const ask = (kind, slot, body, from = "supplier-1", part = 1) => {
    const outcome = handlers[kind]({ kind, slot, from, part }, body);
    return role.sent.length > 0 ? role.sent.pop()[1] : outcome;
  };
  return { role, fence, bulletins, keys, lostPads, forgotten, ask };
}

test("no key leaves before its time or its bulletins, or without pads", () => {
  const { role, lostPads, ask } = authority([0, 1]);
  expect(ask("balance-key-request", 2, flagging(3))).toBe("early");
  expect(ask("key-request", 0, [entry(1, [1, 2])])).toBe("early");
  role.now = 3;
  expect(ask("key-request", 0, [entry(1, [0, 1])])).toBe("early");
  expect(ask("bid-key-request", 4, IdSet.of([1, 2]), "market")).toBe("early");
  role.now = 4;
  expect(ask("bid-key-request", 4, IdSet.of([1, 2]), "market")).toBe(6n);
  lostPads.add(1);
  expect(() => ask("key-request", 0, [entry(1, [0, 1])])).toThrow(/no pads/);
  expect(() => ask("bid-key-request", 1, IdSet.of([1, 2]), "market")).toThrow(/no pads/);
});

test("a request is refused if it is too large, or its flags do not fit", () => {
  const { role, ask } = authority();
  expect(() => ask("bid-key-request", 0, IdSet.range(0, MAX_HOUSEHOLDS + 1), "market")).toThrow(/more households/);
  expect(() => ask("key-request", 0, [{ ...entry(1, [0, 1]), flags: new Uint8Array(2) }])).toThrow(/do not fit/);
  const slots = IdSet.range(0, MAX_KEY_SLOTS + 1);
  role.now = Infinity;
  const long = { household: 1, slots, flags: new Uint8Array(Math.ceil(slots.size / 8)) };
  expect(() => ask("key-request", 4 * MAX_KEY_SLOTS, [long])).toThrow(/outside the period/);
  for (const period of [0, 4 * MAX_KEY_SLOTS]) {
    ask("key-request", period, []);
    const check = { slots: period ? slots : IdSet.of([4]), tariffs: SEED };
    expect(() => ask("tariff-check", period, check, "home-1")).toThrow(/cannot have/);
  }
});

test("a home without a bid is no part of a crowd, and its role's pad is in no key", () => {
  const { role, ask } = authority();
  role.publish([0, 1], { bidders: IdSet.of([1]) });
  expect(() => ask("balance-key-request", 0, flagging(3))).toThrow(/at least 2 households/);
  const { bills } = ask("key-request", 0, [entry(1, [0, 1], 3), entry(2, [0, 1], 3)]);
  const traded = 2n * 4000n * 20n;
  expect(bills).toEqual([traded - 2n * 3000n * 7n * 10n, traded]);
});

test("a restored authority refuses the slots' keys and holds the bills' that it may have released", () => {
  const { role, fence, ask } = authority();
  fence.raise(4, 4, [1]);
  expect(() => ask("bid-key-request", 3, IdSet.of([1, 2]), "market")).toThrow(/before the restore/);
  expect(() => ask("balance-key-request", 3, flagging(3))).toThrow(/before the restore/);
  role.publish([4]);
  expect(ask("key-request", 4, [entry(1, [3, 4])])).toBe("early");
  expect(role.incidents).toEqual(["held-after-restore supplier-1"]);
  expect(ask("key-report-request", 0, null, "grid")).toBeNull();
  expect(ask("key-report-request", 4, null, "grid")).toBe("early");
  fence.liftHold();
  const { bills } = ask("key-request", 0, [entry(1, [0, 1]), entry(8, [0, 1]), entry(9, [0, 1])]);
  expect(new Set(bills).size).toBe(3);
});

test("a period's pads are forgotten at the next close, and each period's keys are accounted for", () => {
  const { keys, forgotten, ask } = authority([0, 1, 4, 5]);
  expect(keys.hasAnsweredUpTo(1, 0)).toBe(false);
  ask("key-request", 0, [entry(1, [0, 1])]);
  expect([0, 4].map((period) => keys.hasAnsweredUpTo(1, period))).toEqual([true, false]);
  ask("key-request", 4, [entry(1, [4, 5])]);
  expect(forgotten).toEqual([[], [0, 1]]);
});

test("bids are checked once, over enough slots, for the supplier's own customers and under its first seed", () => {
  const { role, ask } = authority([0, 1, 2]);
  const fits = (slot, one, from) => ask("bid-check", slot, [one], from)[0].fits;
  expect(ask("check-request", 0, { seed: SEED })).toBe("early");
  expect(ask("bid-check", 0, [offer(1, [0])])).toBe("early");
  role.publish([1], { totals: totalsOf([1, 3]) });
  role.publish([2, 3], { totals: totalsOf([3]) });
  role.publish([4, 5, 6, 7]);
  for (const slot of [0, 4])
    for (const from of ["supplier-1", "supplier-2"]) ask("check-request", slot, { seed: SEED }, from);
  expect(ask("check-request", 0, { seed: new Uint8Array(32).fill(1) })).toBe("duplicate");

  const right = offer(1, [0], slotWeight(SEED, 0) + slotWeight(SEED, 1));
  expect(fits(0, right, "supplier-2")).toBeNull();
  expect([fits(0, right), fits(0, right)]).toEqual([true, true]);
  expect(() => fits(0, offer(1, [0]))).toThrow(/checked already/);
  expect(fits(4, offer(1, [0, 4]))).toBeNull();
  expect(fits(0, offer(2, [0]))).toBeNull();
  expect(fits(4, offer(2, [4]))).toBe(false);
});

test.each([
  ["a pad is gone", ({ lostPads }) => lostPads.add(2)],
  ["a restore may have lost its pads", ({ fence }) => fence.raise(1, 0, [])],
])("no home is accused of false bids if %s", (_, prepare) => {
  const rig = authority();
  prepare(rig);
  rig.ask("check-request", 0, { seed: SEED });
  expect(rig.ask("bid-check", 0, [offer(1, [0])])).toEqual([{ household: 1, fits: null }]);
});

test("the grid operator's first copy of a bulletin stands, unless keys were made from the other", () => {
  const { role, bulletins, ask } = authority([0, 1, 2]);
  const other = (slot) => bulletinOf(slot, { prices: { trading: 21n, feedIn: 10n, retail: 30n } });
  const compare = (home, bulletin) => {
    const slots = IdSet.of([bulletin.slot]);
    return ask(
      "tariff-check",
      0,
      { slots, tariffs: tariffDigest(slots, () => tariffOf(bulletin, "north", { split: "all" })) },
      home,
    );
  };
  expect(bulletins.awaitsCopies(periodOf(0))).toBe(false);
  ask("bulletin-copy", 0, other(0), "grid");
  expect(ask("bulletin-copy", 0, bulletinOf(0), "grid")).toBe("duplicate");
  expect(ask("key-request", 0, [entry(1, [0, 1])])).toBe("early");
  expect(compare("home-1", other(0))).toBe("early");
  role.now = 200;
  ask("key-request", 0, [entry(1, [0, 1])]);
  expect(compare("home-1", other(0))).toBe("early");
  ask("bulletin-copy", 3, bulletinOf(3), "grid");
  ask("bulletin-copy", 1, other(1), "grid");
  expect([compare("home-1", other(0)), compare("home-2", other(1))]).toEqual([true, false]);
  expect(compare("home-1", other(0))).toBe("duplicate");
  expect(role.incidents).toEqual([
    "bulletins-differ market",
    "bulletins-differ market",
    "bulletins-disputed authority",
  ]);
});

test.each([
  ["has slots unbilled", [term(4, 2)], [0, 1], [1]],
  ["has been billed in full", [term(4, 2)], [0, 1, 2, 3], []],
  ["has no home", [term(0, 1, null), term(4, 2, null)], [0, 1], []],
  ["has a new home", [term(4, 2, new Uint8Array(32).fill(1))], [0, 1], []],
])("who is owed a last bill, when a leaver %s", (_, terms, billed, leavers) => {
  const role = bareRole();
  role.members[0].terms.push(...terms);
  const released = new ReleasedSlots(role, () => false);
  released.record(1, periodOf(0), new Map([[1, IdSet.of(billed)]]));
  released.record(1, periodOf(4), new Map());
  released.handlers()["key-report-request"]({ from: "grid", slot: 4, part: 1 });
  expect([...role.sent[0][1].audited]).toEqual(leavers);
});

test("an objection waits for the bill's keys, is about the home's own supplier, and blames nobody", () => {
  const { role, ask } = authority();
  const object = (supplier) => ask("objection", 0, IdSet.of([2]), "home-1", supplier);
  expect(object(1)).toBe("early");
  ask("key-request", 0, [entry(1, [0, 1])]);
  expect([object(1), role.incidents]).toEqual(["stored", ["slots-omitted authority"]]);
  expect(() => object(2)).toThrow(/another's supplier/);
});

test("copies that agree are no incident, and the last of a period lets its keys go", () => {
  const { role, bulletins, ask } = authority([0, 1, 2]);
  for (const slot of [0, 1, 2, 3]) ask("bulletin-copy", slot, bulletinOf(slot), "grid");
  expect([role.incidents, bulletins.awaitsCopies(periodOf(0))]).toEqual([[], false]);
});

test("a report lists the gaps, and only the households that have one", () => {
  const { ask } = authority();
  ask("key-request", 0, [entry(1, [0, 1, 2, 3]), entry(2, [0, 1, 2])]);
  const { audited, gaps } = ask("key-report-request", 0, null, "grid");
  expect([...audited]).toEqual([1, 2]);
  expect(gaps).toEqual([{ household: 2, unbilled: IdSet.of([3]), late: IdSet.EMPTY }]);
});
