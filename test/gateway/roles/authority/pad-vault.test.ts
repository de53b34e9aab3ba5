import { expect, test } from "vitest";
import { PadVault } from "../../../../gateway/roles/authority/pad-vault.js";
import { IdSet } from "../../../../shared/util/id-set.js";
import { bareRole } from "../../bare-role.js";

const SLOTS = [0, 1, 2, 3, 4];

test("pads are fresh, never written over, and kept until all of their slots are spent", () => {
  const vault = new PadVault(bareRole().store, { pads: "derived", compare: "fhipe" });
  const [one, two] = [1, 2].map((household) => vault.issue(household, 0, 4));
  const secrets = [one, two].flatMap(({ meter, home, comparisonKey }) => [
    meter.material,
    home.material,
    comparisonKey,
  ]);
  expect(new Set(secrets.map(String)).size).toBe(6);
  expect(() => vault.issue(1, 0, 4)).toThrow(/has pads/);
  vault.forget(1, IdSet.range(0, 3));
  for (const padsAt of [vault.reader(1), (slot) => vault.homePads(1, slot)])
    expect(SLOTS.filter(padsAt)).toEqual([0, 1, 2, 3]);
  vault.forget(1, IdSet.range(0, 4));
  expect(SLOTS.filter(vault.reader(1))).toEqual([]);
});

test("a reissue changes one device's pads, from its slot on", () => {
  const vault = new PadVault(bareRole().store, { pads: "derived", compare: "mpc" });
  vault.issue(1, 0, 2);
  vault.issue(1, 2, 5);
  const before = SLOTS.map(vault.reader(1));
  expect(vault.reissue(1, "meter", 3)).toHaveLength(1);
  const after = SLOTS.map(vault.reader(1));
  expect(SLOTS.filter((slot) => after[slot].importWh !== before[slot].importWh)).toEqual([3, 4]);
  expect(after.map(({ bid }) => bid)).toEqual(before.map(({ bid }) => bid));
});
