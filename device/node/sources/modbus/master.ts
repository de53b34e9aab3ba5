import { EventEmitter } from "node:events";
import modbus from "modbus-serial";
import { withModbusCrc } from "../../../../shared/links/serial/modbus-crc.js";
import type { ReaderFault, Reading } from "../../../readers/reader.js";
import { pause, type Poller } from "../poll.js";
import type { PollListener } from "../source.js";
import { readRegisters, spansOf, type RegisterMap } from "./register-map.js";

export interface Unit {
  unit: number;
  map: RegisterMap;
  listener: PollListener;
}

export interface MasterSettings {
  framing: "rtu" | "tcp";
  timeoutMs?: number;
}

/** The longest frame, and as much noise. */
const MAX_HELD_BYTES = 512;
/** Meters need a quiet line between an answer and the next request. */
const QUIET_MS = 60;
const EXCEPTION = 0x80;
const TCP_HEADER_BYTES = 6;
/** A gateway's exceptions for a unit that it cannot reach. */
const UNREACHED = [10, 11];

/**
 * The library's port, on a line of ours. Its own serial port keeps a late answer, and would take it for that of the
 * unit's next request, which may be for another register.
 */
class LibraryPort extends EventEmitter {
  readonly isOpen = true;
  private held = Buffer.alloc(0);
  private request: Buffer | undefined;
  private transaction = 0;

  constructor(
    private readonly send: (bytes: Uint8Array) => void,
    private readonly framing: MasterSettings["framing"],
  ) {
    super();
  }

  open(opened: () => void): void {
    opened();
  }

  write(frame: Buffer): void {
    this.held = Buffer.alloc(0);
    this.transaction = (this.transaction + 1) & 0xffff;
    const header = [this.transaction >> 8, this.transaction & 255, 0, 0, 0, frame.length - 2];
    this.request = this.framing === "rtu" ? frame : Buffer.from([...header, ...frame.subarray(0, -2)]);
    this.send(this.request);
  }

  push(bytes: Uint8Array): void {
    if (!this.request) return;
    const held = Buffer.concat([this.held, bytes]);
    const answer = this.framing === "rtu" ? findRtuAnswer(held, this.request) : findTcpAnswer(held, this.request);
    this.held = held.subarray(-MAX_HELD_BYTES);
    if (!answer) return;
    this.request = undefined;
    this.emit("data", answer);
  }
}

function findRtuAnswer(held: Buffer, request: Buffer): Buffer | undefined {
  const dataBytes = 2 * request.readUInt16BE(4);
  // Some RS-485 adapters echo the request.
  const echo = held.indexOf(request);
  for (let at = echo < 0 ? 0 : echo + request.length; at + 5 <= held.length; at++) {
    if (held[at] !== request[0]) continue;
    if (held[at + 1] === (request[1]! | EXCEPTION)) return held.subarray(at, at + 5);
    if (held[at + 1] !== request[1] || held[at + 2] !== dataBytes) continue;
    return at + dataBytes + 5 <= held.length ? held.subarray(at, at + dataBytes + 5) : undefined;
  }
  return undefined;
}

/** As an RTU frame, which is what the library reads. */
function findTcpAnswer(held: Buffer, request: Buffer): Buffer | undefined {
  const at = held.indexOf(request.subarray(0, TCP_HEADER_BYTES - 1));
  const end = at + TCP_HEADER_BYTES + (held[at + TCP_HEADER_BYTES - 1] ?? Infinity);
  return at >= 0 && end <= held.length ? withModbusCrc(held.subarray(at + TCP_HEADER_BYTES, end)) : undefined;
}

/** Asks each unit in turn. It only ever reads. */
export function createModbusPoller(send: (bytes: Uint8Array) => void, settings: MasterSettings, units: Unit[]): Poller {
  const port = new LibraryPort(send, settings.framing);
  const client = new modbus.default(port);
  client.open(() => {});
  client.setTimeout(settings.timeoutMs ?? 1000);

  async function read({ unit, map }: Unit, signal: AbortSignal): Promise<Reading | ReaderFault> {
    const words = new Map<number, number>();
    client.setID(unit);
    for (const { address, words: count } of spansOf(map)) {
      if (settings.framing === "rtu") await pause(QUIET_MS, signal);
      const { data } = await client[map.function === 3 ? "readHoldingRegisters" : "readInputRegisters"](address, count);
      if (data.length !== count) return "malformed";
      data.forEach((word, index) => words.set(address + index, word));
    }
    return readRegisters(map, words);
  }

  return {
    push: (bytes) => port.push(bytes),
    async poll(signal) {
      for (const unit of units) {
        if (signal.aborted) return;
        const result = await read(unit, signal).catch((error: LibraryError) => explain(unit.unit, error));
        if (typeof result === "string") unit.listener.fault(result);
        else if (!("problem" in result)) unit.listener.reading(result);
        else if (!signal.aborted) unit.listener.problem(result.problem);
      }
    },
  };
}

interface LibraryError {
  message: string;
  errno?: string;
  modbusCode?: number;
}

function explain(unit: number, { message, errno, modbusCode }: LibraryError): ReaderFault | { problem: string } {
  if (errno === "ETIMEDOUT" || UNREACHED.includes(modbusCode ?? 0))
    return { problem: `unit ${unit} does not answer; check its address, the baud rate, the parity, and wires A and B` };
  if (modbusCode !== undefined)
    return { problem: `unit ${unit} refuses the request (${message}); check the register map` };
  return message.includes("CRC") ? "bad-checksum" : "malformed";
}
