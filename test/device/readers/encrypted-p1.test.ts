import { expect, test } from "vitest";
import { createPortReader } from "../../../device/readers/port-reader.js";
import { writeP1 } from "../../../hil-sim/rig/telegrams/p1.js";
import { encryptP1, writeElgama, writePlainP1 } from "../../support/telegrams.js";
import { CENTRAL_EUROPE, chunked, feed } from "./feed.js";

const key = Buffer.alloc(16, 1);
const authKey = Buffer.alloc(16, 2);
const sealed = (importWh, auth = authKey) => encryptP1(writeP1({ importWh, exportWh: 0 }), key, auth, importWh);
const read = (chunks, keys = { key, authKey }) =>
  feed(createPortReader, chunks, { protocol: "auto", ...CENTRAL_EUROPE, ...keys });

test("both keys are settings", () => {
  expect(read(chunked(Buffer.concat([sealed(1), sealed(2)]), [1]))).toMatchObject({ imports: [1, 2], faults: [] });
});

test("the authentication key is Luxembourg's unless given", () => {
  expect(read([sealed(1, Buffer.from("00112233445566778899AABBCCDDEEFF", "hex"))], { key }).imports).toEqual([1]);
});

test.each([{}, { key: authKey }, { key, authKey: key }, { key: authKey, authKey }])(
  "wrong or missing keys %# give no reading",
  (keys) => {
    expect(read([sealed(1)], keys)).toMatchObject({ readings: [], faults: ["bad-key"] });
  },
);

test("without the authentication key, only a telegram's own CRC vouches for it", () => {
  const changed = sealed(2);
  changed[changed.length - 70] ^= 1;
  expect(read([sealed(1), changed, sealed(3)], { key })).toMatchObject({ imports: [1, 3], faults: ["bad-checksum"] });
  expect(read([encryptP1(writePlainP1({ importWh: 1, exportWh: 0 }), key, authKey, 1)], { key }).readings).toEqual([]);
});

test("once Luxembourg's key has matched a tag, every tag must match", () => {
  const luxembourg = Buffer.from("00112233445566778899AABBCCDDEEFF", "hex");
  expect(read([sealed(1, luxembourg), sealed(2)], { key }).imports).toEqual([1]);
});

test("Elgama's encrypted lines need the key, and their CRC", () => {
  const telegram = writeElgama({ importWh: 5, exportWh: 6 }, key, authKey);
  expect(read([telegram], { key }).imports).toEqual([5]);
  expect(read([telegram.with(-3, telegram.at(-3) ^ 1)]).readings).toEqual([]);
  for (const keys of [{}, { key: authKey }, { key, authKey: key }])
    expect(read([telegram], keys)).toMatchObject({ readings: [], faults: expect.arrayContaining(["bad-key"]) });
});

test("damage is not blamed on keys that have worked", () => {
  const damaged = sealed(2);
  damaged[40] ^= 1;
  expect(read([sealed(1), damaged, sealed(3)])).toMatchObject({ imports: [1, 3], faults: ["bad-checksum"] });
});

test("the next frame is read wherever one was cut off", () => {
  for (let cut = 0; cut < sealed(1).length; cut++)
    expect(read([sealed(1).subarray(0, cut), sealed(2)]).imports).toEqual([2]);
});
