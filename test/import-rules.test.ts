import { expect, test } from "vitest";
import { objection } from "../.ci/import-rules.mjs";

test.each([
  ["shared/crypto/field.ts", "shared/frames/messages.js"],
  ["shared/util/text.ts", "gateway/runtime/store.js"],
  ["device/meter/meter.ts", "gateway/runtime/store.js"],
  ["device/home/home.ts", "device/meter/state.js"],
  ["gateway/roles/server/spdz/lot.ts", "gateway/roles/supplier/flags.js"],
  ["gateway/roles/grid/grid.ts", "gateway/roles/create-role.js"],
  ["gateway/config/site.ts", "gateway/monitoring/topics.js"],
  ["gateway/unplaced/file.ts", "gateway/runtime/store.js"],
  ["hil-sim/core/simulation.ts", "test/support/markets.js"],
  ["cli.ts", "gateway/run/gateway.js"],
])("%s may not import %s", (importer, imported) => {
  expect(objection(importer, imported)).toEqual(expect.any(String));
});

test.each([
  ["shared/frames/messages.ts", "shared/crypto/field.js"],
  ["gateway/roles/server/server.ts", "gateway/roles/server/engine/engine.js"],
  ["gateway/roles/create-role.ts", "gateway/roles/grid/grid.js"],
  ["hil-sim/core/household.ts", "device/meter/meter.js"],
  ["cli.ts", "gateway/cli/commands.js"],
])("%s may import %s", (importer, imported) => {
  expect(objection(importer, imported)).toBeUndefined();
});
