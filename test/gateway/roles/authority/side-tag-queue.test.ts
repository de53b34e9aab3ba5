import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { Authority } from "../../../../gateway/roles/authority/authority.js";
import { PATIENCE_MS, PLACES, PLACES_FOR_SILENT } from "../../../../gateway/roles/authority/side-tag-queue.js";
import { Store } from "../../../../gateway/runtime/store.js";
import { sealingPublicKey } from "../../../../shared/crypto/identity.js";
import { nodePrimitives } from "../../../../shared/crypto/node-primitives.js";
import { secureRandom } from "../../../../shared/crypto/symmetric.js";
import { parseFrame } from "../../../../shared/frames/envelope.js";
import { Sealer } from "../../../../shared/frames/sealer.js";
import { numberOf } from "../../../../shared/market/address.js";
import { foundMarket } from "../../../../shared/market/found.js";
import { getOrCreate, range } from "../../../../shared/util/collections.js";

const FIRST_SLOT = 1_000_000;
const headerOf = (bytes) => parseFrame(nodePrimitives, bytes).header;

/** An authority alone. A home takes and acknowledges the frames that `answers` picks. */
function street(households, { period = 400, answers }) {
  const { market, secrets } = foundMarket({ firstSlot: FIRST_SLOT, suppliers: ["amber"], settings: { period } });
  const [store, secretKey, sealers] = [new Store(":memory:"), secureRandom(32), new Map()];
  const inbox = [];
  let [nowMs, listener] = [FIRST_SLOT * 1_800_000, undefined];
  const self = {
    answers,
    authority: undefined,
    /** Of each household, the ids of the frames of tags that it was ever sent. */
    sent: new Map(),
    served: new Set(),
    mostQueued: 0,
    queued() {
      const headers = self.authority.endpoint.outbox.frames().map(({ bytes }) => headerOf(bytes));
      return headers.filter(({ kind }) => kind === "role-tags");
    },
    start() {
      self.authority?.stop();
      const link = {
        listen: (own) => (listener = own),
        send: (to, bytes) => to.startsWith("home") && inbox.push(bytes),
      };
      const report = (event) => expect(event.type).not.toBe("failure");
      const context = { market, self: "authority", secrets: secrets.authority, store, link, report };
      self.authority = new Authority({ ...context, clock: () => nowMs });
    },
    async pass(ms) {
      nowMs += ms;
      self.authority.tick();
      while (inbox.length > 0) {
        self.mostQueued = Math.max(self.mostQueued, self.queued().length);
        for (const bytes of inbox.splice(0)) take(parseFrame(nodePrimitives, bytes));
        do await nextTurn();
        while (self.authority.busy);
      }
    },
  };
  function take({ header: { to, kind, slot }, id }) {
    const isTags = kind === "role-tags";
    if (isTags) getOrCreate(self.sent, numberOf(to), () => new Set()).add(id.join());
    if (!self.answers(numberOf(to), isTags)) return;
    if (isTags) self.served.add(numberOf(to));
    const options = { market: market.id, self: to, secretKey, peerKey: (peer) => market.keys[peer].seal };
    const sealer = getOrCreate(sealers, to, () => new Sealer(options));
    listener.frame(sealer.sealReceipt("authority", slot, [id])[0].bytes);
  }
  self.start();
  const keys = { meterKey: sealingPublicKey(secretKey), homeKey: sealingPublicKey(secretKey) };
  self.authority.enrol(range(0, households).map((i) => ({ name: `h${i}`, zone: "north", supplier: 1, ...keys })));
  return self;
}

test("tags go to a limited number of homes at a time, and offline homes hold up nobody", async () => {
  const [offline, online] = [PLACES_FOR_SILENT + 20, PLACES + 20];
  const homes = street(offline + online, { answers: (household) => household > offline });
  await homes.pass(0);
  expect([homes.served.size, homes.mostQueued, homes.queued().length]).toEqual([online, PLACES, PLACES_FOR_SILENT]);

  homes.answers = (household) => household === offline;
  await homes.pass(10_000);
  expect(homes.served.has(offline)).toBe(true);
});

test("homes that fall silent after their grants lose their places, and get the same tags later", async () => {
  const homes = street(PLACES + 1, { answers: (household, isTags) => !isTags || household > PLACES });
  await homes.pass(0);
  await homes.pass(PATIENCE_MS - 20_000);
  expect(homes.served.size).toBe(0);
  await homes.pass(20_000);
  expect([...homes.served]).toEqual([PLACES + 1]);
  expect(homes.queued()).toHaveLength(PLACES_FOR_SILENT);

  homes.answers = () => true;
  await homes.pass(10_000);
  expect(homes.served.size).toBe(PLACES + 1);
  expect([...homes.sent.values()].every((ids) => ids.size === 1)).toBe(true);
});

test("a home that lost its place while offline does not wait behind the others once it is back", async () => {
  const homes = street(4 * PLACES_FOR_SILENT, { answers: () => false });
  for (const ms of [0, PATIENCE_MS]) await homes.pass(ms);
  homes.answers = (household) => household === 1;
  await homes.pass(70_000);
  expect([...homes.served]).toEqual([1]);
});

test("a restart loses no tags, whether owed, queued or taken back, and keeps to the limit", async () => {
  const households = PLACES_FOR_SILENT + 10;
  const homes = street(households, { answers: () => false });
  for (const ms of [0, 0, PATIENCE_MS]) {
    await homes.pass(ms);
    homes.start();
  }
  expect([homes.sent.size, homes.mostQueued]).toEqual([households, PLACES_FOR_SILENT]);
  homes.answers = () => true;
  await homes.pass(0);
  expect([homes.served.size, homes.queued()]).toEqual([households, []]);

  homes.answers = () => false;
  homes.start();
  await homes.pass(0);
  expect(homes.queued()).toEqual([]);
});

test("tags that are owed are not sent to a replaced home, nor past a move", async () => {
  const homes = street(2, { period: 48, answers: () => false });
  const fromSlot = homes.authority.replace(1, "home", sealingPublicKey(secureRandom(32)));
  homes.authority.moveOut(2, FIRST_SLOT + 10);
  await homes.pass(0);
  const slotsOf = (home) => homes.queued().flatMap(({ to, slot }) => (to === home ? slot : []));
  expect(slotsOf("home-1")).toEqual([fromSlot, FIRST_SLOT + 48]);
  expect(slotsOf("home-2")).toEqual([FIRST_SLOT + 1]);
});
