import { expect, test } from "vitest";
import { measureMeterMemory } from "../../../hil-sim/bench/meter-memory.js";
import { measureMeter } from "../../../hil-sim/bench/meter.js";
import { testWith } from "../../support/programs.js";

test("the meter benchmark gives its figures, and frames under 200 bytes", () => {
  const figures = measureMeter(50);
  expect(figures["CPU, ms"]).toBeGreaterThan(0);
  expect(figures["reading frame, bytes"]).toBeLessThan(200);
  expect(figures["own-reading frame, bytes"]).toBeLessThan(200);
});

testWith(
  ["socat", "openssl"],
  "the memory benchmark takes a real process through a day",
  async () => {
    const { peakMb, residentMb } = await measureMeterMemory(1);
    expect(residentMb).toHaveLength(1);
    expect(residentMb[0]).toBeGreaterThan(20);
    expect(peakMb).toBeGreaterThanOrEqual(residentMb[0]);
  },
  90_000,
);
