import { mkdtempSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command } from "commander";
import { afterAll, expect, test, vi } from "vitest";
import { addMeterTools } from "../../../device/cli/meter-tools.js";
import { writeP1 } from "../../../hil-sim/rig/telegrams/p1.js";
import { frameTic } from "../../../hil-sim/rig/telegrams/tic.js";
import { writeSml } from "../../../hil-sim/rig/telegrams/sml.js";
import { encryptP1, writePlainP1 } from "../../support/telegrams.js";
import { textOf, withParity } from "../readers/feed.js";

const folder = mkdtempSync(join(tmpdir(), "hushmeter-decode-"));
afterAll(() => rmSync(folder, { recursive: true }));

function save(content, name = "capture") {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

async function decode(file, ...flags) {
  const spies = [process.stdout, process.stderr].map((stream) => vi.spyOn(stream, "write").mockReturnValue(true));
  try {
    const meter = new Command();
    addMeterTools(meter);
    await meter.parseAsync(["decode", file, ...flags], { from: "user" });
    const [out, err] = spies.map((spy) => spy.mock.calls.map(([text]) => text).join(""));
    return { out, err };
  } finally {
    vi.restoreAllMocks();
  }
}

const state = { importWh: 1234.5, exportWh: null, timeMs: Date.parse("2026-01-05T12:00:00Z"), meterId: "A" };
const p1 = textOf(writeP1(state));
const LINE = '{"importWh":1234,"exportWh":null,"time":"2026-01-05T12:00:00Z"}\n';

test.each([
  ["P1", p1],
  ["SML", writeSml(state)],
  ["SML as hex", Buffer.from(writeSml(state)).toString("hex").replace(/../g, "$& ")],
  ["LF line ends", p1.replaceAll("\r", "")],
  ["CR line ends", p1.replaceAll("\n", "")],
  ["doubled line ends", p1.replaceAll("\r", "\n")],
  ["trailing spaces", p1.replaceAll("\r", " \r")],
  ["no last line end", p1.trimEnd()],
  ["a byte-order mark", `\ufeff${p1}`],
  ["UTF-16", Buffer.from(`\ufeff${p1}`, "utf16le")],
  ["UTF-16, big-endian and unmarked", Buffer.from(p1, "utf16le").swap16()],
  ["parity bits", withParity(writeP1(state))],
])("%s", async (_, content) => {
  expect(await decode(save(content), "--json")).toEqual({ out: LINE, err: "" });
});

test("plain output shows fractions, the id and a missing checksum", async () => {
  expect((await decode(save(writeSml(state)))).out).toBe(
    "2026-01-05T12:00:00Z  import 1234.5 Wh  export not sent  meter 41\n",
  );
  expect((await decode(save(writePlainP1({ ...state, exportWh: 100 })))).out).toBe(
    "no time  import 1234 Wh  export 100 Wh  meter 41  no checksum\n",
  );
});

test("skipped telegrams are counted on standard error", async () => {
  const { out, err } = await decode(save(p1 + p1.replace("1.234", "1.235") + p1), "--json");
  expect(out).toBe(LINE + LINE);
  expect(err).toContain("1 failed the checksum");
});

test("keys and the offset are flags", async () => {
  const [key, authKey] = ["ab".repeat(16), "CD".repeat(16)];
  const file = save(encryptP1(writeP1(state), Buffer.from(key, "hex"), Buffer.from(authKey, "hex"), 1));
  const flags = ["--key-file", save(`\ufeff${key}\r\n`, "key"), "--auth-key", authKey, "--utc-offset", "120"];
  expect((await decode(file, "--json", ...flags)).out).toBe(LINE.replace("T12", "T11"));
  await expect(decode(file)).rejects.toThrow("--key-file");
});

test.each([
  ["", [], "it is empty"],
  ["hello", [], "no P1, SML, DLMS or TIC telegram"],
  [p1.slice(0, 100), [], "from header to checksum"],
  [p1.replace("1.234", "1.235"), [], "failed the checksum (CRC)"],
  [p1, ["--protocol", "sml"], "no SML telegram"],
  [p1, ["--utc-offset", "2"], "Give minutes"],
  [p1, ["--key", "abc"], "32 hex digits"],
  [p1, ["--key-file", join(folder, "absent")], "no such file"],
])("refusal %# gives the reason", async (content, flags, reason) => {
  await expect(decode(save(content), ...flags)).rejects.toMatchObject({
    name: "InputError",
    message: expect.stringContaining(reason),
  });
});

test("a folder and an oversized file are refused", async () => {
  await expect(decode(folder)).rejects.toThrow("it is a folder");
  const huge = save("", "huge");
  truncateSync(huge, 2 ** 28);
  await expect(decode(huge)).rejects.toThrow("over 128 MiB");
});

test.each([
  [" ", "ADCO", "BASE", "000000993"],
  ["\t", "ADSC", "EAST", "000000089"],
])("a TIC capture is read though an editor changed its trailing spaces %#", async (separator, id, label, value) => {
  const text = Buffer.from(
    frameTic(separator, [
      [id, "000000000001"],
      [label, value],
    ]),
  ).toString();
  expect(text).toContain(`${separator} \r`);
  for (const saved of [text.replace(/ +\r/g, "\r"), text.replaceAll("\r", "  \r")])
    expect(JSON.parse((await decode(save(saved), "--json")).out).importWh).toBe(Number(value));
});

test("a HomeWizard's saved answer is read", async () => {
  expect((await decode(save('{"energy_import_kwh": 1.234}'), "--json")).out).toContain('"importWh":1234,');
});
