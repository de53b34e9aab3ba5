// Passes frames between serial ports and the market's links. It has no keys, and reads only a frame's clear header.
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { InputError } from "../../shared/util/errors.js";
import { isAddress, roleOf, type Address } from "../../shared/market/address.js";
import { parseFrame } from "../../shared/frames/envelope.js";
import type { Link } from "../../shared/links/link.js";
import type { PortSettings } from "../../shared/links/serial/open-port.js";
import { openSerialLink, type PortLink } from "../../shared/links/serial/port-link.js";

export interface BridgePort extends Omit<PortSettings, "format"> {
  /** The only meter that may use this port, and it may use no other. Without it, the meter on the line says. */
  meter?: Address;
}

export interface BridgeOptions {
  market: string;
  ports: BridgePort[];
  /** Called once for each meter. */
  linkFor(meter: Address): Link;
  /** Told when a port comes up, goes down, or learns or refuses a meter. */
  onChange?(status: PortStatus): void;
  /** How often a port whose meter is unknown asks for it. */
  askEveryMs?: number;
}

export interface PortStatus {
  path: string;
  up: boolean;
  /** Why the port is down, or why it refused the meter on it. */
  problem: string | null;
  meter: Address | null;
  /** When the meter last sent a frame or named itself, in milliseconds since 1970. */
  lastHeardMs: number | null;
  framesFromMeter: number;
  framesToMeter: number;
  /** From the line, but no frame, of another market, or in the name of another sender. */
  framesRefused: number;
  /** For the meter, while the line was down or full. */
  framesDropped: number;
  damagedPackets: number;
  disconnects: number;
}

interface Line {
  settings: BridgePort;
  serial: PortLink;
  status: Omit<PortStatus, "framesToMeter" | "framesDropped" | "damagedPackets">;
  /** Each name costs a subscription that is never given back, so a line gets only so many. */
  namesUsed: number;
}

const ASK_EVERY_MS = 5000;
const MAX_NAMES_A_PORT = 16;

export class SerialBridge {
  private readonly lines: Line[];
  private readonly links = new Map<Address, Link>();
  private readonly asking: NodeJS.Timeout;

  constructor(private readonly options: BridgeOptions) {
    checkPorts(options.ports);
    this.lines = options.ports.map((settings) => this.openLine(settings));
    for (const { settings } of this.lines) if (settings.meter) this.connect(settings.meter);
    // A plain UART does not tell when a cable is plugged in, and a meter's one hello may be lost.
    this.asking = setInterval(() => {
      for (const { status, serial } of this.lines) if (status.up && !status.meter) serial.up();
    }, options.askEveryMs ?? ASK_EVERY_MS);
  }

  status(): PortStatus[] {
    return this.lines.map(statusOf);
  }

  async close(): Promise<void> {
    clearInterval(this.asking);
    await Promise.all(this.lines.map((line) => line.serial.close()));
  }

  private openLine(settings: BridgePort): Line {
    const serial = openSerialLink(
      { ...settings, onAnnounce: (meter) => this.admit(line, meter) },
      {
        up: () => this.change(line, { up: true, problem: null }),
        down: (problem) => {
          const disconnects = line.status.disconnects + (line.status.up ? 1 : 0);
          this.change(line, { up: false, problem, disconnects, meter: settings.meter ?? null });
        },
      },
    );
    serial.listen({ frame: (bytes) => this.forward(line, bytes), connected: () => {} });
    const counts = { framesFromMeter: 0, framesRefused: 0, disconnects: 0 };
    const state = { up: false, problem: null, meter: settings.meter ?? null, lastHeardMs: null };
    const line: Line = { settings, serial, status: { path: settings.path, ...state, ...counts }, namesUsed: 0 };
    return line;
  }

  private forward(line: Line, bytes: Uint8Array): void {
    const header = parseFrame(nodePrimitives, bytes)?.header;
    if (header?.market === this.options.market && this.admit(line, header.from)) {
      line.status.framesFromMeter++;
      this.links.get(header.from)!.send(header.to, bytes);
    } else line.status.framesRefused++;
  }

  /** Whether the line may speak for this meter, which it then serves. */
  private admit(line: Line, meter: Address): boolean {
    const problem = meter === line.status.meter ? null : this.objection(line, meter);
    if (problem) {
      // Only the first refusal is reported, so a line cannot fill the log.
      if (!line.status.problem) this.change(line, { problem });
      return false;
    }
    line.status.lastHeardMs = Date.now();
    if (meter !== line.status.meter) {
      this.change(line, { meter, problem: null });
      if (!this.links.has(meter)) {
        line.namesUsed++;
        this.connect(meter);
      }
    }
    return true;
  }

  private objection(line: Line, meter: Address): string | null {
    if (roleOf(meter) !== "meter") return `refused ${meter}, which is no meter`;
    if (line.settings.meter) return `refused ${meter}: this port is set to ${line.settings.meter}`;
    const holder = this.lineOf(meter);
    if (holder) return `refused ${meter}, which is on ${holder.settings.path}`;
    const isOneTooMany = line.namesUsed >= MAX_NAMES_A_PORT && !this.links.has(meter);
    return isOneTooMany ? `refused ${meter}: this port has named ${MAX_NAMES_A_PORT} meters; set its meter` : null;
  }

  private connect(meter: Address): void {
    const link = this.options.linkFor(meter);
    this.links.set(meter, link);
    link.listen({
      frame: (bytes) => this.lineOf(meter)?.serial.send(meter, bytes),
      // What the meter sent while the market's side was down is lost, so have it send again now.
      connected: () => {
        const line = this.lineOf(meter);
        if (line?.status.up) line.serial.up();
      },
    });
  }

  private lineOf(meter: Address): Line | undefined {
    return this.lines.find((line) => line.status.meter === meter);
  }

  private change(line: Line, changes: Partial<Line["status"]>): void {
    Object.assign(line.status, changes);
    this.options.onChange?.(statusOf(line));
  }
}

function statusOf({ status, serial }: Line): PortStatus {
  const { framesSent, framesDropped, damagedPackets } = serial.counters;
  return { ...status, framesToMeter: framesSent, framesDropped, damagedPackets };
}

function checkPorts(ports: BridgePort[]): void {
  ports.forEach(({ path, meter }, i) => {
    if (meter !== undefined && !(isAddress(meter) && roleOf(meter) === "meter")) {
      throw new InputError(`Serial port ${path}: "${meter}" is no meter's address. Write it like meter-17.`);
    }
    for (const earlier of ports.slice(0, i)) {
      if (earlier.path === path) throw new InputError(`Serial port ${path} is listed twice. Remove one.`);
      if (meter && earlier.meter === meter) {
        throw new InputError(`${meter} is set on both ${earlier.path} and ${path}. Give each meter one port.`);
      }
    }
  });
}
