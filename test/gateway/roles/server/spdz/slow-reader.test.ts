import { Duplex } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { borrow } from "../../../../../gateway/roles/server/spdz/buffers.js";
import { HEADER_BYTES } from "../../../../../gateway/roles/server/spdz/links/framing.js";
import { meshOver } from "../../../../../gateway/roles/server/spdz/links/mesh.js";
import { swapLong } from "../../../../../gateway/roles/server/spdz/rounds.js";
import { digest } from "../../../../../shared/crypto/symmetric.js";

const LENGTH = 1 << 19;

test("a peer that answers at once but reads slowly gets its own message, and nothing written after it", async () => {
  const { promise: reading, startReading } = gate();
  const got = [];
  const peerThat = (take) => new Duplex({ read() {}, write: (chunk, _, done) => take(chunk, done) });
  const streams = new Map([
    [1, peerThat((_, done) => done())],
    [2, peerThat((chunk, done) => reading.then(() => (got.push(Buffer.from(chunk)), done())))],
  ]);
  const mesh = meshOver(0, "session", streams, () => {});
  const answer = Buffer.concat([Buffer.alloc(4), digest("session"), Buffer.alloc(LENGTH)]);
  answer.writeUInt32LE(LENGTH);
  for (const stream of streams.values()) stream.push(answer);

  const round = swapLong(mesh, LENGTH, { write: (peer, message) => message.fill(peer), read() {} }).then(() => {
    for (let room = 0; room < 4; room++) borrow(LENGTH).fill(255);
  });
  for (let turn = 0; turn < 5; turn++) await nextTurn();
  startReading();
  await round;
  await nextTurn();
  expect(Buffer.concat(got).subarray(HEADER_BYTES).equals(Buffer.alloc(LENGTH, 2))).toBe(true);
});

function gate() {
  let startReading;
  return { promise: new Promise((resolve) => (startReading = resolve)), startReading };
}
