import type { SerialPort } from "serialport";
import { pollBothWays } from "./serialport-internals.js";

export const LINE_FORMATS = ["8N1", "7E1", "8E1", "8N2"] as const;
export type LineFormat = (typeof LINE_FORMATS)[number];

interface Shape {
  dataBits: 7 | 8;
  parity: "even" | "none";
  stopBits?: 2;
}

const SHAPES: Record<LineFormat, Shape> = {
  "8N1": { dataBits: 8, parity: "none" },
  "7E1": { dataBits: 7, parity: "even" },
  "8E1": { dataBits: 8, parity: "even" },
  "8N2": { dataBits: 8, parity: "none", stopBits: 2 },
};

type NativePort = Awaited<ReturnType<typeof SerialPort.binding.open>>;
type BindingPort = Pick<NativePort, "read" | "write" | "close" | "getBaudRate" | "update">;

export interface PortSettings {
  path: string;
  baudRate: number;
  /** 8N1 unless given. */
  format?: LineFormat;
  /** The system's ports unless given; `SerialPortMock.binding` fits. */
  binding?: {
    open(options: { path: string; baudRate: number } & Shape): Promise<BindingPort>;
  };
}

/** One opening of a port. */
export interface OpenPort {
  /** False if the bytes were dropped, whole, because the port is closed or too much is waiting. */
  write(bytes: Uint8Array): boolean;
  /** Until the port is opened again. */
  setBaudRate(baudRate: number): Promise<void>;
  close(): Promise<void>;
  /** Resolves with the reason once the port is closed, by either side. */
  closed: Promise<string>;
}

const READ_BYTES = 4096;
const MAX_WAITING_BYTES = 64 * 1024;
const HANG_UP_CHECK_MS = 500;
const LOST = "the device was unplugged or hung up";

/** Rejects with the system's error, which `portProblem` puts into words. */
export async function openPort(settings: PortSettings, onData: (bytes: Uint8Array) => void): Promise<OpenPort> {
  const options = { path: settings.path, baudRate: settings.baudRate, ...SHAPES[settings.format ?? "8N1"] };
  // Loaded here, so that a meter that is all on the network does without it.
  const binding = settings.binding ?? (await import("serialport")).SerialPort.binding;
  const port: BindingPort = await binding.open(options);
  pollBothWays(port);

  let isOpen = true;
  let waitingBytes = 0;
  let writing = Promise.resolve();
  let report: (reason: string) => void;
  const closed = new Promise<string>((resolve) => (report = resolve));

  const shut = (reason: string): void => {
    if (!isOpen) return;
    isOpen = false;
    clearInterval(watch);
    const done = (): void => report(reason);
    port.close().then(done, done);
  };
  const lose = (): void => shut(LOST);
  // After a hang-up, reads return no bytes and serialport repeats them for ever. Any ioctl fails, though.
  const watch = setInterval(() => port.getBaudRate().catch(lose), HANG_UP_CHECK_MS);

  const buffer = Buffer.alloc(READ_BYTES);
  const read = (): void => {
    port.read(buffer, 0, READ_BYTES).then(({ bytesRead }) => {
      if (isOpen) onData(new Uint8Array(buffer.subarray(0, bytesRead)));
      if (isOpen) read();
    }, lose);
  };
  // Not at once: the caller must have the port in hand before the first bytes make it answer.
  setImmediate(read);

  return {
    closed,
    write(bytes) {
      if (!isOpen || waitingBytes > MAX_WAITING_BYTES) return false;
      const copy = Buffer.from(bytes);
      waitingBytes += copy.length;
      writing = writing.then(() => port.write(copy)).then(() => void (waitingBytes -= copy.length), lose);
      return true;
    },
    setBaudRate: (baudRate) => port.update({ baudRate }).catch(lose),
    async close() {
      shut("closed");
      await closed;
    },
  };
}

export function portProblem(error: unknown): string {
  const message = (error as Error).message;
  if (/no such file|does not exist/i.test(message)) return "no such device; check the path and the cable";
  if (/permission denied/i.test(message)) return "permission denied; add this user to the group dialout";
  if (/lock|busy/i.test(message)) return "another program is using it";
  if (/inappropriate ioctl|is a directory/i.test(message)) return "not a serial port";
  return message.replace(/^Error:? /, "");
}
