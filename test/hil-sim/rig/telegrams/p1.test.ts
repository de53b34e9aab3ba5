import { DateTime } from "luxon";
import { expect, test } from "vitest";
import { writeP1 } from "../../../../hil-sim/rig/telegrams/p1.js";

const text = (state) => Buffer.from(writeP1({ importWh: 0, exportWh: 0, ...state })).toString();

test("the clock is Amsterdam's through both changes", () => {
  for (const day of ["2026-03-29", "2026-10-25", "2030-03-31"]) {
    for (let halfHours = -4; halfHours < 8; halfHours++) {
      const timeMs = Date.parse(day) + halfHours * 1_800_000;
      const local = DateTime.fromMillis(timeMs, { zone: "Europe/Amsterdam" });
      expect(text({ timeMs })).toContain(`0-0:1.0.0(${local.toFormat("yyMMddHHmmss")}${local.isInDST ? "S" : "W"})`);
    }
  }
});

test("registers round down and wrap around", () => {
  expect(text({ importWh: 1_000_001_011.9 })).toContain("1-0:1.8.1(000001.011*kWh)");
});
