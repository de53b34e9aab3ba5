import { expect, test } from "vitest";
import { agreeOnInputs } from "../../../../gateway/roles/server/engine/replicated-inputs.js";
import * as field from "../../../../shared/crypto/field.js";
import { secureRandom } from "../../../../shared/crypto/symmetric.js";
import { DIGEST_BYTES, replicatedSharing, SEED_BYTES } from "../../../../shared/sharing/replicated.js";
import { runServers } from "./three-servers.js";

const WIDTH = 4;
const HOMES = [0, 1, 2, 3, 4];
const noEngine = { run: (_channel, _needs, compute) => compute() };
const valuesOf = (home) => [1n, 2n, 3n, 4n].map((value) => value + 10n * BigInt(home));
const deal = () => HOMES.map((home) => replicatedSharing.split(field.fromIntegers(valuesOf(home)), secureRandom));
const flipped = (bytes, at) => bytes.with(at, bytes.at(at) ^ 1);

async function takeIn(dealt, hook) {
  const sharesOf = (server) => dealt.map((shares) => shares[server]);
  const agree = (_, server, channel) => agreeOnInputs(channel, sharesOf(server), WIDTH);
  return (await runServers(Array(3).fill(noEngine), {}, agree, hook)).map(({ value }) => value);
}

/** Servers 0 and 1 hold all three components between them. */
function expectTaken([first, second], leftOut, missing = []) {
  const accepted = HOMES.filter((home) => !leftOut.includes(home));
  for (const inputs of [first, second]) expect(inputs).toMatchObject({ accepted, missing });
  expect(first.values[1]).toEqual(second.values[0]);
  expect(field.toIntegers([...first.values, second.values[1]].reduce(field.add))).toEqual(accepted.flatMap(valuesOf));
}

const unreduced = (share, at) => {
  const spoilt = share.slice();
  return spoilt.fill(255, at, at + field.ELEMENT_BYTES);
};

test.each([
  ["a byte too many for all servers", (shares) => shares.map((share) => Uint8Array.of(...share, 0))],
  ["a byte too few for all servers", (shares) => shares.map((share) => share.subarray(0, -1))],
  ["no bytes for any server", (shares) => shares.map(() => new Uint8Array(0))],
  ["the same number outside the field for both holders", ([a, b, c]) => [a, unreduced(b, SEED_BYTES), unreduced(c, 0)]],
  ...[0, 1, 2].flatMap((server) =>
    [0, -1].map((at) => [
      `another byte ${at} for server ${server}`,
      (shares) => shares.with(server, flipped(shares[server], at)),
    ]),
  ),
])("a home that deals %s is rejected, and leaves nothing in the others' rows", async (_, spoil) => {
  for (const cheats of [[0], [4], [1, 3], HOMES]) {
    const dealt = deal().map((shares, home) => (cheats.includes(home) ? spoil(shares) : shares));
    expectTaken(await takeIn(dealt), cheats);
  }
});

test.each([0, 1, 2])("a home whose share server %i lacks is missing", async (server) => {
  const dealt = deal();
  dealt[1][server] = undefined;
  expectTaken(await takeIn(dealt), [1], [1]);
});

test.each([0, 1])("a false digest to server %i costs that one home, whichever byte is false", async (victim) => {
  for (const at of [2 * DIGEST_BYTES, 3 * DIGEST_BYTES - 1]) {
    const lie = (payload, { from, to }) =>
      from === 2 && to === victim && payload.length > HOMES.length ? flipped(payload, at) : payload;
    expectTaken(await takeIn(deal(), lie), [2]);
  }
});

test("a server that vouches for a malformed share, with its peer's own digests, does not get it taken", async () => {
  const [, share] = deal()[0];
  for (const malformed of [unreduced(share, SEED_BYTES), share.subarray(1)]) {
    const exchange = async (messageFor) =>
      [0, 1, 2].map((peer) => peer !== 1 && (messageFor(peer).length > 1 ? messageFor(peer) : Uint8Array.of(0)));
    const { accepted } = await agreeOnInputs({ self: 1, exchange, agree: () => {} }, [malformed], WIDTH);
    expect(accepted).toEqual([]);
  }
});

test("no server is sent the digest of the component that it lacks", async () => {
  const sent = new Map();
  await takeIn(deal(), (payload, { from, to }) => {
    if (payload.length > HOMES.length) sent.set(`${from}>${to}`, payload.join());
    return payload;
  });
  const pairs = ["0>1", "1>2", "2>0"].map((pair) => sent.get(pair));
  expect(["1>0", "2>1", "0>2"].map((pair) => sent.get(pair))).toEqual(pairs);
  expect(new Set(pairs).size).toBe(3);
});
