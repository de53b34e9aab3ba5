import { beforeAll, describe, expect, test } from "vitest";
import { Abort } from "../../../../../gateway/roles/server/engine/engine.js";
import { authenticate, newMacKey } from "../../../../../gateway/roles/server/spdz/mascot/authentication.js";
import { baseReceiver, baseSender } from "../../../../../gateway/roles/server/spdz/mascot/base-transfers.js";
import { bitAt, blockAt } from "../../../../../gateway/roles/server/spdz/mascot/bits.js";
import { Extension } from "../../../../../gateway/roles/server/spdz/mascot/extension.js";
import { makeBatch } from "../../../../../gateway/roles/server/spdz/mascot/triples.js";
import { Openings } from "../../../../../gateway/roles/server/spdz/openings.js";
import { toHex } from "../../../../../shared/util/bytes.js";
import * as field from "../../../../../shared/crypto/field.js";
import { secureRandom } from "../../../../../shared/crypto/symmetric.js";
import {
  addOne,
  altering,
  COALITIONS,
  expectAbort,
  lying,
  newChannels,
  outcomes,
  results,
  reveal,
  SERVERS,
  total,
  withCheats,
} from "./harness.js";

const blocksOf = (bytes) => Array.from({ length: bytes.length / 16 }, (_, i) => toHex(blockAt(bytes, i)));

describe("base transfers", () => {
  const choices = secureRandom(16);

  test("the receiver gets the seed that it chose, and all seeds differ", () => {
    const [sender, receiver] = [baseSender("s"), baseReceiver("s", choices)];
    const pairs = sender.finish(receiver.message);
    expect(receiver.finish(sender.message)).toEqual(pairs.map((pair, i) => pair[bitAt(choices, i)]));
    expect(new Set(pairs.flat().map(toHex)).size).toBe(256);
  });

  test("no point is sent twice, so none tells a secret or a choice", () => {
    const points = Buffer.concat(
      [baseSender("s"), baseSender("s"), baseReceiver("s", choices)].map((side) => side.message),
    );
    expect(new Set(points.toString("hex").match(/.{64}/g)).size).toBe(2 + 256);
  });

  test("a receiver that repeats one point throughout gets no two seeds alike", () => {
    const point = baseSender("s").message;
    const pairs = baseSender("s").finish(Buffer.concat(Array(256).fill(point)));
    expect(new Set(pairs.flat().map(toHex)).size).toBe(256);
  });

  test("an invalid point and the identity are refused", () => {
    expect(() => baseSender("s").finish(new Uint8Array(8192).fill(255))).toThrow(Abort);
    const receiver = baseReceiver("s", choices);
    for (const byte of [0, 255]) expect(() => receiver.finish(new Uint8Array(32).fill(byte))).toThrow(Abort);
  });
});

describe("between three servers", () => {
  const SIZE = { triples: 32, masks: 5 };
  const [EXTENSION, PROOF, PRODUCTS, AUTHENTICATION] = [128 * (16 + 1152), 129 * 16, 96 * 96 * 12, 166 * 96 * 12];

  /** Base transfers are slow, so each test puts its own channels under one shared set, and a failure renews it. */
  let current;
  let extensions;
  async function attempt(channels, work) {
    const through = (self) => ({
      self,
      session: "shared",
      agree: (view) => current[self].agree(view),
      exchange: (message) => current[self].exchange(message),
    });
    current = newChannels();
    extensions ??= await results(current, (_, self) => Extension.start(through(self)));
    current = channels;
    const all = await outcomes(channels, (channel, self) => work(channel, extensions[self]));
    current = newChannels();
    const inStep = await outcomes(current, (_, self) => extensions[self].extend(new Uint8Array(4)));
    if (inStep.some((outcome) => outcome instanceof Error)) extensions = undefined;
    return all;
  }

  let keys;
  const batch = (channel, extension) => makeBatch(channel, extension, keys[channel.self], SIZE);
  const cheating = (cheats, length, change, wrap = lying) =>
    withCheats(newChannels(), cheats, (channel) =>
      wrap(channel, (bytes, _, peer) => void (bytes.length === length && change(bytes, peer))),
    );
  beforeAll(async () => {
    keys = await attempt(newChannels(), (_, extension) => newMacKey(extension));
  });

  test("extension gives each receiver the pad that it chose, and never a pad twice", async () => {
    const choices = SERVERS.map(() => secureRandom(8));
    const stretch = { first: 0, count: 64, padBytes: 16 };
    const padsOf = (byPeer) =>
      new Map(
        [...byPeer].map(([peer, { chosen, both }]) => [
          peer,
          { chosen: blocksOf(chosen(stretch)), both: both(stretch).map(blocksOf) },
        ]),
      );
    const twice = await attempt(newChannels(), async ({ self }, extension) => [
      padsOf(await extension.extend(choices[self])),
      padsOf(await extension.extend(choices[self])),
    ]);
    const seen = [];
    for (const [receiver, rounds] of twice.entries()) {
      for (const [round, byPeer] of rounds.entries()) {
        for (const [sender, { chosen }] of byPeer) {
          const { both } = twice[sender][round].get(receiver);
          expect(chosen).toEqual(both[0].map((_, i) => both[bitAt(choices[receiver], i)][i]));
          seen.push(...both.flat());
        }
      }
    }
    expect(new Set(seen).size).toBe(6 * 2 * 2 * 64);
  });

  test("each direction of each link has its own secret bits, and its own block to hide the choices", async () => {
    extensions = undefined;
    await attempt(newChannels(), async () => {});
    const secrets = SERVERS.flatMap((sender) =>
      [...extensions[sender].peers].flatMap(([receiver, { delta, asSender }]) => {
        // In a column whose secret bit is set, the two sides differ by the padded choices.
        const column = [...Array(128).keys()].find((i) => bitAt(delta, i));
        const theirs = extensions[receiver].peers.get(sender).asReceiver.column(column);
        return [delta, blockAt(asSender.column(column), 0).map((byte, at) => byte ^ theirs[at])];
      }),
    );
    expect(new Set(secrets.map(toHex)).size).toBe(12);
  });

  test("authenticating the same shares again sends nothing twice, and its check opens no sum of them", async () => {
    const [offers, opened] = [[], []];
    const note = (bytes) => {
      if (bytes.length === 2 * 96 * 12) offers.push(toHex(bytes.subarray(0, 12)));
      if (bytes.length === 12) opened.push(toHex(bytes));
    };
    const channels = newChannels().map((channel) => lying(channel, note));
    await results(channels, async (channel, self) => {
      for (let count = 0; count < 2; count++)
        await authenticate(channel, keys[self], new Openings(channel, keys[self].share), field.zeros(1));
    });
    expect([new Set(offers).size, new Set(opened).size]).toEqual([6 * 2, 3 * 2]);
  });

  test("batches hold true, distinct triples and masks under one MAC key", async () => {
    const seen = [];
    for (let count = 0; count < 2; count++) {
      const batches = await attempt(newChannels(), batch);
      const [a, b, c, masks] = ["a", "b", "c", "masks"].map((name) => {
        const shares = batches.map((material) => material[name]);
        expect(reveal(shares, 1)).toEqual(field.multiply(reveal(shares), total(keys.map((key) => key.share))));
        return reveal(shares);
      });
      expect(c).toEqual(field.multiply(a, b));
      seen.push(...field.toIntegers(field.concat([a, b, c, masks])));
    }
    expect(new Set(seen).size).toBe(2 * (3 * 32 + 5));
  });

  describe.each(COALITIONS)("cheating by servers %j", (cheats) => {
    test("in the extension: other choices in half of the columns", async () => {
      const change = (bytes) => {
        for (let column = 0; column < 64; column++) bytes[column * (16 + 1152) + 20] ^= 1;
      };
      expectAbort(await attempt(cheating(cheats, EXTENSION, change), batch), cheats, /check of the transfer extension/);
    });

    test("in the extension's check, after which the base transfers are refused", async () => {
      const channels = cheating(cheats, PROOF, (bytes) => (bytes[0] ^= 1));
      const all = await attempt(channels, async (channel, extension) => {
        const failure = await batch(channel, extension).catch((error) => error);
        await expect(extension.extend(new Uint8Array(4))).rejects.toThrow(/have failed one|gave up/);
        if (/transfer extension/.test(failure.message)) {
          await expect(extension.extend(new Uint8Array(4))).rejects.toThrow(/have failed one/);
        }
        throw failure;
      });
      expectAbort(all, cheats, /check of the transfer extension/);
    });

    test("in a triple: another factor in one candidate", async () => {
      const change = (bytes) => {
        for (let bit = 0; bit < 96; bit++) addOne(bytes, bit * 96 * 12);
      };
      expectAbort(await attempt(cheating(cheats, PRODUCTS, change), batch), cheats, /failed its sacrifice/);
    });

    test("in authentication: another value for a mask, with one peer only", async () => {
      const victim = SERVERS.find((server) => !cheats.includes(server));
      const change = (bytes, peer) => {
        for (let bit = 0; bit < 96 && peer === victim; bit++) addOne(bytes, (bit * 166 + 162) * 12);
      };
      expectAbort(await attempt(cheating(cheats, AUTHENTICATION, change, altering), batch), cheats, /MAC check failed/);
    });

    test("in authentication: different values for different bits of the key", async () => {
      const change = (bytes) => {
        for (let bit = 0; bit < 96; bit += 2) addOne(bytes, bit * 166 * 12);
      };
      expectAbort(await attempt(cheating(cheats, AUTHENTICATION, change), batch), cheats, /MAC check failed/);
    });

    test.each([
      ["masked factor", 0],
      ["result", 1],
    ])("in the sacrifice's opening of its %s", async (_, which) => {
      const channels = withCheats(newChannels(), cheats, (channel) => {
        let seen = 0;
        return lying(channel, (bytes) => bytes.length === 32 * 12 && seen++ === which && addOne(bytes));
      });
      expectAbort(await attempt(channels, batch), cheats, /MAC check failed/);
    });
  });
});
