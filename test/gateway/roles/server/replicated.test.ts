// The honest-majority engine's own safeguards, against a cheat at server 1. Server 0 gets its parts of products.
import { expect, test } from "vitest";
import { replicatedEngines } from "../../../../gateway/roles/server/engine/replicated.js";
import { RoundChannel } from "../../../../gateway/roles/server/round-channel.js";
import * as field from "../../../../shared/crypto/field.js";
import { digest, secureRandom } from "../../../../shared/crypto/symmetric.js";
import { replicatedSharing } from "../../../../shared/sharing/replicated.js";
import { addOne, NO_NEEDS, numbers, SERVERS, total } from "./spdz/harness.js";

const ONE = field.fromIntegers([1]);
const [TAG_ROUND, PRODUCT_ROUND] = [4, 5];
const negated = (x) => field.subtract(field.zeros(1), x);

/**
 * One attempt, always under the same session. `meddle` gets each of the cheat's messages to server 0, which is its own
 * share in memory. If it returns a function, the message is held until server 2 has sent its next, and that is called.
 */
async function attempt(compute, meddle = () => {}) {
  const sent = new Map();
  const payload = (round, from, to) => sent.get([round, from, to].join())?.payload;
  const isOpening = (round, from) => SERVERS.every((to) => to === from || payload(round, from, to)?.length > 0);
  /** From the two components that the cheat sent out, and the one that it got. */
  const opened = (round) =>
    total([payload(round, 1, 0), payload(round, 1, 2), payload(round, 2, 1)].map(field.fromUniformBytes));
  const wire = { payload, isOpening, opened, rounds: 0 };

  let held;
  let failed = false;
  const poll = () =>
    setImmediate(() => {
      for (const channel of channels) channel.poll();
      if (failed) for (const channel of channels) if (channel.waiting) channel.close();
    });
  const channels = SERVERS.map(
    (self) =>
      new RoundChannel(self, "always the same", {
        send(round, messages) {
          wire.rounds = Math.max(wire.rounds, round);
          for (const [to, message] of messages) sent.set([round, self, to].join(), message);
          const release = self === 1 && meddle(messages.get(0).payload, round, wire);
          if (typeof release === "function") held = { round, release };
          if (held && payload(held.round + 1, 2, 1)) held = void held.release();
          poll();
        },
        take(round) {
          const got = SERVERS.filter((from) => from !== self).map((from) => [
            from,
            sent.get([round, from, self].join()),
          ]);
          const waits = got.some(([, message]) => !message) || (self === 0 && held?.round === round);
          return waits ? undefined : new Map(got);
        },
      }),
  );
  const results = await Promise.all(
    channels.map((channel, self) =>
      replicatedEngines
        .run(channel, NO_NEEDS, (engine) => compute(engine, self))
        .catch((error) => ((failed = true), poll(), error.message)),
    ),
  );
  return { results, honest: [results[0], results[2]], wire };
}

function withInput(secret, compute) {
  const parts = replicatedSharing.split(field.fromIntegers([secret]), secureRandom);
  return async (engine, self) => compute(engine, (await engine.input([parts[self]], 1)).values, self);
}
const square = (secret) =>
  withInput(secret, async (engine, x) => numbers(await engine.open(await engine.sumsOfProducts(x, x, [1]))));
const CAUGHT = Array(2).fill("a server altered a product");

test.each([0, 1])("a spoilt tag of the bit %i cannot be made up for in any later product", async (bit) => {
  const { honest, wire } = await attempt(square(bit));
  expect(honest).toEqual([[bit], [bit]]);
  const products = Array.from({ length: wire.rounds + 1 }, (_, round) => round).filter(
    (round) => round > PRODUCT_ROUND && wire.payload(round, 1, 0).length > 0 && !wire.isOpening(round, 1),
  );
  expect(products.length).toBeGreaterThanOrEqual(2);

  // Its guess is that the bit is 0, and that the coefficient is the first of any coins tossed since, or else 1.
  const coefficient = (now, { isOpening, opened }) => {
    for (let round = PRODUCT_ROUND + 1; round < now; round++)
      if (isOpening(round, 1)) return field.elementStream(digest(field.toBytes(opened(round))))(1);
    return ONE;
  };
  for (const target of products) {
    for (let at = 0; at < wire.payload(target, 1, 0).length; at += field.ELEMENT_BYTES) {
      for (const signed of [(x) => x, negated]) {
        const { honest } = await attempt(square(bit), (bytes, round, seen) => {
          if (round === TAG_ROUND) addOne(bytes);
          if (round !== target) return;
          const element = bytes.subarray(at, at + field.ELEMENT_BYTES);
          element.set(field.toBytes(field.add(field.fromUniformBytes(element), signed(coefficient(round, seen)))));
        });
        expect(honest, `round ${target}`).toEqual(CAUGHT);
      }
    }
  }
});

test("a cheat that holds back its part of the check's last product cannot make the outcome zero", async () => {
  const { honest } = await attempt(square(3), (bytes, round, { payload, isOpening }) => {
    if (round === PRODUCT_ROUND) addOne(bytes);
    if (round <= PRODUCT_ROUND || bytes.length !== field.ELEMENT_BYTES || isOpening(round, 1)) return;
    return () => {
      if (!isOpening(round + 1, 2) || payload(round + 1, 2, 1).length !== bytes.length) return;
      const others = [round, round + 1].map((when) => field.fromUniformBytes(payload(when, 2, 1)));
      bytes.set(field.toBytes(negated(total(others))));
    };
  });
  expect(honest).toEqual(CAUGHT);
});

test("a cheat that holds back its part of a product is shown no coins meanwhile", async () => {
  const shown = [];
  const toss = withInput(3, (engine, x) => engine.sumsOfProducts(x, x, [1]).then(() => engine.coins(1)));
  await attempt(
    toss,
    (_, round, { payload }) => round === PRODUCT_ROUND && (() => shown.push(payload(round + 1, 2, 1))),
  );
  expect(shown).toEqual([new Uint8Array(0)]);
});

test("a failed check does not show r", async () => {
  const tags = [];
  const checked = withInput(1, (engine, x, self) => ((tags[self] = x[2]), engine.open(x)));
  const { honest, wire } = await attempt(checked, (bytes, round) => void (round === TAG_ROUND + 1 && addOne(bytes)));
  expect(honest).toEqual(CAUGHT);
  expect([total(tags), negated(total(tags))]).not.toContainEqual(wire.opened(wire.rounds));
});

test("nothing but fresh seeds decides an attempt's randomness", async () => {
  const toss = async () => (await attempt((engine) => engine.coins(1))).results;
  const [first, second] = [await toss(), await toss()];
  expect(first).toEqual(Array(3).fill(first[0]));
  expect(first[0]).not.toEqual(second[0]);
});

test("a server's part of a product is masked, even if all its shares are zero", async () => {
  const zero = Array(4).fill(field.zeros(1));
  const { results } = await attempt((engine) => engine.sumsOfProducts(zero, zero, [1]));
  for (const [own] of results) expect(field.isZeroAt(own, 0)).toBe(false);
  expect(total(results.map(([own]) => own))).toEqual(field.zeros(1));
});

test.each(["output", "save"])("`%s` checks the products first", async (call) => {
  const compute = withInput(3, async (engine, x) => engine[call]([await engine.sumsOfProducts(x, x, [1])]));
  const { honest } = await attempt(compute, (bytes, round) => void (round === PRODUCT_ROUND && addOne(bytes)));
  expect(honest).toEqual(CAUGHT);
});

test.each([0, 1, 2])("one check covers product %i of three, though no other rests on it", async (spoilt) => {
  const parts = replicatedSharing.split(field.fromIntegers([3]), secureRandom);
  const compute = async (engine, self) => {
    const { values } = await engine.input([parts[self]], 1);
    for (let made = 0; made < 3; made++) await engine.sumsOfProducts(values, values, [1]);
    return numbers(await engine.open(values));
  };
  const { honest } = await attempt(
    compute,
    (payload, round) => void (round === PRODUCT_ROUND + spoilt && addOne(payload)),
  );
  expect(honest).toEqual(CAUGHT);
});
