import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, onTestFinished, test, vi } from "vitest";
import { addFirmwareCommands } from "../../../device/firmware/commands.js";
import { readProgram } from "../../../device/firmware/program-file.js";
import { InputError } from "../../../shared/util/errors.js";
import { writeMeterBundle } from "../../../shared/market/bundles.js";
import { scratchFolder } from "../espruino/boards.js";
import { CONFIG } from "../meter/rig.js";

const BROKER = { url: "mqtts://127.0.0.1:8883", username: "meter-7", password: "broker secret" };

function building(flags, bundle = {}) {
  const folder = scratchFolder();
  const [bundleFile, file] = [join(folder, "meter.json"), join(folder, "meter.js")];
  writeMeterBundle(bundleFile, { ...CONFIG, broker: BROKER, ...bundle });
  let printed = "";
  const spy = vi.spyOn(process.stdout, "write").mockImplementation((text) => Boolean((printed += text)));
  onTestFinished(() => spy.mockRestore());
  const program = new Command().exitOverride();
  addFirmwareCommands(program);
  const args = ["firmware", "build", "--bundle", bundleFile, "--out", file, ...flags.split(" ")];
  return { file, done: program.parseAsync(args, { from: "user" }).then(() => printed) };
}

test("a meter is one private file with only its own modules, and its size is told against the board's", async () => {
  const { file, done } = building("--board esp32");
  const printed = await done;
  const { code, label } = readProgram(file);
  expect(printed).toContain(`program  ${code.length.toLocaleString("en-US")} bytes`);
  expect(printed).toContain("of 917,504 bytes");
  expect(label).toMatchObject({ board: "ESP32", meter: "meter-7", leastVersion: "2v29.267" });
  expect(code.length).toBeLessThan(64_000);
  expect(statSync(file).mode & 0o077).toBe(0);
  for (const absent of ["MQTT", "setWatch", "fhipe/", "Symbol", "Reflect", btoa(BROKER.password), BROKER.password])
    expect(code).not.toContain(absent);

  // As editors and shells save it, it is the same program; changed, it is refused.
  const text = readFileSync(file, "latin1");
  for (const saved of [
    `\ufeff${text.replaceAll("\n", "\r\n")}`,
    Buffer.from(`\ufeff${text}`, "utf16le"),
    text.trim(),
  ]) {
    writeFileSync(file, saved);
    expect(readProgram(file)).toEqual({ code, label, version: 2 });
  }
  for (const [changed, message] of [
    [text.slice(0, -200), "changed or cut short"],
    [text.replace("ESP32", "LINUX"), "changed or cut short"],
    [text.replace('"version":2', '"version":1'), "changed or cut short"],
    [text.replace('"version":2', '"version":3'), "has version 3"],
    ["print(1)", "not a meter's firmware"],
  ]) {
    writeFileSync(file, changed);
    expect(() => readProgram(file)).toThrow(message);
  }
});

test("a board without SHA-256 gets ours", async () => {
  const { file, done } = building("--board rp2350-pico2 --baud 9600 --uplink-baud 9600 --json");
  expect(JSON.parse(await done)).toMatchObject({ board: "RP2350_PICO2", boardBlocks: 16_000 });
  expect(readProgram(file).code).toContain("DataView");
  expect(readProgram(file).code).not.toContain('"crypto"');
});

test.each([
  ["--board uno", "Give one of LINUX, ESP32"],
  ["--board puckjs", /does not fit PUCKJS: it needs [\d,]+ variable blocks, where it has 2,630/],
  ["--board linux --outbox-days 400", /does not fit LINUX: it needs [\d,]+ bytes of Storage/, { slotMinutes: 5 }],
  ["--board esp32", "Raspberry Pi-class hardware", { compare: "fhipe" }],
  ["--board esp32 --port Serial1", "taken by the console"],
  ["--board esp32 --port Serial3", "--uplink needs Serial3, which is taken by --port"],
  ["--board esp32 --port Serial4", "Give Serial1 to Serial3"],
  ["--board esp32 --port Serial2:5", 'names the pin "5"'],
  ["--board esp32 --baud fast", '--baud is "fast"'],
  ["--board linux --port Serial2", "full path"],
  ["--board esp32 --s0-import D18", "Add --pulses-per-kwh"],
  ["--board esp32 --s0-import D18 --s0-export D18 --pulses-per-kwh 1000", "taken by --s0-import"],
  ["--board esp32 --s0-import D18 --pulses-per-kwh 1000 --time telegram", "pulses carry no time"],
  ["--board esp32 --broker", "plain MQTT only"],
  ["--board esp32 --broker", "names no broker", { broker: undefined }],
  ["--board esp32 --wifi Attic", "Add --broker"],
  ["--board rp2350_pico2 --baud 9600 --broker", "has no network"],
  ["--board rp2350_pico2", /cannot receive at 115200 baud.*use an ESP32/],
  ["--board rp2350_pico2 --protocol sml", /cannot receive at 115200 baud.*--uplink-baud 9600/],
  ["--json", "Give --bundle FILE and --board NAME"],
])("%s is refused, and nothing is written: %s", async (flags, message, bundle = {}) => {
  const { file, done } = building(flags, bundle);
  await expect(done).rejects.toThrow(InputError);
  await expect(done).rejects.toThrow(message);
  expect(existsSync(file)).toBe(false);
});
