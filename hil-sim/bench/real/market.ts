import assert from "node:assert/strict";
import { householdsUpTo, SLOT_MS } from "../workload.js";
import { Head } from "./heads.js";
import { Operator } from "./operator.js";
import { Processes, type Running } from "./processes.js";
import { Progress } from "./progress.js";

/** The default of `--bid-lead`. */
const BID_LEAD_MS = 300_000;

type Party = "gateway" | "meters" | "homes";

/** `index` counts from the market's first slot. */
export interface RealMarket {
  operator: Operator;
  /** Moves the clock to when homes bid for the slot, and waits until the market has every bid. */
  placeBids(index: number): Promise<void>;
  /** Moves the clock to the slot's end, where each electricity meter sends a telegram. */
  endSlot(index: number): Promise<void>;
  booked(index: number): Promise<void>;
  settled(): Promise<void>;
  /** The gateway's `/metrics`. */
  scrape(): Promise<string>;
  usage(): Promise<Record<Party, NodeJS.ResourceUsage>>;
}

/** Founds a market of one period in `folder`, and runs its gateway in one process, all meters in another, and all homes in a third. */
export async function withRealMarket<Result>(
  folder: string,
  households: number,
  slots: number,
  work: (market: RealMarket) => Promise<Result>,
): Promise<Result> {
  const firstSlot = Math.floor(Date.now() / SLOT_MS) + 3;
  const operator = new Operator(folder, firstSlot, slots);
  const heads = householdsUpTo(households).map((household) => new Head(household));
  const processes = new Processes();
  let opened: Progress | undefined;
  try {
    await operator.found();
    const { gateway, dashboard } = await startGateway(operator, processes);
    const progress = (opened = new Progress(operator.folder));
    await operator.enrol(households);
    const { meters, homes } = await startDevices(operator, processes, heads);
    // The leap also ends the authority's wait to send again what came before a device had connected.
    await processes.setClock((firstSlot - 1) * SLOT_MS);
    await processes.until("every device has its pads", () => progress.hasDeliveredPads());

    return await work({
      operator,
      async placeBids(index) {
        await processes.setClock((firstSlot + index) * SLOT_MS - BID_LEAD_MS);
        await processes.until("every home has bid", () => progress.bidsFor(firstSlot + index) === households);
      },
      async endSlot(index) {
        const endMs = (firstSlot + index + 1) * SLOT_MS;
        await processes.setClock(endMs);
        for (const head of heads) {
          if (index >= 0) head.use(index);
          head.sendTelegram(endMs);
        }
      },
      booked: (index) => processes.until("the slot is booked", () => progress.hasBooked(firstSlot + index)),
      settled: () => processes.until("the period is settled", () => progress.hasSettled()),
      async scrape() {
        const response = await fetch(new URL("/metrics", dashboard));
        assert.equal(response.status, 200);
        return response.text();
      },
      usage: async () => ({
        gateway: await processes.usageOf(gateway),
        meters: await processes.usageOf(meters),
        homes: await processes.usageOf(homes),
      }),
    });
  } finally {
    await processes.close();
    opened?.close();
    for (const head of heads) head.close();
  }
}

async function startGateway(
  operator: Operator,
  processes: Processes,
): Promise<{ gateway: Running; dashboard: string }> {
  const gateway = processes.start("dist/cli.js", ["gateway", "--dir", operator.folder.path, "--http-port", "0"]);
  const started = (): string | undefined => gateway.log.find((line) => line.includes("gateway started"));
  await processes.until("the gateway has started", () => started() !== undefined);
  return { gateway, dashboard: JSON.parse(started()!).dashboard };
}

async function startDevices(
  operator: Operator,
  processes: Processes,
  heads: Head[],
): Promise<Record<"meters" | "homes", Running>> {
  const start = (name: string, commands: string[][]): Running =>
    processes.start("dist/hil-sim/bench/real/devices.js", [operator.write(`${name}.json`, [JSON.stringify(commands)])]);
  const meters = start(
    "meters",
    await Promise.all(heads.map(async (head) => operator.meterCommand(head.household, await head.open()))),
  );
  const homes = start(
    "homes",
    heads.map(({ household }) => operator.homeCommand(household)),
  );
  const areConnected = ({ log }: Running): boolean =>
    log.filter((line) => /broker mqtts:\S+: connected$/.test(line)).length >= heads.length;
  await processes.until(
    "every device has connected",
    () => [meters, homes].every(areConnected) && heads.every((head) => head.isDialled),
  );
  return { meters, homes };
}
