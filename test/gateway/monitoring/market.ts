import { join } from "node:path";
import mqtt from "mqtt";
import { onTestFinished } from "vitest";
import { startBroker } from "../../../gateway/broker/broker.js";
import { createLog } from "../../../gateway/monitoring/log.js";
import { startMonitoring } from "../../../gateway/monitoring/monitoring.js";
import { monitoringSettingsSchema } from "../../../gateway/config/monitoring-settings.js";
import { Simulation } from "../../../hil-sim/core/simulation.js";
import { MqttConnection } from "../../../shared/links/mqtt.js";
import { scratchFolder } from "../../shared/node/scratch.js";

export const NAMES = {
  household: `<img src="http://127.0.0.1:1/household" onerror="alert(1)">`,
  zone: `<img src="http://127.0.0.1:1/zone"> +/# "a"\\`,
  supplier: `<script>alert(1)</script>\u001b[2J\u009b & Sons`,
};

/** Ten households in two zones and two suppliers. Each reading is a number that no total or count can equal. */
export function marketData(slots = 4, supplierOf = (i) => (i % 2 ? NAMES.supplier : "Plain")) {
  return {
    slotMinutes: 30 as const,
    firstSlot: Date.UTC(2026, 5, 1, 12) / 1_800_000,
    households: Array.from({ length: 10 }, (_, i) => ({
      name: i === 0 ? NAMES.household : `Household-${i}`,
      zone: i < 5 ? NAMES.zone : "north",
      supplier: supplierOf(i),
      slots: Array.from({ length: slots }, (_, slot) => ({
        importWh: 21_013 + 101 * i + 7 * slot,
        exportWh: 0,
        bidWh: -(11_003 + 37 * i),
      })),
    })),
    prices: Array.from({ length: slots }, () => ({ trading: 200_000n, feedIn: 50_000n, retail: 300_000n })),
    fees: new Map(),
  };
}

/** A simulated market whose roles report to a broker. `hostOf` spreads them over hosts; the first serves the page. */
export async function monitoredMarket(
  data = marketData(),
  { settings = {}, hostOf = (_) => 0, onDisk = false, ...options } = {},
) {
  const folder = scratchFolder();
  const broker = await startBroker();
  const [hosts, connections, logged] = [[], new Map(), []];
  const sim = await Simulation.start(data, {
    transport: "memory",
    storeFolder: onDisk ? join(folder, "stores") : undefined,
    settings: { minSlots: 2, ...settings },
    onEvent: (address, event) => /^(meter|home)/.test(address) || hosts[hostOf(address)]?.report(address, event),
    ...options,
  });
  for (const [address, role] of sim.roles) {
    hosts[hostOf(address)] ??= await startMonitoring({
      market: sim.market,
      clock: () => sim.nowMs,
      endSlot: data.firstSlot + data.prices.length,
      log: createLog("info", { write: (line) => logged.push(JSON.parse(line)) }),
      settings: monitoringSettingsSchema.parse({ port: hostOf(address) === 0 ? 0 : null, ...options.monitoring }),
      connect(name, connectOptions) {
        connections.set(name, new MqttConnection(broker.url, sim.market.id, connectOptions));
        return connections.get(name);
      },
    });
    hosts[hostOf(address)].watch(address, { role });
  }

  const [topics, everything] = [new Map(), []];
  const reader = await mqtt.connectAsync(broker.url, { reconnectPeriod: 100 });
  reader.on("error", () => {});
  reader.on("message", (topic, payload) => {
    everything.push(`${topic} ${payload}`);
    topics.set(topic.split("/status/")[1], payload.length > 0 ? JSON.parse(String(payload)) : null);
  });
  await reader.subscribeAsync("#");
  onTestFinished(async () => {
    await reader.endAsync(true);
    for (const host of hosts) await host.close();
    await sim.close();
    await broker.close();
  });

  const [monitoring] = hosts;
  const refresh = () => hosts.forEach((host) => host.refresh());
  return {
    sim,
    broker,
    monitoring,
    connections,
    logged,
    topics,
    everything,
    reader,
    refresh,
    get: (path, init?) => fetch(new URL(path, monitoring.url), init),
    async play(slots) {
      for (let i = 0; i < slots; i++) {
        await sim.playSlot();
        refresh();
      }
    },
    alarms() {
      refresh();
      return monitoring.view().alarms.map(({ role, alarm }) => `${role} ${alarm}`);
    },
  };
}

export const PORT = {
  path: "/dev/ttyUSB0",
  up: true,
  problem: null,
  meter: "meter-1",
  framesRefused: 0,
  damagedPackets: 2,
  disconnects: 0,
};
export const STOCK = { triples: 5000, masks: 400, attempts: 2, waiting: 0, linked: true };
