import { expect, test } from "vitest";
import {
  openResult,
  openTask,
  sealResult,
  sealTask,
  workerKeyOf,
} from "../../../../../gateway/roles/supplier/fhipe/work-channel.js";
import { newSecretKeys } from "../../../../../shared/crypto/identity.js";
import { secureRandom } from "../../../../../shared/crypto/symmetric.js";

const channel = { market: "0123456789abcdef", supplier: "supplier-1", key: workerKeyOf(newSecretKeys()) };
const task = { reading: Buffer.from(secureRandom(96)), bid: Buffer.from(secureRandom(384)), limitWh: 7, direction: -1 };
const { id, payload } = sealTask(channel, 1, task);

test("a task reaches a worker whole, and hidden from the broker", () => {
  expect(openTask(channel, payload).task).toEqual(task);
  expect(payload.includes(task.reading.subarray(0, 8)) || payload.includes(task.bid.subarray(0, 8))).toBe(false);
});

test("results name their task, and all have one length", () => {
  const verdicts = ["yes", "no", "malformed-reading", "malformed-bid"];
  const results = verdicts.map((verdict) => sealResult(channel, id, verdict));
  expect(results.map((result) => openResult(channel, result))).toEqual(
    verdicts.map((result) => ({ taskId: Buffer.from(id), result })),
  );
  expect(new Set(results.map(({ length }) => length)).size).toBe(1);
});

test("another task has another id, even under the serial number of one from before a restart", () => {
  expect(sealTask(channel, 1, { ...task, direction: 1 }).id).not.toEqual(id);
});

test.each([{ key: workerKeyOf(newSecretKeys()) }, { supplier: "supplier-2" }, { market: "fedcba9876543210" }])(
  "nothing opens on another channel (%#)",
  (change) => {
    expect(openTask({ ...channel, ...change }, payload)).toBeUndefined();
    expect(openResult({ ...channel, ...change }, sealResult(channel, id, "yes"))).toBeUndefined();
  },
);

test("altered, reflected, empty and out-of-range frames are refused", () => {
  const altered = Buffer.from(payload);
  altered[200] ^= 1;
  const tooWide = sealTask(channel, 1, { ...task, limitWh: 2 ** 23 }).payload;
  for (const frame of [altered, sealResult(channel, id, "yes"), Buffer.alloc(0), tooWide])
    expect(openTask(channel, frame)).toBeUndefined();
  expect(openResult(channel, payload)).toBeUndefined();
});
