import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { newSecretKeys, publicKeysOf } from "../../../shared/crypto/identity.js";
import { InputError } from "../../../shared/util/errors.js";
import { readHomeBundle, readMeterBundle, writeHomeBundle, writeMeterBundle } from "../../../shared/market/bundles.js";
import { marketSettingsSchema } from "../../../shared/market/settings.js";
import { scratchFolder } from "../node/scratch.js";

const secretKey = new Uint8Array(32).fill(0xab);
const meter = {
  market: "0123456789abcdef",
  household: 7,
  slotMinutes: 15,
  limitWh: 1000,
  compare: "fhipe",
  secretKey,
  authorityKey: new Uint8Array(32).fill(1),
  broker: { url: "mqtts://gateway.example:8883", username: "meter-7", password: "pässword" },
};
const roles = ["authority", "market", "grid", "server-1", "server-2", "server-3", "supplier-1"];
const home = {
  market: {
    id: meter.market,
    firstSlot: 990_000,
    settings: marketSettingsSchema.parse({ timeZone: "Europe/Amsterdam" }),
    suppliers: ["Énergie"],
    keys: Object.fromEntries(roles.map((role) => [role, publicKeysOf(newSecretKeys())])),
  },
  household: 7,
  name: '<b>"Müller"</b>',
  secretKey,
};

function edited(edit, write = writeMeterBundle, bundle = meter) {
  const file = join(scratchFolder(), "bundle.json");
  write(file, bundle);
  writeFileSync(file, edit(readFileSync(file, "utf8")));
  return file;
}

test("bundles read back as written, are private, and are not overwritten", () => {
  const file = edited((text) => text);
  expect(readMeterBundle(file)).toEqual(meter);
  expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(() => writeMeterBundle(file, meter)).toThrow("exists");
  expect(readHomeBundle(edited((text) => text, writeHomeBundle, home))).toEqual(home);
});

test.each([
  ["a byte-order mark and CRLF", (text) => "\ufeff" + text.replaceAll("\n", "\r\n")],
  ["UTF-16", (text) => Buffer.from("\ufeff" + text, "utf16le")],
  ["big-endian UTF-16 without a mark", (text) => Buffer.from(text, "utf16le").swap16()],
])("a bundle saved with %s is the same bundle", (_, edit) => {
  expect(readMeterBundle(edited(edit))).toEqual(meter);
});

test.each([
  [
    (text) => text.replace('"version": 1', '"version": 2'),
    "has version 2, and this release reads up to 1. Upgrade Hushmeter.",
  ],
  [(text) => text.replace('"meter"', '"home"'), "is a home's bundle"],
  [() => "null", "is not a bundle"],
  [() => "", "is empty"],
  [(text) => text.replace("abab", "ab"), "secretKey: expected 64 hex digits"],
  [(text) => text.replace("limitWh", "limit"), 'limitWh: missing; Unrecognized key: "limit"'],
  [(text) => text.replace("mqtts:", "https:"), "broker.url: expected a URL"],
  [(text) => text.replace('"abab', "abab"), "not valid JSON"],
  [(text) => text.replace("7,", "7"), "line 6: not valid JSON"],
  [(text) => Buffer.from(text, "latin1"), "not UTF-8"],
  [(text) => text + " ".repeat(2 ** 20), "at most 1 MiB"],
])("a bad bundle is refused without showing its key (%#)", (edit, message) => {
  const read = () => readMeterBundle(edited(edit));
  expect(read).toThrow(InputError);
  expect(read).toThrow(message);
  expect(read).not.toThrow("abab");
});

test("a home's bundle must have every role's keys", () => {
  const file = edited((text) => text.replace("server-2", "supplier-2"), writeHomeBundle, home);
  expect(() => readHomeBundle(file)).toThrow("market.keys.server-2: missing");
});
