// What the frozen markets were given. Released fixtures depend on every figure here.

/** The meters fill a page of their outbox just before the freeze. */
export const FIRST_SLOT = 990_008;
export const SLOT_MS = 1_800_000;
export const PERIOD_SLOTS = 3;
export const SLOTS = 3 * PERIOD_SLOTS;
/** The markets are frozen in their last slot. */
export const FROZEN_MS = (FIRST_SLOT + SLOTS - 0.5) * SLOT_MS;

export const MARKETS = {
  mpc: { households: 4, settings: {} },
  open: { households: 2, settings: { compare: "open", pads: "random" } },
  "fhipe-spdz": { households: 2, settings: { compare: "fhipe", servers: "dishonest-majority" } },
  restored: { households: 2, settings: {} },
  "pro-rata": { households: 4, settings: { matching: "pro-rata", opening: "itemised" }, fixedPrices: true },
  auction: { households: 4, settings: { matching: "auction", "deadlines.ordersSeconds": 240 }, fixedPrices: true },
};

/** The markets that each version has frozen. */
export const FROZEN = { v1: ["mpc", "open", "fhipe-spdz"], v2: ["mpc", "restored", "pro-rata", "auction"] };

/** Slots 4 and 5 have the other trading price, and the change comes after the last slot. */
export const FIXED_PRICES = {
  trading: 0.2,
  feedIn: 0.08,
  retail: 0.31,
  times: [{ from: "06:00", until: "07:00", trading: 0.25 }],
  changes: [{ start: "2030-01-01", trading: 0.3, feedIn: 0.1, retail: 0.4 }],
};

/** Under pro-rata. */
export const METER_ONLY = "Cèdre";
export const MOVER = { name: "Damson", endIndex: SLOTS - 1 };

/** Under the auction, for the slot after the last. */
export const OPEN_ORDERS = [
  { quantityWh: 400, limitPrice: 120_000n },
  { quantityWh: -500 },
  { quantityWh: 600, limitPrice: 205_000n },
  { quantityWh: -200, limitPrice: 250_000n },
];

export function marketData(name) {
  const { households, settings, fixedPrices } = MARKETS[name];
  const isProRata = settings.matching === "pro-rata";
  // Itemised bills are in whole kWh.
  const scale = isProRata ? 20 : 1;
  return {
    fees: new Map([["north", { importFee: 21_000n, exportFee: 4_000n, ...(isProRata && { localFee: 9_000n }) }]]),
    prices: Array.from({ length: SLOTS }, (_, s) => ({
      trading: fixedPrices ? (s === 4 || s === 5 ? 250_000n : 200_000n) : 200_001n + BigInt(s * 1300),
      feedIn: 80_000n,
      retail: 310_000n,
    })),
    households: Array.from({ length: households }, (_, h) => ({
      name: ["Ash", "Birch", "Cèdre", "Damson"][h],
      zone: "north",
      supplier: h < 2 ? "amber" : "brook",
      slots: Array.from({ length: SLOTS }, (_, s) => {
        const bidWh = h % 2 ? -(300 + 7 * h + s) : 700 + 11 * h + s;
        const netWh = bidWh + (s % 2 ? 1 : -1) * (h === 3 ? -23 : 41 + 13 * h + 3 * s);
        const [importWh, exportWh] = [-netWh, netWh].map((wh) => scale * Math.max(0, wh) + h);
        const order = { quantityWh: bidWh, limitPrice: [120_000n, undefined, 205_000n, 250_000n][h] };
        return { importWh, exportWh, ...(settings.matching === "auction" ? { order } : isProRata ? {} : { bidWh }) };
      }),
    })),
  };
}

export const RIG_TERMS = { household: 1, slotMinutes: 30, limitWh: 32_767, compare: "mpc" };

export const INCIDENT = { kind: "refused", party: "grid", slot: FIRST_SLOT, detail: "recorded for the fixture" };
