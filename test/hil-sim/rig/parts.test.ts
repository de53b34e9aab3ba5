import { readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { chooseMarket } from "../../../hil-sim/input/choose-market.js";
import { RigFolder } from "../../../hil-sim/rig/folder.js";
import { SlotRecord } from "../../../hil-sim/rig/judge.js";
import { MeterLine } from "../../../hil-sim/rig/meter-line.js";
import { openRig } from "../../../hil-sim/rig/open.js";
import { rigOptions } from "../../../hil-sim/rig/options.js";
import { writeSml } from "../../../hil-sim/rig/telegrams/sml.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { mask, slotPads } from "../../../shared/crypto/pads.js";
import { packMaskedReading, packOwnReading } from "../../../shared/frames/meter-bodies.js";
import { keepPortOpen } from "../../../shared/links/serial/port.js";
import { StateFolder } from "../../../shared/node/state-folder.js";
import { testWith } from "../../support/programs.js";
import { cable } from "../../shared/links/serial/socat.js";
import { until } from "../../support/until.js";
import { scratchFolder } from "../../shared/node/scratch.js";

describe("the judge", () => {
  const book = { firstSlot: 10, endSlot: 12, derived: true, material: new Uint8Array(32).fill(7) };
  const blinding = new Uint8Array(32).fill(3);
  const played = { importWh: 40, exportWh: 5 };
  const recipients = { reading: "supplier-1", "own-reading": "home-1" };
  const frame = (kind, id = 0, to = recipients[kind]) => ({ header: { kind, to }, id: new Uint8Array([id]) });
  const own = (changes = {}) => packOwnReading({ ...played, blinding, estimated: false, ...changes });
  function reading({ padSlot = 10, netWh = -35, exportWh = 5 } = {}) {
    const pads = slotPads(nodePrimitives, book, padSlot);
    const [maskedImport, maskedExport] = [mask(40, pads[0]), mask(exportWh, pads[1])];
    const commitment = nodePrimitives.commit(netWh, blinding);
    return packMaskedReading({ maskedImport, maskedExport, commitment, estimated: false, ciphertexts: null });
  }
  const good = [
    [frame("reading"), reading()],
    [frame("own-reading"), own()],
  ];

  function judge(frames, { early = false } = {}) {
    const record = new SlotRecord(10, played, recipients);
    if (!early) record.expectFrames();
    record.endedMs = 0;
    for (const [one, body] of frames) record.take(one, body, 500);
    return record.failures(book, 1);
  }

  test("passes right frames, repeated or not", () => expect(judge([...good, ...good])).toEqual([]));

  test("fails frames before the slot's end", () =>
    expect(judge(good, { early: true })[0]).toBe("reading: expected a frame after the slot's end, got one before it"));

  test.each([
    [[[frame("reading"), reading({ exportWh: 6 })], good[1]], ["masked export: expected 5 Wh, got 6 Wh"]],
    [
      [[frame("reading"), reading({ padSlot: 11 })], good[1]],
      ["import: .* another pad", "export: .* another pad"],
    ],
    [[[frame("reading"), reading({ netWh: 35 })], good[1]], ["commitment: expected one to -35 Wh net, got one to ano"]],
    [[good[0], [frame("own-reading"), own({ blinding: new Uint8Array(32) })]], ["commitment: .* another blinding"]],
    [[good[0], [frame("own-reading"), own({ importWh: 41 })]], ["import told to the home: expected 40 Wh, got 41 Wh"]],
    [[good[0], [frame("own-reading"), own({ estimated: true })]], ["marked as estimated"]],
    [[good[0], [frame("own-reading"), [1, 2]]], ["a malformed body"]],
    [[...good, [frame("reading", 1), reading({ exportWh: 6 })]], ["the same frame each time, got two that differ"]],
    [
      [[frame("reading"), undefined], good[1]],
      ["within 1 s, got none", "expected an authentic frame"],
    ],
    [[...good, [frame("own-reading", 1, "supplier-1"), own()]], ["expected a frame to home-1"]],
  ])("names what is wrong (%#)", (frames, expected) =>
    expect(judge(frames)).toEqual(expected.map((text) => expect.stringMatching(text))),
  );
});

describe("the folder", () => {
  const terms = { household: 2, slotMinutes: 30, limitWh: 32_767, compare: "mpc" };

  test("writes the same private bundle again if it was deleted", () => {
    const path = scratchFolder();
    const bundle = join(path, "meter.json");
    new RigFolder(path, terms, 5).close();
    const text = readFileSync(bundle, "utf8");
    rmSync(bundle);
    new RigFolder(path, terms, 5).close();
    expect(readFileSync(bundle, "utf8")).toBe(text);
    expect(statSync(bundle).mode & 0o777).toBe(0o600);
  });

  test("refuses a second run at once, other terms, a newer version and a bundle without its keys", () => {
    const path = scratchFolder();
    const open = (changes = {}) => new RigFolder(path, { ...terms, ...changes }, 5);
    const first = open();
    expect(open).toThrow(/in use by process/);
    first.close();
    expect(() => open({ compare: "open" })).toThrow(/has compare mpc, and this run has open/);
    const files = new StateFolder(join(path, "tester"), "");
    files.write("rig", Buffer.from('{"version": 2}'));
    files.close();
    expect(open).toThrow(/has version 2.*Upgrade Hushmeter/);
    rmSync(join(path, "tester"), { recursive: true });
    expect(open).toThrow(/keys are not beside it/);
  });
});

describe("the options", () => {
  const flags = { device: "1", devicePort: "a", deviceUplink: "b" };

  test("are the flags over the scenario's", () => {
    expect(rigOptions({})).toBeUndefined();
    expect(rigOptions(flags, { port: "c", protocol: "sml" })).toMatchObject({ port: "a", baud: 9600, folder: "rig" });
  });

  test.each([
    [{ devicePort: "a" }, /Add --device, --device-uplink\./],
    [{ ...flags, deviceUplink: "a" }, /Give each its own/],
    [{ ...flags, deviceUplinkBaud: 0 }, /^--device-uplink-baud: /],
  ])("refuse %j", (given, message) => expect(() => rigOptions(given)).toThrow(message));

  test.each([
    [{ device: "home-2" }, undefined, /Did you mean "home-02"/],
    [{ device: "3" }, undefined, /from 1 to 2/],
    [{}, { seed: 1 }, /Faults on the way/],
    [{}, { links: [{ lost: 0.1 }] }, /Faults on the way/],
    [{}, { outages: [{ fault: "crash", party: "meter-1" }] }, /Faults on the way/],
  ])("refuse %j with faults %j", (given, faults, message) => {
    const options = rigOptions({ ...flags, deviceFolder: scratchFolder(), ...given });
    const plan = { ...chooseMarket({ households: 2, minCrowd: 2, slots: 2 }), faults };
    expect(() => openRig(options, plan, () => {})).toThrow(message);
  });
});

testWith(["socat"], "a telegram takes at least as long as the baud rate says", async () => {
  const { a, b, plug } = cable();
  await plug();
  const pieces = [];
  let isUp = false;
  const events = { up: () => (isUp = true), down() {}, data: (bytes) => pieces.push(bytes) };
  const far = keepPortOpen({ path: b, baudRate: 2400 }, events);
  const line = new MeterLine({ port: a, baud: 2400, protocol: "sml" });
  onTestFinished(() => Promise.all([far.close(), line.close()]).then(() => {}));
  await until(() => expect([isUp, line.problem]).toEqual([true, null]));

  const state = { importWh: 1, exportWh: 2, timeMs: 1_750_000_000_000 };
  const startMs = performance.now();
  await line.play([state]);
  expect(performance.now() - startMs).toBeGreaterThanOrEqual(writeSml(state).length / 0.24);
  await until(() => expect(Buffer.concat(pieces)).toEqual(writeSml(state)));
});
