import { expect, test } from "vitest";
import { Archive } from "../../../../../gateway/roles/server/spdz/archive.js";
import { Arithmetic } from "../../../../../gateway/roles/server/spdz/arithmetic.js";
import { covers, sizeFor } from "../../../../../gateway/roles/server/spdz/lot.js";
import { Openings } from "../../../../../gateway/roles/server/spdz/openings.js";
import { makeOutputShares } from "../../../../../gateway/roles/server/spdz/outputs.js";
import { commitThenReveal } from "../../../../../gateway/roles/server/spdz/rounds.js";
import { ELEMENT_BYTES } from "../../../../../shared/crypto/field.js";
import { dealLots, NO_NEEDS, randomVector } from "./harness.js";

/** Every round fails, once this server's message has been noted. */
function deadEnd() {
  const [sent, agreed] = [[], []];
  const exchange = async (message) => {
    sent.push(message(1).join());
    throw new Error("no peer");
  };
  return { self: 0, session: "always the same", exchange, agree: (view) => agreed.push(view.join()), sent, agreed };
}

const [lot] = dealLots({ triples: 1, masks: 2 });

test.each([
  ["a message", (channel) => commitThenReveal(channel, Uint8Array.of(1))],
  ["an output's share", (channel) => makeOutputShares(channel, new Arithmetic(channel, lot), [lot.a])],
])("the commitment to %s is salted afresh", async (_, commit) => {
  const channel = deadEnd();
  for (let i = 0; i < 2; i++) await expect(commit(channel)).rejects.toThrow("no peer");
  expect(new Set(channel.sent).size).toBe(2);
});

test("not even a masked value is sent once a check has failed", async () => {
  const channel = deadEnd();
  const mirror = { ...channel, exchange: async (message) => [undefined, message(1), message(2)] };
  const openings = new Openings(mirror, lot.keyShare);
  await openings.openMasked(lot.a);
  mirror.exchange = channel.exchange;
  await expect(openings.check()).rejects.toThrow("no peer");
  await expect(openings.openMasked(lot.b)).rejects.toThrow(/MAC key/);
  expect(channel.sent).toHaveLength(1);
});

test("servers must agree on the attempt and the length of each vector that they restore", () => {
  const channel = deadEnd();
  const archive = new Archive(channel, undefined, randomVector(1));
  const saved = (attempt, count) => Object.assign(new Uint8Array(9 + (2 + 2 * count) * ELEMENT_BYTES), [1, attempt]);
  for (const vector of [saved(0, 1), saved(0, 1), saved(1, 1), saved(0, 0)]) archive.restore(vector);
  expect(channel.agreed.map((view) => channel.agreed.indexOf(view))).toEqual([0, 0, 2, 3]);
});

test("a lot must cover both kinds of material, with more of it for the archive", () => {
  const wanted = { triples: 2, masks: 2 };
  const held = [wanted, { triples: 1, masks: 9 }, { triples: 9, masks: 1 }];
  expect(held.map((size) => covers(size, wanted))).toEqual([true, false, false]);
  const masks = (needs) => sizeFor({ ...NO_NEEDS, outputs: 1, ...needs }).masks;
  expect(masks({ saved: 1 })).toBeGreaterThan(masks({}));
  expect(masks({ restored: 1 })).toBeGreaterThan(masks({}));
});
