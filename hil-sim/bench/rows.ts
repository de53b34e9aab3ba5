import { LEAN_V8_FLAGS } from "../../device/node/v8-flags.js";
import { marketSettingsSchema, type MarketSettingsInput } from "../../shared/market/settings.js";
import type { SealedOrder } from "./auction.js";
import type { ComputeInput } from "./compute-inputs.js";
import { load, save, withScratch } from "./files.js";
import type { Figures } from "./measure.js";
import { GATEWAY_V8_FLAGS } from "../../gateway/run/v8-flags.js";

export interface Task {
  /** Holds what `prepare` made. */
  folder: string;
  households: number;
  runs: number;
  /** For `sim`. */
  data?: string;
}

/** `prepare` and `measure` each run in a fresh process, which loads only that row's code. */
export interface Row {
  title: string;
  /** Absent where the row is about one device or one comparison. */
  households?: number;
  runs: number;
  nodeFlags?: string[];
  prepare?(task: Task): Promise<void>;
  measure(task: Task): Promise<Figures>;
}

const MONTH_SLOTS = 30 * 48;

function computeRow(chosen: MarketSettingsInput): Pick<Row, "households" | "prepare" | "measure"> {
  const settings = marketSettingsSchema.parse(chosen);
  return {
    households: 4000,
    prepare: async ({ folder, households }) =>
      save(folder, "inputs", await (await import("./compute-inputs.js")).computeInputs(households, settings)),
    async measure({ folder, runs }) {
      const inputs = load<ComputeInput[]>(folder, "inputs");
      if (settings.servers === "honest-majority")
        return (await import("./compute.js")).measureCompute(inputs, settings, runs);
      const { measureSpdz } = await import("./spdz.js");
      return withScratch(folder, (scratch) => measureSpdz(inputs, settings, scratch));
    },
  };
}

function auctionRow(servers: MarketSettingsInput["servers"]): Pick<Row, "prepare" | "measure"> {
  const settings = marketSettingsSchema.parse({ matching: "auction", servers });
  return {
    prepare: async ({ folder, households }) =>
      save(folder, "orders", (await import("./auction.js")).sealOrders(households, settings)),
    async measure({ folder, runs }) {
      const orders = load<SealedOrder[]>(folder, "orders");
      const { measureAuction, measureSpdzAuction } = await import("./auction.js");
      if (servers === "honest-majority") return measureAuction(orders, settings, runs);
      return withScratch(folder, (scratch) => measureSpdzAuction(orders, settings, scratch));
    },
  };
}

const slotRow = (rule: "mpc" | "pro-rata"): Pick<Row, "title" | "nodeFlags" | "prepare" | "measure"> => ({
  nodeFlags: GATEWAY_V8_FLAGS,
  title: `the gateway's whole slot under ${rule}`,
  prepare: async ({ folder, households, runs }) =>
    (await import("./replayed/slot.js")).prepareSlots(
      folder,
      households,
      runs + 1,
      rule === "mpc" ? {} : { matching: rule },
    ),
  measure: async ({ folder, households, runs }) =>
    (await import("./replayed/slot.js")).measureSlots(folder, households, runs + 1),
});

export const ROWS: Record<string, Row> = {
  open: {
    title: "compute, open",
    runs: 11,
    ...computeRow({ compare: "open" }),
  },
  mpc: {
    title: "compute, mpc",
    runs: 11,
    ...computeRow({ compare: "mpc" }),
  },
  fhipe: { title: "compute, fhipe", runs: 1, ...computeRow({ compare: "fhipe" }) },
  spdz: {
    title: "compute, mpc, dishonest majority",
    runs: 1,
    ...computeRow({ servers: "dishonest-majority" }),
  },
  auction: { title: "auction", households: 5000, runs: 5, ...auctionRow("honest-majority") },
  "spdz-auction": {
    title: "auction, dishonest majority",
    households: 500,
    runs: 1,
    ...auctionRow("dishonest-majority"),
  },
  slot: { ...slotRow("mpc"), households: 4000, runs: 3 },
  "large-slot": { ...slotRow("mpc"), households: 40_000, runs: 1 },
  "pro-rata-slot": { ...slotRow("pro-rata"), households: 4000, runs: 3 },
  city: { ...slotRow("pro-rata"), households: 100_000, runs: 1 },
  real: {
    title: "a slot with nothing stood in",
    households: 720,
    runs: 3,
    measure: ({ folder, households, runs }) =>
      withScratch(folder, async (scratch) => (await import("./real/real.js")).measureReal(scratch, households, runs)),
  },
  close: {
    title: "closing 30 days",
    nodeFlags: GATEWAY_V8_FLAGS,
    households: 400,
    runs: 3,
    prepare: async ({ folder, households }) =>
      (await import("./replayed/close.js")).prepareClose(folder, households, MONTH_SLOTS),
    measure: async ({ folder, households, runs }) =>
      (await import("./replayed/close.js")).measureClose(folder, households, MONTH_SLOTS, runs),
  },
  sim: {
    title: "hushmeter sim, one day",
    households: 138,
    runs: 3,
    measure: async ({ data, households, runs }) => (await import("./sim.js")).measureSim(data, households, runs),
  },
  comparison: {
    title: "one household under fhipe",
    runs: 11,
    measure: async ({ runs }) => (await import("./comparison.js")).measureComparison(runs),
  },
  meter: {
    title: "one slot of the meter core",
    runs: 1,
    nodeFlags: LEAN_V8_FLAGS,
    measure: async () => (await import("./meter.js")).measureMeter(),
  },
};
