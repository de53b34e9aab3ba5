import type { Logger } from "pino";
import type { MqttConnection } from "../../shared/links/mqtt.js";
import { onStopSignal } from "../../shared/node/signals.js";
import type { Monitoring } from "../monitoring/monitoring.js";
import type { Site } from "../config/site.js";

const TICK_MS = 1000;

/** What the parts of one gateway process share. */
export interface Host {
  site: Site;
  log: Logger;
  monitoring: Monitoring;
  lifetime: Lifetime;
  /** A connection under that party's own login, closed with the process. */
  connect(party: string): MqttConnection;
}

interface Closable {
  close(): unknown;
}

/** Ticks the parts of a process until a signal comes, and closes them in the reverse of their making. */
export class Lifetime {
  private readonly ticks: (() => void)[] = [];
  private readonly owned: Closable[] = [];
  private readonly first: Closable[] = [];
  private releaseSignals!: () => void;
  private readonly stopped = new Promise<void>((resolve) => (this.releaseSignals = onStopSignal(resolve)));

  own<Part extends Closable>(part: Part): Part {
    this.owned.unshift(part);
    return part;
  }

  /** For a part that looks at the others, and so must close before any of them. */
  ownFirst(part: Closable): void {
    this.first.push(part);
  }

  onTick(tick: () => void): void {
    this.ticks.push(tick);
  }

  async run(): Promise<void> {
    const timer = setInterval(() => this.ticks.forEach((tick) => tick()), TICK_MS);
    await this.stopped;
    clearInterval(timer);
  }

  async close(): Promise<void> {
    for (const part of [...this.first, ...this.owned]) await part.close();
    this.releaseSignals();
  }
}
