import { expect, test } from "vitest";
import { HOME_STATE_VERSION, HomeState } from "../../../device/home/state.js";
import { encodeCbor } from "../../../shared/encoding/cbor.js";
import { FIRST_SLOT, smallMarket, startMarket } from "../../support/markets.js";

test("a home keeps a slot's first signed bulletin, and takes no bid as the slot begins", async () => {
  const simulation = await startMarket(smallMarket(1));
  const { home } = simulation.households[0];
  const { operator, grid, calendar } = simulation;
  const { firstSlot } = calendar.periodOf(FIRST_SLOT);
  await simulation.playSlot();
  const bulletin = simulation.authority.bulletins.get([FIRST_SLOT]);
  const before = home.slots()[0].published;
  expect(before.present).toBe(true);
  const other = { ...bulletin, fees: grid.sign("fees", firstSlot, []), totals: null };
  for (const signer of [grid, operator]) home.bulletins.take(signer.sign("bulletin", FIRST_SLOT, other));
  expect(home.slots()[0].published).toEqual(before);

  home.context.clock = () => calendar.startMs(FIRST_SLOT + 9);
  expect(home.bid(FIRST_SLOT + 9, 1)).toBe("slot-begun");
});

test("unfinished slots stay in the main file, and a newer release's state is refused", () => {
  const state = new HomeState({ read: () => undefined, write: () => {} }, "home-1");
  for (let slot = 0; slot < 60; slot++) state.setSlot({ slot, supplier: 1, bidWh: 1, reading: null, published: null });
  state.save();
  expect(state.recentSlots()).toHaveLength(60);
  expect(() => new HomeState({ read: () => encodeCbor({ version: HOME_STATE_VERSION + 1 }) }, "home-1")).toThrow(
    /Upgrade/,
  );
});
