import { setTimeout as sleep } from "node:timers/promises";
import { keepPortOpen, type KeptPort } from "../../shared/links/serial/port.js";
import { writeDlms } from "./telegrams/dlms.js";
import { createModbusMeters } from "./telegrams/modbus.js";
import { writeP1 } from "./telegrams/p1.js";
import type { MeterState } from "./telegrams/registers.js";
import { writeSml } from "./telegrams/sml.js";
import { writeTic } from "./telegrams/tic.js";
import type { RigOptions } from "./options.js";

/** With the start and the stop bit. */
const BITS_PER_BYTE = 10;
const PIECE_MS = 10;
const WRITERS = { p1: writeP1, sml: writeSml, dlms: writeDlms, tic: writeTic };
const MODBUS_UNIT = 1;
/** How long a Modbus meter shows a state that nobody asks for. */
const UNASKED_MS = 3000;

/** The electricity meter's end of the cable. */
export class MeterLine {
  /** Why the port is down. */
  problem: string | null = "not open yet";
  private readonly port: KeptPort;
  /** What a Modbus meter would answer now. */
  private shown: MeterState | undefined;
  private answers = 0;

  constructor(
    private readonly options: Pick<RigOptions, "port" | "baud" | "protocol">,
    onDown: (problem: string) => void = () => {},
  ) {
    const answer = createModbusMeters(
      (unit) => (unit === MODBUS_UNIT ? this.shown : undefined),
      (bytes) => {
        this.answers++;
        void this.send(bytes);
      },
    );
    this.port = keepPortOpen(
      { path: options.port, baudRate: options.baud, format: options.protocol === "tic" ? "7E1" : "8N1" },
      { data: answer, up: () => (this.problem = null), down: (problem) => onDown((this.problem = problem)) },
    );
  }

  async play(states: MeterState[]): Promise<void> {
    const { protocol } = this.options;
    if (protocol !== "modbus") return this.send(Buffer.concat(states.map((state) => WRITERS[protocol](state))));
    for (const state of states) {
      const [answers, deadlineMs] = [this.answers, performance.now() + UNASKED_MS];
      this.shown = state;
      while (this.answers === answers && performance.now() < deadlineMs) await sleep(PIECE_MS);
    }
  }

  /** No byte leaves sooner than a UART would have sent it. A pseudo-terminal would take them all at once. */
  private async send(bytes: Uint8Array): Promise<void> {
    const { baud } = this.options;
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
