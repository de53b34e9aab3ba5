// `firmware flash` against a console that is a JavaScript context. flash.test.ts has the real interpreter.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import timers from "node:timers/promises";
import { createContext, runInContext } from "node:vm";
import { beforeAll, expect, test, vi } from "vitest";
import { textCrc32 } from "../../../device/firmware/board-console.js";
import { flash } from "../../../device/firmware/flash.js";
import { scratchFolder } from "../espruino/boards.js";

const LABEL = { board: "ESP32", meter: "meter-7", owner: "0707", storageBytes: 90_000, blocks: 6800 };
const PROGRAM = { label: LABEL, code: "meter()", version: 2 };
const RAN = { "hushmeter.owner": "0707", "hm.0meter": "state" };

// This board starts at once, so there is nothing to sleep for.
beforeAll(() => {
  const sleep = vi.spyOn(timers, "setTimeout").mockImplementation(() => timers.setImmediate());
  syncBuiltinESMExports();
  return () => {
    sleep.mockRestore();
    syncBuiltinESMExports();
  };
});

function fakeBoard({ stored = {}, name = "ESP32", version = "2v30", blocks = 16_383, fails = /^$/ } = {}) {
  const files = new Map(Object.entries(stored));
  const context = createContext({
    require: () => ({
      list: () => [...files.keys()],
      read: (file) => files.get(file),
      write: (file, text) => files.set(file, text),
      erase: (file) => files.delete(file),
    }),
    process: { env: { BOARD: name, VERSION: version, STORAGE: 900_000 }, memory: () => ({ total: blocks }) },
    E: { CRC32: textCrc32, enableWatchdog() {} },
    reset: () => delete context.hushmeter,
    load() {
      if (files.delete("hushmeter.new")) files.set("hm.0meter", "fresh");
      context.hushmeter = { status: () => ({ meter: {} }), save() {} };
    },
  });
  runInContext("global=this", context);
  const board = {
    files,
    fails,
    evaluate: async (expression) => (board.fails.test(expression) ? undefined : runInContext(expression, context)),
    uploadExpressions: (file, text) => [`require().write("${file}","${text}")`],
  };
  return board;
}

function computer() {
  const records = join(scratchFolder(), "records");
  const run = (board, program = PROGRAM, flags = {}) => flash(board, program, { records, ...flags }, () => {});
  return { run, records, record: join(records, "0707.json") };
}

test("a meter is recorded, and then refused on a blank board or in another's place, but not on its own", async () => {
  const { run, record } = computer();
  const board = fakeBoard();
  await run(board);
  expect(JSON.parse(readFileSync(record, "utf8"))).toEqual({ version: 1, permit: expect.stringMatching(/^0707 \d+$/) });
  await run(board);

  for (const stored of [{}, { ...RAN, "hushmeter.owner": "0808" }, { "hushmeter.new": "0707 1" }]) {
    const other = fakeBoard({ stored });
    await expect(run(other, PROGRAM, { replaceMeter: true })).rejects.toThrow(/was flashed before.*replace this meter/);
    expect(Object.fromEntries(other.files)).toEqual(stored);
  }
});

test("a meter that ran before there were records is recorded when it is flashed again or replaced", async () => {
  for (const owner of ["0707", "0808"]) {
    const { run } = computer();
    await run(fakeBoard({ stored: RAN }), { ...PROGRAM, label: { ...LABEL, owner } }, { replaceMeter: true });
    await expect(run(fakeBoard())).rejects.toThrow("was flashed before");
  }
});

test("a flashing that broke off can be finished, and one that uploaded nothing binds no board", async () => {
  const { run, records } = computer();
  await expect(run(fakeBoard({ fails: /meter\(\)/ }))).rejects.toThrow("did not reach the board");
  expect(readdirSync(records)).toEqual([]);
  const board = fakeBoard({ fails: /write\("\.bootcde/ });
  await expect(run(board)).rejects.toThrow("did not store the boot code");
  board.fails = /^$/;
  await run(board);
  expect(board.files.get("hm.0meter")).toBe("fresh");
});

test.each([
  ["", "is empty"],
  ["null", "is damaged"],
  ['{"version":1}', "is damaged"],
  ['{"version":2}', "has version 2"],
])("the record %j admits no blank board", async (text, message) => {
  const { run, record } = computer();
  await run(fakeBoard({ stored: RAN }));
  writeFileSync(record, text);
  await expect(run(fakeBoard())).rejects.toThrow(message);
});

test("a record that cannot be written stops the flashing before the board is touched", async () => {
  const records = join(scratchFolder(), "file");
  writeFileSync(records, "");
  const board = fakeBoard();
  await expect(computer().run(board, PROGRAM, { records })).rejects.toThrow("Give --records a folder");
  expect(board.files.size).toBe(0);
});

test("a file of version 1 goes on its own board, but starts no blank one", async () => {
  const released = { ...PROGRAM, version: 1 };
  await expect(computer().run(fakeBoard(), released)).rejects.toThrow("Build it again");
  const board = fakeBoard({ stored: RAN, version: "2v29" });
  await computer().run(board, released);
  expect(Object.fromEntries(board.files)).toMatchObject({ ...RAN, "hushmeter.js": "meter()" });
});

const WITH_UART = { ...PROGRAM, label: { ...LABEL, leastVersion: "2v29.267" } };
const on = (board) => ({ ...PROGRAM, label: { ...LABEL, board } });

test.each([
  ...["2v28.300", "2v29", "2v29.96", "2v29.300_branch", "odd"].map((version) => [
    { version },
    WITH_UART,
    "Install 2v29.267 or later",
  ]),
  [{ version: "2v29" }, { ...PROGRAM, version: 1, code: "s.setup(9600)" }, "lose serial input"],
  [{ name: "RP2350_PICO2" }, { ...on("RP2350_PICO2"), version: 1 }, "longer watchdog"],
  [{ blocks: 2800 }, PROGRAM, "use a module with PSRAM"],
  [{ name: "ESP32S3_IDF4", blocks: 2800 }, on("ESP32S3"), "stock builds leave it off"],
  [{ fails: /function f\(n\)/ }, PROGRAM, "raise ESP_STACK_SIZE"],
])("a board with %o is refused untouched", async (traits, program, message) => {
  const board = fakeBoard({ ...traits, stored: RAN });
  await expect(computer().run(board, program)).rejects.toThrow(message);
  expect(Object.fromEntries(board.files)).toEqual(RAN);
});

test.each(["2v29.267", "2v30", "3v0"])("Espruino %s is new enough", async (version) => {
  const board = fakeBoard({ version });
  await computer().run(board, WITH_UART);
  expect(board.files.has(".bootcde")).toBe(true);
});
