// Portable. The meter's P1 or SML port, and the serial uplink.
import { createSerialLink } from "../../shared/links/serial/link.js";
import type { Reader, ReaderListener } from "../readers/reader.js";
import type { Board, CreateUplink, OpenPort, Uplink } from "./board.js";
import type { EspruinoUtilities, Serial, UartOptions } from "./runtime.js";

declare const E: EspruinoUtilities;
declare const global: Record<string, Serial>;

export interface Uart {
  /** Such as `Serial2`. */
  device: string;
  baudRate: number;
  options: UartOptions;
}

/** Wherever it starts, this much input holds one whole telegram of up to half its size. */
const METER_BUFFER_BYTES = 4096;
const STEP_BYTES = 64;
const QUIET_MS = 15;

/**
 * Takes input as fast as it comes and hands it on when the line is quiet. If it comes faster than it is used, input is
 * skipped until the buffer is empty: that leaves whole telegrams, where dropping a little at a time would spoil all.
 */
function openUart(board: Board, uart: Uart, bufferBytes: number, consume: (bytes: Uint8Array) => void): void {
  const buffer = new Uint8Array(bufferBytes);
  const worker = board.worker;
  let start = 0;
  let end = 0;
  let skipping = false;

  function drain(): void {
    const chunk = buffer.subarray(start, Math.min(end, start + STEP_BYTES));
    start += chunk.length;
    if (start < end) {
      worker.run(drain);
    } else {
      start = end = 0;
      // Noise marks the gap, so that the two sides of it are not read as one telegram.
      if (skipping) worker.run(() => consume(new Uint8Array([255, 0])));
      skipping = false;
    }
    consume(chunk);
  }

  const serial = global[uart.device]!;
  serial.setup(uart.baudRate, uart.options);
  serial.on("data", (text) => {
    "ram";
    if (skipping || !text) return;
    if (!end) worker.run(drain);
    skipping = end + text.length > bufferBytes;
    const taken = skipping ? text.substr(0, bufferBytes - end) : text;
    if (taken) buffer.set(E.toUint8Array(taken), end);
    end += taken.length;
    if (skipping) board.count("input-skipped");
    else worker.pause(QUIET_MS);
  });
}

export function uartPort<Settings>(
  uart: Uart,
  createReader: (listener: ReaderListener, settings: Settings) => Reader,
  settings: Settings,
): OpenPort {
  return (board, listener) => openUart(board, uart, METER_BUFFER_BYTES, createReader(listener, settings).push);
}

export function serialUplink(uart: Uart, address: string, maxFrameBytes: number): CreateUplink {
  return (board): Uplink => {
    const write = (bytes: Uint8Array): void => global[uart.device]!.write(bytes);
    const link = createSerialLink(write, { announce: address, maxFrameBytes, crc32: (bytes) => E.CRC32(bytes) });
    return {
      send: link.send,
      listen: link.listen,
      start() {
        openUart(board, uart, maxFrameBytes + 1024, link.push);
        link.up();
      },
    };
  };
}
