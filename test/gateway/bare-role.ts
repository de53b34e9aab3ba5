// As much of a role as one of its parts needs: a real store, periods of four slots, and a list of what it sent.
import { onTestFinished } from "vitest";
import { Store } from "../../gateway/runtime/store.js";
import { bulletinSchema } from "../../shared/frames/publications.js";
import { IdSet } from "../../shared/util/id-set.js";
import { termAt } from "../../shared/market/member.js";

export const periodOf = (slot) => ({ firstSlot: slot - (slot % 4), endSlot: slot - (slot % 4) + 4 });
export const term = (firstSlot, supplier, homeKey = new Uint8Array(32)) => ({ firstSlot, supplier, homeKey });

/** Households 1 and 2 are the first supplier's, and 3 is the second's. The clock counts slots. */
export function bareRole() {
  const store = new Store(":memory:");
  onTestFinished(() => store.close());
  const members = [1, 1, 2].map((supplier, i) => ({ household: i + 1, zone: "north", terms: [term(0, supplier)] }));
  const role = {
    store,
    members,
    self: "authority",
    now: 100,
    sent: [],
    incidents: [],
    market: {
      firstSlot: 0,
      suppliers: ["amber", "brook"],
      settings: { minSlots: 2, minCrowd: 2, split: "all", compare: "mpc" },
    },
    calendar: { periodOf, slotMs: 1_800_000, startMs: (slot) => slot, readingsDeadlineMs: () => 200 },
    bulletins: store.table("facts", ["slot"], bulletinSchema),
    roster: {
      all: () => members,
      get: (household) => members[household - 1],
      at: (slot, supplier) => members.filter((member) => termAt(member, slot)?.supplier === supplier),
      during: ({ endSlot }, supplier) => role.roster.at(endSlot - 1, supplier),
    },
    endpoint: { send: (_to, kind, _slot, body) => role.sent.push([kind, body]) },
    clock: () => role.now,
    hasPassed: (deadline) => role.now >= deadline,
    hasAllBulletins: ({ firstSlot, endSlot }) => role.bulletins.countBetween([], firstSlot, endSlot) === 4,
    periodNamedBy: ({ slot }) => periodOf(slot),
    checkedBulletin: (bulletin) => bulletin,
    recordIncident: ({ kind, party }) => role.incidents.push(`${kind} ${party}`),
    sign: () => "signed",
    publish: (slots, changes = {}) => slots.forEach((slot) => role.bulletins.put([slot], bulletinOf(slot, changes))),
  };
  return role;
}

export const bulletinOf = (slot, changes = {}) => ({
  slot,
  members: 3,
  revisions: [],
  bidders: IdSet.of([1, 2, 3]),
  bidSumWh: 0n,
  prices: { trading: 20n, feedIn: 10n, retail: 30n },
  fees: [],
  totals: totalsOf([1, 2, 3]),
  ...changes,
});

export const totalsOf = (present) => ({
  attempt: 0,
  present: IdSet.of(present),
  rejected: IdSet.EMPTY,
  deviationWh: 6n,
  liableWh: 6n,
  zones: [{ zone: "north", deviationWh: 6n, producers: 2, consumers: 1, charged: 2 }],
});
