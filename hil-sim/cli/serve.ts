import { setTimeout as sleep } from "node:timers/promises";
import type { MeterEvent } from "../../device/meter/platform.js";
import { createLog } from "../../gateway/monitoring/log.js";
import { startMonitoring, type Monitoring } from "../../gateway/monitoring/monitoring.js";
import { monitoringSettingsSchema, type MonitoringSettings } from "../../gateway/config/monitoring-settings.js";
import type { SpdzProvider } from "../../gateway/roles/server/spdz/provider.js";
import { InputError } from "../../shared/util/errors.js";
import type { Address } from "../../shared/market/address.js";
import type { RoleEvent } from "../../shared/frames/events.js";
import { onStopSignal } from "../../shared/node/signals.js";
import type { Extension } from "../core/extension.js";
import type { Simulation } from "../core/simulation.js";
import { isDevice } from "../../shared/market/address.js";

/** `sim --serve`: the gateway's own monitoring over a simulated market, at a pace that a person can follow. */
export class Serving implements Extension {
  private readonly settings: MonitoringSettings;
  private simulation!: Simulation;
  private monitoring: Monitoring | undefined;
  private nextSlotAtMs = 0;

  /** A `port` of true is the usual one. */
  constructor(
    port: number | true,
    private readonly paceSeconds = 1,
    private readonly say: (line: string) => void,
  ) {
    const parsed = monitoringSettingsSchema.safeParse(port === true ? {} : { port });
    if (!parsed.success) throw new InputError("--serve takes a port up to 65535, or 0 for any free one.");
    this.settings = parsed.data;
  }

  async attach(simulation: Simulation): Promise<void> {
    this.simulation = simulation;
    const mqtt = simulation.network.transport.mqtt!;
    this.monitoring = await startMonitoring({
      market: simulation.market,
      endSlot: simulation.data.firstSlot + simulation.data.prices.length,
      settings: this.settings,
      log: createLog("silent"),
      clock: () => simulation.nowMs,
      connect: (_, options) => mqtt.connect(options),
    });
    this.say(`Dashboard: ${this.monitoring.url}`);
    this.say(`In a terminal: hushmeter monitor --broker ${mqtt.url}`);
  }

  started(address: Address): void {
    if (isDevice(address)) return;
    const engines: Partial<SpdzProvider> | undefined = this.simulation.engines.get(address);
    const stock = engines?.stock?.bind(engines);
    this.monitoring!.watch(address, { role: this.simulation.roles.get(address)!, stock });
  }

  crashed(address: Address): void {
    if (!isDevice(address)) void this.monitoring!.unwatch(address);
  }

  onEvent(address: Address, event: RoleEvent | MeterEvent): void {
    if ("type" in event && !isDevice(address)) this.monitoring!.report(address, event);
  }

  async beforeSlot(): Promise<void> {
    this.monitoring!.refresh();
    await sleep(Math.max(0, this.nextSlotAtMs - performance.now()));
    this.nextSlotAtMs = performance.now() + this.paceSeconds * 1000;
  }

  async untilStopped(): Promise<void> {
    this.monitoring!.refresh();
    const stopped = new Promise<void>((resolve) => onStopSignal(resolve));
    this.say(`The run is over. Still serving ${this.monitoring!.url}; Ctrl-C stops it.`);
    await stopped;
  }

  async close(): Promise<void> {
    await this.monitoring?.close();
  }
}
