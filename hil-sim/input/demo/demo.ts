import type { Fees, Prices } from "../../../shared/billing/money.js";
import { InputError } from "../../../shared/util/errors.js";
import { hasAuction, MAX_HOUSEHOLDS, MAX_PERIOD_SLOTS, type MarketSettings } from "../../../shared/market/settings.js";
import { MINUTE_MS } from "../../../shared/tables/times.js";
import { clearBids } from "../bids.js";
import { MAX_HOUSEHOLD_SLOTS } from "../period.js";
import type { HouseholdData, MarketData } from "../../core/market-data.js";
import { activity, DEMO_SLOT_MINUTES, makeHouseholdSlots, makeWeather, sunlight, type Weather } from "./curves.js";
import { type SeededRandom, seededRandom } from "./seeded.js";

const LIMITS_SHARE = 0.3;
const START_MS = Date.UTC(2025, 5, 21);

export interface DemoOptions {
  seed: number;
  households?: number;
  slots?: number;
  /** By default 4, or as many as can each hold `minCrowd` households. */
  zones?: number;
  suppliers?: number;
  minCrowd?: number;
  /** Under the auction nothing is matched here, and there are only orders. */
  matching?: MarketSettings["matching"];
}

/** A made-up market in midsummer. The same options give the same market. */
export function demoMarket(options: DemoOptions): MarketData {
  const { householdCount, slotCount, zoneCount, supplierCount } = demoSize(options);
  const random = seededRandom(options.seed);
  const weather = makeWeather(random, slotCount);
  const digits = Math.max(2, String(householdCount).length);
  const households: HouseholdData[] = Array.from({ length: householdCount }, (_, index) => ({
    name: `home-${String(index + 1).padStart(digits, "0")}`,
    zone: `zone-${Math.floor((index * zoneCount) / householdCount) + 1}`,
    supplier: `supplier-${(index % supplierCount) + 1}`,
    slots: makeHouseholdSlots(random, weather),
  }));
  addOrders(households, options.seed);
  if (!hasAuction(options)) clearBids(households);
  else for (const { slots } of households) for (const slot of slots) slot!.bidWh = 0;
  return {
    slotMinutes: DEMO_SLOT_MINUTES,
    firstSlot: START_MS / (DEMO_SLOT_MINUTES * MINUTE_MS),
    households,
    prices: weather.map((slot) => makePrices(random, slot)),
    fees: new Map(Array.from({ length: zoneCount }, (_, index) => [`zone-${index + 1}`, makeFees(random)])),
  };
}

/**
 * What each household would like to have accepted, as its order for an auction.
 * Some set a limit: what a battery would make of their surplus, or would cost to draw on.
 */
function addOrders(households: HouseholdData[], seed: number): void {
  const random = seededRandom(seed + 1);
  for (const { slots } of households) {
    const [sellAbove, buyBelow] = [rate(random.between(0.09, 0.18)), rate(random.between(0.17, 0.26))];
    const hasLimits = random.chance(LIMITS_SHARE);
    for (const slot of slots) {
      const quantityWh = slot!.bidWh;
      slot!.order = { quantityWh, ...(hasLimits && { limitPrice: quantityWh > 0 ? sellAbove : buyBelow }) };
    }
  }
}

function demoSize(options: DemoOptions): Record<`${"household" | "slot" | "zone" | "supplier"}Count`, number> {
  const count = (what: string, value: number, max: number): number => {
    if (Number.isInteger(value) && value >= 1 && value <= max) return value;
    throw new InputError(`The demo cannot have ${value} ${what}. Give a whole number from 1 to ${max}.`);
  };
  const householdCount = count("households", options.households ?? 60, MAX_HOUSEHOLDS);
  const maxSlots = Math.min(MAX_PERIOD_SLOTS, Math.floor(MAX_HOUSEHOLD_SLOTS / householdCount));
  const minCrowd = options.minCrowd ?? 5;
  const crowds = Math.floor(householdCount / minCrowd);
  if (crowds === 0) {
    throw new InputError(
      `A zone needs ${minCrowd} households, and the demo has ${householdCount}. Add households, or lower --min-crowd.`,
    );
  }
  return {
    householdCount,
    slotCount: count(`slots for ${householdCount} households`, options.slots ?? 48, maxSlots),
    zoneCount: count(`zones of at least ${minCrowd} households`, options.zones ?? Math.min(4, crowds), crowds),
    supplierCount: count("suppliers", options.suppliers ?? Math.min(6, householdCount), householdCount),
  };
}

/** To a hundredth of a cent, in millionths. */
const rate = (perKwh: number): bigint => BigInt(Math.round(perKwh * 10_000)) * 100n;

/** Retail peaks in the evening. Trading lies between the other two, and falls as the sun rises. */
function makePrices(random: SeededRandom, { hour, forecastClearness }: Weather): Prices {
  const sun = sunlight(hour) * forecastClearness;
  const retail = 0.26 + 0.1 * activity(hour);
  const feedIn = 0.08 - 0.03 * sun;
  const scarcity = 0.8 - 0.6 * sun + random.between(-0.05, 0.05);
  return { trading: rate(feedIn + (retail - feedIn) * scarcity), feedIn: rate(feedIn), retail: rate(retail) };
}

function makeFees(random: SeededRandom): Fees {
  return { importFee: rate(random.between(0.01, 0.03)), exportFee: rate(random.between(0.001, 0.008)) };
}
