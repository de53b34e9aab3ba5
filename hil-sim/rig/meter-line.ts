import { setTimeout as sleep } from "node:timers/promises";
import { keepPortOpen, type KeptPort } from "../../shared/links/serial/port.js";
import { writeP1 } from "./telegrams/p1.js";
import type { MeterState } from "./telegrams/registers.js";
import { writeSml } from "./telegrams/sml.js";
import type { RigOptions } from "./options.js";

/** With the start and the stop bit. */
const BITS_PER_BYTE = 10;
const PIECE_MS = 10;

/** The electricity meter's end of the cable. */
export class MeterLine {
  /** Why the port is down. */
  problem: string | null = "not open yet";
  private readonly port: KeptPort;

  constructor(
    private readonly options: Pick<RigOptions, "port" | "baud" | "protocol">,
    onDown: (problem: string) => void = () => {},
  ) {
    this.port = keepPortOpen(
      { path: options.port, baudRate: options.baud },
      { data() {}, up: () => (this.problem = null), down: (problem) => onDown((this.problem = problem)) },
    );
  }

  /** No byte leaves sooner than a UART would have sent it. A pseudo-terminal would take them all at once. */
  async play(states: MeterState[]): Promise<void> {
    const { protocol, baud } = this.options;
    const bytes = Buffer.concat(states.map((state) => (protocol === "sml" ? writeSml(state) : writeP1(state))));
    const startMs = performance.now();
    for (let sent = 0; sent < bytes.length;) {
      await sleep(PIECE_MS);
      const due = Math.floor(((performance.now() - startMs) * baud) / BITS_PER_BYTE / 1000);
      if (due > sent) this.port.write(bytes.subarray(sent, due));
      sent = due;
    }
  }

  close(): Promise<void> {
    return this.port.close();
  }
}
