import { expect, test } from "vitest";
import { measureReal } from "../../../hil-sim/bench/real/real.js";
import { scratchFolder } from "../../shared/node/scratch.js";

test("the real row takes real meters and homes through a period, to the bills in the clear", async () => {
  const figures = await measureReal(scratchFolder(), 12, 1);
  for (const [label, value] of Object.entries(figures)) expect(value, label).toBeGreaterThan(0);
  expect(figures["gateway's peak resident, MB"]).toBeGreaterThan(50);
}, 300_000);
