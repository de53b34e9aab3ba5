import { createCipheriv } from "node:crypto";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { Abort } from "../../../../../gateway/roles/server/engine/engine.js";
import { newMacKey } from "../../../../../gateway/roles/server/spdz/mascot/authentication.js";
import { baseReceiver, baseSender } from "../../../../../gateway/roles/server/spdz/mascot/base-transfers.js";
import { bitAt, blockAt, bytesOf, transpose, wordsOf } from "../../../../../gateway/roles/server/spdz/mascot/bits.js";
import { Extension, hashRows } from "../../../../../gateway/roles/server/spdz/mascot/extension.js";
import { offerProducts, takeProducts } from "../../../../../gateway/roles/server/spdz/mascot/products.js";
import { makeBatch } from "../../../../../gateway/roles/server/spdz/mascot/triples.js";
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

const blocksOf = (words) => Array.from({ length: words.length / 4 }, (_, i) => toHex(blockAt(bytesOf(words), i)));

test.each([96, 128])("a matrix of %i columns is transposed bit for bit", (width) => {
  const columns = Array.from({ length: width }, () => secureRandom(16));
  const rows = bytesOf(transpose(columns.map(wordsOf), 1, 2));
  const bits = Array.from({ length: 64 * width }, (_, at) => bitAt(rows, at));
  expect(bits).toEqual(bits.map((_, at) => bitAt(columns[at % width], 32 + Math.floor(at / width))));
});

describe("base transfers", () => {
  const choices = secureRandom(16);

  test("the receiver gets the seed that it chose, and all seeds differ", () => {
    const [sender, receiver] = [baseSender("s"), baseReceiver("s", choices)];
    const pairs = sender.finish(receiver.message);
    expect(receiver.finish(sender.message)).toEqual(pairs.map((pair, i) => pair[bitAt(choices, i)]));
    expect(new Set(pairs.flat().map(toHex)).size).toBe(256);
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

test("equal rows hash to different pads, by their index", () => {
  const permutation = createCipheriv("aes-128-ecb", secureRandom(16), null);
  const pads = blocksOf(hashRows(permutation, new Int32Array(4 * 64), 0));
  expect(new Set(pads).size).toBe(64);
  expect(blocksOf(hashRows(permutation, new Int32Array(4 * 32), 32))).toEqual(pads.slice(32));
});

describe("Gilboa's products", () => {
  const ends = [0n, 1n, 2n ** 31n, 2n ** 32n - 1n, 2n ** 64n, 2n ** 95n, field.MODULUS - 1n];
  const element = fc.oneof(fc.constantFrom(...ends), fc.bigInt(0n, field.MODULUS - 1n));
  const digit = fc.oneof(fc.constantFrom(0, -1, 2 ** 31 - 1, -(2 ** 31)), fc.integer());
  const pad = fc.tuple(digit, digit, digit);

  test("the two shares sum to the product, also at the ends of every digit", () => {
    fc.assert(
      fc.property(element, element, pad, pad, (value, factor, zero, one) => {
        const pads = [Int32Array.from(zero), Int32Array.from(one)];
        const { message, share } = offerProducts(field.fromIntegers([value]), () => pads);
        const other = takeProducts(message, (bit) => {
          const choice = Number((factor >> BigInt(bit)) & 1n);
          return { pads: pads[choice], choices: Int32Array.of(choice) };
        });
        expect(field.add(share, other)).toEqual(field.fromIntegers([value * factor]));
      }),
      { numRuns: 500 },
    );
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
    const twice = await attempt(newChannels(), async ({ self }, extension) => [
      await extension.extend(choices[self]),
      await extension.extend(choices[self]),
    ]);
    const seen = [];
    for (const [receiver, rounds] of twice.entries()) {
      for (const [round, byPeer] of rounds.entries()) {
        for (const [sender, transfers] of byPeer) {
          const both = twice[sender][round].get(receiver).both(0, 2).map(blocksOf);
          expect(blocksOf(transfers.chosen(0, 2))).toEqual(both[0].map((_, i) => both[bitAt(choices[receiver], i)][i]));
          seen.push(...both.flat());
        }
      }
    }
    expect(new Set(seen).size).toBe(6 * 2 * 2 * 64);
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
