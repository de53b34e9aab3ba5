import { expect, test } from "vitest";
import { rewriteSends } from "../../../hil-sim/cheats/rewrite.js";
import { MaskLog } from "../../../hil-sim/core/mask-log.js";
import { finish, smallMarket, startMarket } from "../../support/markets.js";

const NONE = { pads: [], energy: [], frames: [] };

async function violationsAfter(plant, options = {}) {
  const simulation = await startMarket(smallMarket(2, 4), {}, options);
  await plant(simulation);
  await finish(simulation);
  return simulation.invariants.violations();
}

test("a meter restored from a backup masks a second value with a used pad, and is found out", async () => {
  const violations = await violationsAfter(async (simulation) => {
    const { contents } = simulation.storage.files("meter-1");
    const backup = new Map(contents);
    await simulation.playSlot();
    contents.clear();
    backup.forEach((bytes, name) => contents.set(name, bytes));
    simulation.households[0].registers.exportWh += 500;
    await simulation.restart("meter-1");
  });
  expect(violations.pads).toEqual([expect.stringMatching(/^one pad masks a value of meter-1 .* a value of meter-1/)]);
});

test("a home that masks its bid with the pad of its role is found out", async () => {
  const violations = await violationsAfter(({ households }) =>
    rewriteSends(households[1].home.endpoint, "bid", (bid) => ({ ...bid, maskedBid: bid.maskedRole - 308n })),
  );
  expect(violations).toEqual({ ...NONE, pads: [expect.stringContaining("home-2")] });
});

test("a pad shared between slots or devices is seen, and a repeat of one frame is not", () => {
  const pad = (n) => (BigInt(n) << 100n) + (1n << 40n);
  const log = new MaskLog(10);
  log.add("meter-1", 10, [pad(1), -pad(2)]);
  log.add("meter-1", 10, [pad(1), -pad(2)]);
  log.add("meter-1", 500, [pad(3), pad(4)]);
  expect(log.sharedPads()).toEqual([]);
  log.add("meter-2", 11, [pad(5), -pad(2) + 77n]);
  expect(log.sharedPads()).toEqual([
    [
      { device: "meter-1", slot: 10 },
      { device: "meter-2", slot: 11 },
    ],
  ]);
});

test("a meter that loses one Wh is found out, though every bill is accepted", async () => {
  const violations = await violationsAfter(({ households }) => {
    const { meter } = households[2];
    const observe = meter.observe.bind(meter);
    meter.observe = (reading) =>
      observe({ ...reading, imported: { ...reading.imported, wh: reading.imported.wh - 1 } });
  });
  expect(violations).toEqual({
    ...NONE,
    energy: ["h3: 629 Wh of import are billed or waiting, and the register shows 630"],
  });
});

test("a supplier that forgets having booked a reading takes its repeat, and is found out", async () => {
  const sent = [];
  const wrapLink = (address, link) => ({
    ...link,
    send(to, frame) {
      if (address === "meter-1" && to === "supplier-1") sent.push(() => link.send(to, frame));
      link.send(to, frame);
    },
  });
  const violations = await violationsAfter(
    async (simulation) => {
      await simulation.playSlot();
      sent[0]();
      await simulation.settle();
      expect(simulation.invariants.violations().frames).toEqual([]);
      simulation.storage.store("supplier-1").run("DELETE FROM booked");
      sent[0]();
    },
    { wrapLink },
  );
  expect(violations.frames).toEqual([expect.stringMatching(/^supplier-1 stored meter-1's reading for .* twice$/)]);
});
