import { randomUUID } from "node:crypto";
import { duplexPair } from "node:stream";
import { expect } from "vitest";
import { Abort } from "../../../../../gateway/roles/server/engine/engine.js";
import { meshOver } from "../../../../../gateway/roles/server/spdz/links/mesh.js";
import * as field from "../../../../../shared/crypto/field.js";
import { newSecretKeys, publicKeysOf } from "../../../../../shared/crypto/identity.js";
import { secureRandom } from "../../../../../shared/crypto/symmetric.js";

export const SERVERS = [0, 1, 2];
export const NO_NEEDS = { dealers: 0, inputs: 0, products: 0, outputs: 0, saved: 0, restored: 0 };
/** One cheat, and two. */
export const COALITIONS = [[[1]], [[0, 2]]];

export const randomVector = (count) => field.fromUniformBytes(secureRandom(count * field.ELEMENT_BYTES));
export const total = (vectors) => vectors.reduce((sum, vector) => field.add(sum, vector));
export const reveal = (shares, part = 0) => total(shares.map((share) => share[part]));
export const numbers = (vector) => field.toIntegers(vector).map(Number);

export function newMarket() {
  const keys = SERVERS.map(newSecretKeys);
  const publicKeys = Object.fromEntries(keys.map((own, index) => [`server-${index + 1}`, publicKeysOf(own)]));
  return { keys, market: { id: "0123456789abcdef", keys: publicKeys } };
}

/** Three channels, joined in memory. */
export function newChannels(session = randomUUID()) {
  const streams = SERVERS.map(() => new Map());
  for (const [a, b] of [
    [0, 1],
    [0, 2],
    [1, 2],
  ]) {
    const [near, far] = duplexPair();
    streams[a].set(b, near);
    streams[b].set(a, far);
  }
  return SERVERS.map((self) => meshOver(self, session, streams[self], () => {}));
}

/** Each server's result or error. A server that fails ends the attempt for all, once what it sent has been read. */
export function outcomes(channels, work) {
  return Promise.all(
    channels.map((channel, self) =>
      work(channel, self).catch((error) => {
        setImmediate(() => channels.forEach((each) => each.close(new Abort("a peer gave up"))));
        return error;
      }),
    ),
  );
}

export async function results(channels, work) {
  const all = await outcomes(channels, work);
  for (const outcome of all) if (outcome instanceof Error) throw outcome;
  return all;
}

const passThrough = (channel) => ({ ...channel, agree: (view) => channel.agree(view) });

/** The channel of a server that changes what it sends. `change` returns nothing to leave a message alone. */
export function altering(channel, change) {
  let round = 0;
  return {
    ...passThrough(channel),
    exchange(message) {
      const current = round++;
      return channel.exchange((peer) => {
        const bytes = new Uint8Array(message(peer));
        return change(bytes, current, peer) ?? bytes;
      });
    },
  };
}

/** Changes the message in the cheat's own memory too, so that its own later steps, hashes included, bear it out. */
export function lying(channel, change) {
  let round = 0;
  return {
    ...passThrough(channel),
    exchange(message) {
      const current = round++;
      const messages = new Map(SERVERS.filter((peer) => peer !== channel.self).map((peer) => [peer, message(peer)]));
      for (const bytes of new Set(messages.values())) change(bytes, current);
      return channel.exchange((peer) => messages.get(peer));
    },
  };
}

/** Adds 1 to the field element at a byte offset. */
export function addOne(bytes, offset = 0) {
  const element = bytes.subarray(offset, offset + field.ELEMENT_BYTES);
  element.set(field.toBytes(field.add(field.fromUniformBytes(element), field.fromIntegers([1]))));
}

export const withCheats = (channels, cheats, wrap) =>
  channels.map((channel, self) => (cheats.includes(self) ? wrap(channel) : channel));

/** No honest server has a result, and one of them names the reason. */
export function expectAbort(all, cheats, reason) {
  const honest = all.filter((_, self) => !cheats.includes(self));
  for (const outcome of honest) expect(outcome).toBeInstanceOf(Abort);
  expect(honest.map((error) => error.message).join("\n")).toMatch(reason);
}

/** Three lots from a dealer, so that tests of the online phase need not wait for MASCOT. */
export function dealLots({ triples, masks }) {
  const keyShares = SERVERS.map(() => randomVector(1));
  const split = (vector) => {
    const others = [randomVector(field.lengthOf(vector)), randomVector(field.lengthOf(vector))];
    return [...others, field.subtract(vector, total(others))];
  };
  const deal = (vector) => {
    const [values, macs] = [split(vector), split(field.multiply(vector, total(keyShares)))];
    return SERVERS.map((self) => [values[self], macs[self]]);
  };
  const [a, b] = [randomVector(triples), randomVector(triples)];
  const dealt = [a, b, field.multiply(a, b), randomVector(masks)].map(deal);
  return SERVERS.map((self) => {
    const [a, b, c, masks] = dealt.map((shares) => shares[self]);
    return { keyShare: keyShares[self], a, b, c, masks };
  });
}
