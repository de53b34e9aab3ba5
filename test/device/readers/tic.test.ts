import { expect, test } from "vitest";
import { createTicReader } from "../../../device/readers/tic.js";
import { frameTic, writeTic } from "../../../hil-sim/rig/telegrams/tic.js";
import { writeHistoricTic } from "../../support/telegrams.js";
import { CENTRAL_EUROPE, feed, textOf } from "./feed.js";

const read = (...chunks) => feed(createTicReader, chunks, CENTRAL_EUROPE);
const historic = (...lines) => read(frameTic(" ", [["ADCO", "000000000001"], ...lines]));
const TEMPO = ["HCJB", "HPJB", "HCJW", "HPJW", "HCJR", "HPJR"].map((name, i) => [`BBR${name}`, `00000000${i + 1}`]);

test.each([Date.UTC(2026, 0, 5, 12), Date.UTC(2026, 6, 5, 12)])("standard mode at %i", (timeMs) => {
  expect(read(writeTic({ importWh: 12, exportWh: 34, timeMs })).readings).toMatchObject([
    { imported: { wh: 12, wrapWh: 1e9 }, exported: { wh: 34 }, timeMs, meterId: "000000000001", checked: true },
  ]);
});

test("a season in lower case is no time", () => {
  const lines = [
    ["ADSC", "000000000001"],
    ["DATE", "h260105120000", ""],
    ["EAST", "000000001"],
  ];
  expect(read(frameTic("\t", lines)).readings).toMatchObject([{ timeMs: null }]);
});

test("historic mode adds its tariffs, and has no clock and no export", () => {
  expect(historic(...TEMPO).readings).toMatchObject([{ imported: { wh: 21 }, exported: null, timeMs: null }]);
  expect(historic(["EJPHN", "000000001"], ["EJPHPM", "000000002"]).imports).toEqual([3]);
});

test("a checksum may be a space", () => {
  const frame = frameTic(" ", [
    ["ADCO", "000000000001"],
    ["BASE", "000000993"],
  ]);
  expect(textOf(frame)).toContain("993  \r");
  expect(read(frame).imports).toEqual([993]);
});

test.each([
  ["a lost tariff", TEMPO.slice(1)],
  ["a lost digit", [["BASE", "00000001"]]],
  ["a repeated register", [...TEMPO, TEMPO[0]]],
  ["two contracts", [...TEMPO, ["BASE", "000000001"]]],
])("%s is refused", (_, lines) => {
  expect(historic(...lines)).toMatchObject({ readings: [], faults: ["malformed"] });
});

test("a changed digit, an interruption and an endless frame each cost one frame", () => {
  const good = textOf(writeHistoricTic({ importWh: 9, exportWh: null }));
  const open = good.slice(0, -1);
  expect(
    read(good.replace("03 ", "04 "), `${open}\x04`, open + "\r\n".repeat(9999), open + "x".repeat(9999), good),
  ).toMatchObject({
    imports: [9],
    faults: ["bad-checksum", "cut-off", "too-long", "too-long"],
  });
});
