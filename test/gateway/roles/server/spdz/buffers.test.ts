import { expect, test } from "vitest";
import { borrow, free, giveBack } from "../../../../../gateway/roles/server/spdz/buffers.js";
import { swapLong } from "../../../../../gateway/roles/server/spdz/rounds.js";
import { chachaStream, digest } from "../../../../../shared/crypto/symmetric.js";
import { newChannels, results } from "./harness.js";

const LONG = 1 << 17;

test("room is lent again once it is given back, and never to two at a time", () => {
  const first = borrow(LONG);
  const stranger = new Uint8Array(LONG);
  for (const bytes of [first, first, stranger]) giveBack(bytes);
  const [second, third] = [borrow(LONG - 1), borrow(LONG)];
  expect([second.buffer === first.buffer, second.length]).toEqual([true, LONG - 1]);
  expect([first.buffer, stranger.buffer].includes(third.buffer)).toBe(false);
  giveBack(third);
  expect(borrow(LONG + 1)).toHaveLength(LONG + 1);
});

test("bytes are freed at once, unless they share their buffer", () => {
  const [whole, shared] = [new Uint8Array(100), new Uint8Array(100)];
  free(whole);
  free(shared.subarray(1));
  expect([whole.length, shared.length]).toEqual([0, 100]);
});

test("long messages arrive whole, at every length around a piece's, while their room is used again", async () => {
  const read = await results(newChannels(), async (channel, self) => {
    const intact = [];
    for (const length of [3 * LONG + 5, 0, LONG - 1, LONG, LONG + 1, 2 * LONG]) {
      const between = (from, to) => chachaStream(digest(`${from} ${to} ${length}`), length);
      await swapLong(channel, length, {
        write: (peer, message) => message.set(between(self, peer)),
        read: (peer, message) => intact.push(between(peer, self).equals(message)),
      });
    }
    return intact;
  });
  expect(read.flat()).toEqual(Array(36).fill(true));
});
