import { join } from "node:path";
import { expect, test } from "vitest";
import { Store } from "../../../gateway/runtime/store.js";
import { measureClose, prepareClose } from "../../../hil-sim/bench/replayed/close.js";
import { computeInputs } from "../../../hil-sim/bench/compute-inputs.js";
import { measureCompute } from "../../../hil-sim/bench/compute.js";
import { measureSlots, prepareSlots } from "../../../hil-sim/bench/replayed/slot.js";
import { measureSpdz } from "../../../hil-sim/bench/spdz.js";
import { marketSettingsSchema } from "../../../shared/market/settings.js";
import { scratchFolder } from "../../shared/node/scratch.js";

const settingsWith = (chosen) => marketSettingsSchema.parse(chosen);
const expectFigures = (figures) => {
  for (const [label, value] of Object.entries(figures)) expect(value, label).toBeGreaterThanOrEqual(0);
  expect(figures["wall, s"]).toBeGreaterThan(0);
};

test.each(["open", "mpc"])("the compute row under %s times right bills, and refuses a wrong one", async (compare) => {
  const settings = settingsWith({ compare });
  const inputs = await computeInputs(24, settings);
  const figures = await measureCompute(inputs, settings, 1);
  expectFigures(figures);
  expect(figures["screening, s"]).toBeLessThan(figures["wall, s"]);

  inputs[5].reading.maskedImport[0] ^= 1;
  await expect(measureCompute(inputs, settings, 1)).rejects.toThrow("deep-equal");
});

test("the compute row under fhipe gives its figures", async () => {
  const settings = settingsWith({ compare: "fhipe", minCrowd: 1 });
  expectFigures(await measureCompute(await computeInputs(2, settings), settings, 1));
});

test("the dishonest-majority row stays within 5 MB a household", async () => {
  const settings = settingsWith({ servers: "dishonest-majority" });
  const figures = await measureSpdz(await computeInputs(12, settings), settings, scratchFolder());
  expectFigures(figures);
  expect(figures["preprocessing, MB"] + figures["online, MB"]).toBeLessThan(12 * 5);
});

test("the slot row replays its frames over MQTT, and counts them", async () => {
  const folder = scratchFolder();
  await prepareSlots(folder, 24, 2);
  const figures = await measureSlots(folder, 24, 2);
  expectFigures(figures);
  expect(figures["meter to supplier, bytes a household"]).toBeGreaterThan(150);
  expect(figures["meter to supplier, bytes a household"]).toBeLessThan(200);
}, 120_000);

test("the pro-rata row has meters alone, and refuses bills that other pads would open", async () => {
  const folder = scratchFolder();
  await prepareSlots(folder, 24, 2, { matching: "pro-rata" });
  const figures = await measureSlots(folder, 24, 2);
  expectFigures(figures);
  expect(figures["meter to supplier, bytes a household"]).toBeGreaterThan(150);
  expect(Object.keys(figures).join()).not.toMatch(/server|home to/);

  const store = new Store(join(folder, "stores", "authority.sqlite"));
  // Two households swap pads, which leaves the totals right.
  store.run("UPDATE pads SET household = -household WHERE household < 3");
  store.run("UPDATE pads SET household = 3 + household WHERE household < 0");
  store.close();
  await expect(measureSlots(folder, 24, 2)).rejects.toThrow("deep-equal");
}, 120_000);

test("a period that is mostly filled in closes with every check passed", async () => {
  const folder = scratchFolder();
  await prepareClose(folder, 24, 48);
  expectFigures(await measureClose(folder, 24, 48, 1));
}, 120_000);
