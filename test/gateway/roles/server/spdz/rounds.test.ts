import { describe, expect, test } from "vitest";
import { Openings } from "../../../../../gateway/roles/server/spdz/openings.js";
import {
  broadcast,
  broadcastSum,
  commitThenReveal,
  tossSeed,
} from "../../../../../gateway/roles/server/spdz/rounds.js";
import * as field from "../../../../../shared/crypto/field.js";
import {
  addOne,
  altering,
  COALITIONS,
  dealLots,
  expectAbort,
  lying,
  newChannels,
  outcomes,
  results,
  reveal,
  withCheats,
} from "./harness.js";

describe("rounds", () => {
  test("a toss gives all three the same seed, and a new one each time", async () => {
    const seeds = await results(newChannels(), async (channel) => [await tossSeed(channel), await tossSeed(channel)]);
    expect(seeds).toEqual([seeds[0], seeds[0], seeds[0]]);
    expect(seeds[0][0]).not.toEqual(seeds[0][1]);
  });

  test("a broadcast that differs between its receivers is caught in the next round", async () => {
    const twoFaced = (channel) => altering(channel, (bytes, round, peer) => (round === 0 ? bytes.fill(peer) : bytes));
    const all = await outcomes(withCheats(newChannels(), [1], twoFaced), async (channel) => {
      await broadcast(channel, Uint8Array.of(0));
      await channel.exchange(() => new Uint8Array(0));
    });
    expectAbort(all, [1], /seen other broadcasts/);
  });

  test.each([0, 11, 13, 24_000])("a message of %i bytes in place of 12 is refused", async (length) => {
    const channels = withCheats(newChannels(), [1], (channel) => altering(channel, () => new Uint8Array(length)));
    expectAbort(
      await outcomes(channels, (channel) => broadcastSum(channel, field.zeros(1))),
      [1],
      /server-2 .* wrong length/,
    );
  });

  test("a number outside the field is refused", async () => {
    const channels = withCheats(newChannels(), [1], (channel) => altering(channel, (bytes) => bytes.fill(255)));
    expectAbort(await outcomes(channels, (channel) => broadcastSum(channel, field.zeros(1))), [1], /outside the field/);
  });

  test.each(COALITIONS)("servers %j cannot reveal other than they committed to", async (cheats) => {
    const change = (bytes, round) => round === 1 && bytes.fill(7, 32);
    const channels = withCheats(newChannels(), cheats, (channel) => lying(channel, change));
    expectAbort(
      await outcomes(channels, (channel) => commitThenReveal(channel, Uint8Array.of(1))),
      cheats,
      /committed/,
    );
  });

  test("a server cannot pass another's commitment off as its own", async () => {
    const mirror = {
      self: 0,
      session: "mirror",
      agree() {},
      exchange: async (message) => [new Uint8Array(0), message(1), message(2)],
    };
    await expect(commitThenReveal(mirror, Uint8Array.of(1))).rejects.toThrow(/server-2 revealed something other/);
  });
});

describe("openings", () => {
  const openingsOf = (lots, channel) => new Openings(channel, lots[channel.self].keyShare);

  test("true shares open to their sum", async () => {
    const lots = dealLots({ triples: 0, masks: 5 });
    const opened = await results(newChannels(), (channel, self) => openingsOf(lots, channel).open(lots[self].masks));
    for (const values of opened) expect(values).toEqual(reveal(lots.map((lot) => lot.masks)));
  });

  test("the values are sent before the weights are tossed, and a check share only after its commitment", async () => {
    const lots = dealLots({ triples: 0, masks: 5 });
    const lengths = [];
    const record = (bytes, round) => void (lengths[round] = bytes.length);
    const channels = withCheats(newChannels(), [0], (channel) => altering(channel, record));
    await results(channels, (channel, self) => openingsOf(lots, channel).open(lots[self].masks));
    const [values, commitment, salt, seed, checkShare] = [60, 32, 32, 32, 12];
    expect(lengths).toEqual([values, commitment, salt + seed, commitment, salt + checkShare]);
  });

  test.each(COALITIONS)("errors by servers %j that cancel in a plain sum are caught", async (cheats) => {
    const lots = dealLots({ triples: 0, masks: 2 });
    for (const cheat of cheats) lots[cheat].masks[0] = field.add(lots[cheat].masks[0], field.fromIntegers([1, -1]));
    const all = await outcomes(newChannels(), (channel, self) => openingsOf(lots, channel).open(lots[self].masks));
    expectAbort(all, cheats, /MAC check failed/);
  });

  test("no share of a secret is sent while an earlier opening is false", async () => {
    const lots = dealLots({ triples: 1, masks: 7 });
    const sent = [];
    const channels = newChannels();
    channels[0] = altering(channels[0], (bytes) => void sent.push(bytes.length));
    channels[1] = lying(channels[1], (bytes, round) => round === 0 && addOne(bytes));
    const all = await outcomes(channels, async (channel, self) => {
      const openings = openingsOf(lots, channel);
      await openings.openMasked(lots[self].a);
      return openings.open(lots[self].masks);
    });
    expectAbort(all, [1], /MAC check failed/);
    expect(sent).not.toContain(7 * field.ELEMENT_BYTES);
  });

  test("a key that has failed a check opens nothing more", async () => {
    const lots = dealLots({ triples: 1, masks: 1 });
    addOne(field.toBytes(lots[1].a[0]));
    const all = await outcomes(newChannels(), async (channel, self) => {
      const openings = openingsOf(lots, channel);
      await expect(openings.open(lots[self].a)).rejects.toThrow(/MAC check failed/);
      return openings.open(lots[self].masks);
    });
    expectAbort(all, [], /has failed one/);
  });

  test("a second check cannot start while one is under way", async () => {
    const lots = dealLots({ triples: 0, masks: 1 });
    await results(newChannels(), async (channel, self) => {
      const openings = openingsOf(lots, channel);
      await openings.openMasked(lots[self].masks);
      const first = openings.check();
      await expect(openings.check()).rejects.toThrow(/in a check/);
      await first;
    });
  });
});
