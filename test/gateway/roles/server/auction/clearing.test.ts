import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { auctionNeeds, computeAuction } from "../../../../../gateway/roles/server/auction/auction-computation.js";
import { comparisonPlan } from "../../../../../gateway/roles/server/auction/clearing.js";
import { areNotNegative } from "../../../../../gateway/roles/server/auction/comparison.js";
import { MAX_LOW_BITS, prepareMasks } from "../../../../../gateway/roles/server/auction/masks.js";
import { Abort } from "../../../../../gateway/roles/server/engine/engine.js";
import { replicatedEngines } from "../../../../../gateway/roles/server/engine/replicated.js";
import { spdzEngine } from "../../../../../gateway/roles/server/spdz/engine.js";
import { sizeFor } from "../../../../../gateway/roles/server/spdz/lot.js";
import { clearInTheOpen } from "../../../../../shared/billing/auction.js";
import * as field from "../../../../../shared/crypto/field.js";
import { secureRandom } from "../../../../../shared/crypto/symmetric.js";
import { encodeOrder, FIRST_LEVEL, FIRST_MASK_BIT } from "../../../../../shared/frames/auction/order-bits.js";
import { FIRST_QUANTITY_BIT, SELLS } from "../../../../../shared/frames/auction/order-bits.js";
import { MAX_HOUSEHOLDS, MAX_LIMIT_WH } from "../../../../../shared/market/settings.js";
import { sharingFor } from "../../../../../shared/sharing/select.js";
import { clearByHand } from "../../../../support/auctions.js";
import { addOne, dealLots, lying, newChannels, NO_NEEDS, numbers, outcomes } from "../spdz/harness.js";
import { randomVector, SERVERS, withCheats } from "../spdz/harness.js";

const [HONEST, DISHONEST] = ["honest-majority", "dishonest-majority"];
const PRICES = { trading: 200_001n, feedIn: 100_000n, retail: 300_007n };
const archiveKeys = SERVERS.map(() => randomVector(1));
const order = (quantityWh, limitPrice) => ({ quantityWh, limitPrice });

function onServers(servers, needs, compute, channels = newChannels()) {
  const lots = servers === DISHONEST && dealLots(sizeFor(needs));
  return outcomes(channels, (channel, self) =>
    lots
      ? compute(spdzEngine(channel, lots[self], archiveKeys[self]), channel)
      : replicatedEngines.run(channel, needs, (engine) => compute(engine, channel)),
  );
}

/** Each server's ending. The accepted bids, which no server opens, are opened here afterwards. */
function auction(orders, { servers = HONEST, limitWh = 1000, minCrowd = 1, prices = PRICES, ...hooks } = {}) {
  const settings = { servers, limitWh, minCrowd };
  const shares = orders.map((each, i) => {
    const values = encodeOrder(each, prices, limitWh, secureRandom);
    hooks.spoil?.(values, i);
    return sharingFor(settings).split(values, secureRandom);
  });
  const needs = { ...auctionNeeds(orders.length, settings), restored: 2 * orders.length };
  const compute = async (engine, channel) => {
    const { self } = channel;
    const [opened, named] = [[], []];
    const open = engine.open.bind(engine);
    engine.open = async (x) => open(x).then((values) => (opened.push(...field.toIntegers(values)), values));
    const orderers = shares.map((own, i) => ({
      household: i + 1,
      supplier: 1,
      share: hooks.denies?.(self, i) ? undefined : own[self],
    }));
    const guards = { leftOut: (malformed) => named.push(...malformed), fix: async () => {} };
    const { counted, clearing, suppliers } = await computeAuction(engine, orderers, settings, guards);
    const saved = clearing
      ? await open((await engine.restore([suppliers[0].saved]))[0])
      : field.zeros(2 * counted.size);
    const [padded, pads] = [0, 1].map((half) => field.slice(saved, half * counted.size, (half + 1) * counted.size));
    await channel.exchange(() => new Uint8Array(0));
    return { counted: [...counted], named, clearing, bidsWh: numbers(field.subtract(padded, pads)), padded, opened };
  };
  return onServers(servers, needs, compute, hooks.channels);
}

async function expectAsByHand(orders, options = {}) {
  const { clearing, bidsWh } = clearByHand(orders, options.prices ?? PRICES, options.minCrowd);
  for (const ending of await auction(orders, options)) expect(ending).toMatchObject({ clearing, bidsWh, named: [] });
}

const books = (limitWh) =>
  fc.array(
    fc.record({
      quantityWh: fc.oneof(fc.integer({ min: -limitWh, max: limitWh }), fc.constantFrom(0, 1, -1, limitWh, -limitWh)),
      limitPrice: fc.oneof(
        fc.constantFrom(undefined, 100_000n, 200_003n, 300_007n),
        fc.bigInt({ min: 90_000n, max: 310_000n }),
      ),
    }),
    { maxLength: 12 },
  );

const EDGES = {
  "no order": [],
  "one order": [order(5)],
  "only sellers": [order(5), order(7, 150_000n)],
  "only buyers": [order(-5), order(-7, 150_000n)],
  "only zeros": [order(0), order(0)],
  "limits that do not meet": [order(5, 210_000n), order(-5, 209_000n)],
  "limits outside the range": [order(5, 300_008n), order(-5, 99_999n), order(2, -5n), order(-3, 900_000n)],
  "a tie of the curves": [order(600), order(-600)],
  "all at one level": [order(3, 200_003n), order(4, 200_003n), order(-5, 200_003n)],
  "all at the lowest level": [order(9), order(-4, 100_000n)],
  "all at the highest level": [order(4, 300_007n), order(-9)],
  "halves on the sellers' side": [order(1), order(1), order(-1)],
  "halves on the buyers' side": [order(-3), order(-3), order(3)],
  "a fill that rounds to 0": [order(1), order(-1000), order(-1000), order(-1000)],
};

test("the auction in the open is the one by hand, also where levels share a price", () => {
  const ranges = fc.constantFrom(300_007n, 100_007n, 100_000n, 99_000n).map((retail) => ({ ...PRICES, retail }));
  const property = fc.property(books(1000), ranges, fc.integer({ min: 1, max: 4 }), (orders, prices, minCrowd) => {
    expect(clearInTheOpen(orders, prices, minCrowd)).toEqual(clearByHand(orders, prices, minCrowd));
  });
  fc.assert(property, { seed: 15, numRuns: 400 });
});

describe("the private auction is the one by hand", () => {
  test.each(Object.keys(EDGES))("with %s", (name) => expectAsByHand(EDGES[name]));

  test.each([
    [HONEST, 3, 12],
    [HONEST, 1000, 16],
    [HONEST, MAX_LIMIT_WH, 6],
    [DISHONEST, 1000, 3],
  ])(
    "under %s, on random books within %i Wh",
    async (servers, limitWh, numRuns) => {
      const property = fc.asyncProperty(books(limitWh), (orders) => expectAsByHand(orders, { servers, limitWh }));
      await fc.assert(property, { seed: 15, numRuns });
    },
    120_000,
  );

  test("under a dishonest majority, with halves", () =>
    expectAsByHand(EDGES["halves on the buyers' side"], { servers: DISHONEST }));
  test("with fewer orders than a crowd", () => expectAsByHand(EDGES["a tie of the curves"], { minCrowd: 3 }));
});

test.each([HONEST, DISHONEST])(
  "under %s, the largest market's values fit the field with their masks",
  async (servers) => {
    const [, { bits }] = comparisonPlan(MAX_HOUSEHOLDS, { servers, limitWh: MAX_LIMIT_WH });
    expect(bits).toBe(MAX_LOW_BITS);
    const most = 2n ** BigInt(bits) - 1n;
    const values = [-most, -1n, 0n, 1n, most];
    const plan = { count: values.length, bits };
    const endings = await onServers(servers, { ...NO_NEEDS, products: 1000, randoms: 500 }, async (engine) => {
      await expect(prepareMasks(engine, [{ count: 1, bits: bits + 1 }])).rejects.toThrow("too small");
      const draw = await prepareMasks(engine, [plan]);
      const outcome = await areNotNegative(engine, engine.constant(field.fromIntegers(values)), draw(plan));
      expect(() => draw({ count: 1, bits: 1 })).toThrow("used up");
      return numbers(await engine.open(outcome));
    });
    expect(endings).toEqual(SERVERS.map(() => [0, 0, 1, 1, 1]));
  },
);

test.each([HONEST, DISHONEST])(
  "under %s, books with one result open the same but for masked values",
  async (servers) => {
    const twins = [
      [order(30), order(-10), order(0)],
      [order(-300), order(600), order(300)],
    ];
    const [first, second] = [(await auction(twins[0], { servers }))[0], (await auction(twins[1], { servers }))[0]];
    expect(first.clearing).toEqual(second.clearing);
    // No secret here reaches 2^24, and a masked value is under 2^28 less than once in 2^24 times.
    const shown = (values) => values.map((value) => (value ** 2n < 2n ** 56n ? value : "masked"));
    expect(shown(first.opened)).toEqual(shown(second.opened));
    expect(new Set(shown(first.opened))).toEqual(new Set([0n, 1n, "masked"]));
    expect(shown(field.toIntegers(first.padded))).toEqual(["masked", "masked", "masked"]);
    const lowBits = first.opened.filter((value) => value ** 2n >= 2n ** 56n).map((value) => value & 1023n);
    expect(new Set(lowBits).size).toBeGreaterThan(100);
  },
);

test.each([
  ["a side that is no bit", SELLS, 2],
  ["a second level", FIRST_LEVEL + 5, 1],
  ["a negative level", FIRST_LEVEL + 5, -1],
  ["a mask that is no bit", FIRST_MASK_BIT, 2],
  ["a quantity past the limit", FIRST_QUANTITY_BIT, 5000],
])("an order with %s is named and left out", async (_, position, value) => {
  const orders = [order(70), order(900), order(-30)];
  const spoil = (values, i) => i === 1 && values.set(field.fromIntegers([value]), 3 * position);
  const { clearing, bidsWh } = clearByHand([orders[0], orders[2]], PRICES);
  for (const ending of await auction(orders, { spoil }))
    expect(ending).toMatchObject({ counted: [1, 3], named: [2], clearing, bidsWh });
});

test("a home that bends its own mask gets a bid that no whole number matches, and harms nobody else", async () => {
  const spoil = (values, i) => i === 0 && values.set(randomVector(1), values.length - 3);
  const [{ bidsWh }] = await auction([order(70), order(-30)], { spoil });
  expect(bidsWh[1]).toBe(-30);
  expect(bidsWh[0] === 30 || Math.abs(bidsWh[0]) > 2 ** 80).toBe(true);
});

test("a server that denies half of the orders gets nothing opened", async () => {
  const orders = [order(7), order(-3), order(9), order(-5)];
  const [honest] = await auction(orders, { minCrowd: 2, denies: (self, i) => self === 1 && i >= 2 });
  expect(honest).toEqual(new Abort("half of the orders that reached this server were left out"));
  const [fewer] = await auction(orders, { minCrowd: 2, denies: (self, i) => self === 1 && i >= 3 });
  expect(fewer.counted).toEqual([1, 2, 3]);
});

test.each([
  [HONEST, [1], 1],
  [DISHONEST, [0, 2], 41],
])(
  "under %s, an error by servers %j in a round alters nothing, and ends alike whatever the orders",
  async (servers, cheats, stride) => {
    const twins = [
      [order(1), order(-1)],
      [order(-1), order(1)],
    ];
    const endings = async (orders, change) => {
      const channels = withCheats(newChannels(), cheats, (channel) => lying(channel, change));
      const all = await auction(orders, { servers, limitWh: 1, channels });
      return all
        .filter((_, self) => !cheats.includes(self))
        .map((ending) => {
          if (ending instanceof Abort) return "abort";
          const kept = ending.counted.map((household) => orders[household - 1]);
          const { clearing, bidsWh } = clearByHand(kept, PRICES);
          expect(ending).toMatchObject({ clearing, bidsWh });
          return `counted: ${ending.counted}`;
        });
    };
    const rounds = new Set();
    await endings(twins[0], (bytes, round) => bytes.length > 0 && rounds.add(round));
    const targets = [...rounds].filter((_, i) => i % stride === 0);
    let aborts = 0;
    for (const target of targets) {
      const change = (bytes, round) =>
        round === target && bytes.length > 0 && (bytes.length % field.ELEMENT_BYTES ? (bytes[0] ^= 1) : addOne(bytes));
      const first = await endings(twins[0], change);
      expect(await endings(twins[1], change), `round ${target}`).toEqual(first);
      if (first.includes("abort")) aborts++;
    }
    // The others leave an order out.
    expect(aborts).toBeGreaterThanOrEqual(targets.length - 2);
  },
  300_000,
);
