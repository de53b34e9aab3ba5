import fc from "fast-check";
import { expect, test } from "vitest";
import { demoMarket } from "../../../../hil-sim/input/demo/demo.js";
import { seededRandom } from "../../../../hil-sim/input/demo/seeded.js";

const total = (market, slot: number, field: string) =>
  market.households.reduce((sum: number, { slots }) => sum + slots[slot][field], 0);
const distinct = (market, field: string) => new Set(market.households.map((household) => household[field])).size;

test("the default is 60 homes, 4 zones and 6 suppliers on a summer day", () => {
  const market = demoMarket({ seed: 1 });
  expect(["name", "zone", "supplier"].map((field) => distinct(market, field))).toEqual([60, 4, 6]);
  expect(market.households[6].name).toBe("home-07");
  expect(market.prices).toHaveLength(48);
  expect(market.fees.size).toBe(4);
  expect(market.firstSlot * market.slotMinutes * 60_000).toBe(Date.UTC(2025, 5, 21));
});

test("a seed replays its market", () => {
  expect(demoMarket({ seed: 7 })).toEqual(demoMarket({ seed: 7 }));
  expect(demoMarket({ seed: 7 })).not.toEqual(demoMarket({ seed: 8 }));
});

test("on any seed, bids clear, values are in range and the day has its shape", () => {
  fc.assert(
    fc.property(fc.integer(), (seed) => {
      const market = demoMarket({ seed });
      const slots = market.households.flatMap((household) => household.slots);
      const inRange = (wh: number) => Number.isInteger(wh) && wh >= 0 && wh <= 32_767;
      expect(slots.every((at) => [at.importWh, at.exportWh, Math.abs(at.bidWh)].every(inRange))).toBe(true);
      expect(slots.filter((at) => at.bidWh !== 0).length).toBeGreaterThan(500);
      expect(market.prices.map((_, slot) => total(market, slot, "bidWh"))).toEqual(Array(48).fill(0));
      expect(market.prices.every(({ feedIn, trading, retail }) => feedIn < trading && trading < retail)).toBe(true);
      expect(total(market, 2, "exportWh")).toBe(0);
      expect(total(market, 24, "exportWh")).toBeGreaterThan(1000);
      expect(total(market, 38, "importWh")).toBeGreaterThan(3 * total(market, 6, "importWh"));
      const dailyImportWh = slots.reduce((sum, at) => sum + at.importWh, 0) / 60;
      expect(dailyImportWh).toBeGreaterThan(5000);
      expect(dailyImportWh).toBeLessThan(15_000);
    }),
    { numRuns: 20 },
  );
});

test("a small demo has fewer zones, and an impossible one is refused", () => {
  expect(distinct(demoMarket({ seed: 1, households: 12, slots: 2 }), "zone")).toBe(2);
  expect(() => demoMarket({ seed: 1, households: 12, zones: 3 })).toThrow(/3 zones.*from 1 to 2/);
  expect(() => demoMarket({ seed: 1, households: 3 })).toThrow(/--min-crowd/);
  expect(() => demoMarket({ seed: 1, households: 100_000 })).toThrow(/48 slots.*from 1 to 20/);
  expect(() => demoMarket({ seed: 1, suppliers: 0 })).toThrow(/0 suppliers/);
});

test("the generator's draws have their stated distributions", () => {
  const random = seededRandom(0);
  const draws = (draw: () => number) => Array.from({ length: 20_000 }, draw);
  const mean = (draw: () => number) => draws(draw).reduce((sum, value) => sum + value) / 20_000;
  expect(new Set(draws(() => random.integer(-1, 1)))).toEqual(new Set([-1, 0, 1]));
  expect(mean(() => random.between(2, 4))).toBeCloseTo(3, 1);
  expect(mean(() => Number(random.chance(0.2)))).toBeCloseTo(0.2, 1);
  expect(mean(() => random.normal())).toBeCloseTo(0, 1);
  expect(mean(() => random.normal() ** 2)).toBeCloseTo(1, 1);
});
