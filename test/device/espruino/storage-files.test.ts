import { expect, test } from "vitest";
import { createStorageFiles } from "../../../device/espruino/storage-files.js";
import { int32Bytes } from "../../../shared/util/bytes.js";
import { crc32 } from "../../../shared/links/serial/crc.js";

const utilities = { CRC32: crc32, toUint8Array: (text) => Buffer.from(text, "latin1"), kickWatchdog() {} };

/** Flash that takes `budget` more bytes or erasures, and then loses power. */
function flash() {
  const chip = { stored: new Map(), budget: Infinity };
  const spend = () => {
    if (chip.budget-- <= 0) throw new Error("power cut");
  };
  const storage = {
    read: (name) => chip.stored.get(name)?.toString("latin1"),
    erase(name) {
      spend();
      chip.stored.delete(name);
    },
    write(name, bytes) {
      storage.erase(name);
      const cells = Buffer.alloc(bytes.length, 255);
      chip.stored.set(name, cells);
      bytes.forEach((byte, at) => {
        spend();
        cells[at] = byte;
      });
      return true;
    },
  };
  const files = createStorageFiles(storage, utilities);
  const read = () => files.read("meter")?.join();
  return { chip, files, read };
}

test.each([0, 1, 2, 256])(
  "a power cut anywhere in a write after %i others leaves the old or the new file",
  (writes) => {
    const seen = new Set();
    const old = writes ? "1,2,3" : undefined;
    for (let budget = 0; budget < 16; budget++) {
      const { chip, files, read } = flash();
      for (let i = 0; i < writes; i++) files.write("meter", Uint8Array.of(1, 2, 3));
      chip.budget = budget;
      let finished = true;
      try {
        files.write("meter", Uint8Array.of(255, 9, 255));
      } catch {
        finished = false;
      }
      chip.budget = Infinity;
      expect(finished ? ["255,9,255"] : [old, "255,9,255"]).toContain(read());
      seen.add(read());

      files.write("meter", Uint8Array.of(7));
      expect(read()).toBe("7");
      expect(chip.stored.size).toBe(1);
    }
    expect(seen.size).toBe(2);
  },
);

test("a flipped bit is an error, never the file before", () => {
  const { chip, files, read } = flash();
  files.write("meter", Uint8Array.of(1));
  files.write("meter", Uint8Array.of(2));
  const [cells] = chip.stored.values();
  for (let bit = 0; bit < 8 * (cells.length - 1); bit++) {
    cells[bit >> 3] ^= 1 << (bit & 7);
    expect(read).toThrow("State file meter is damaged");
    cells[bit >> 3] ^= 1 << (bit & 7);
  }
  expect(read()).toBe("2");
});

test("a stale copy that comes to light is an error, never the file", () => {
  const { chip, files, read } = flash();
  files.write("meter", Uint8Array.of(1));
  const stale = chip.stored.get("hm.0meter");
  for (const value of [2, 3, 4]) files.write("meter", Uint8Array.of(value));
  chip.stored.set("hm.0meter", stale);
  expect(read).toThrow("State file meter is damaged");
});

test("a newer format is refused", () => {
  const { chip, read } = flash();
  const checked = Uint8Array.of(2, 0, 5);
  chip.stored.set("hm.0meter", Buffer.from([...checked, ...int32Bytes(crc32(checked)), 0]));
  expect(read).toThrow("needs newer firmware");
});

test("an empty file is not a missing one, and a missing one can be removed", () => {
  const { files, read } = flash();
  files.remove("meter");
  files.write("meter", new Uint8Array(0));
  expect(read()).toBe("");
  files.remove("meter");
  expect(read()).toBeUndefined();
});
