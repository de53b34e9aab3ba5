import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../shared/util/errors.js";
import { say, printResult } from "../../shared/node/print.js";
import { BAUD_RATES, detectMeter, type Detected, type Detection } from "./detect.js";

export interface PortsOptions {
  list?: boolean;
  wait: string;
  json?: boolean;
}

const BY_ID = "/dev/serial/by-id";
const KERNEL_LOCKS = "/proc/locks";

/** Sets the exit status to 1 if it finds no meter. */
export async function ports(given: string[], options: PortsOptions, folder = BY_ID): Promise<void> {
  const waitSeconds = Number(options.wait);
  if (!(waitSeconds > 0 && waitSeconds <= 600)) {
    throw new InputError(`--wait is "${options.wait}". Give a number of seconds above 0 and up to 600.`);
  }
  const paths = given.length > 0 ? [...new Set(given)] : listPorts(folder);
  if (options.list) {
    for (const port of paths) printResult(options.json ? JSON.stringify({ port }) : port);
    return;
  }
  say(`Listening for up to ${Math.ceil(waitSeconds * BAUD_RATES.length)} s.`);
  const detections = await Promise.all(
    paths.map((path): Promise<Detection> | Detection =>
      isLocked(path) ? { problem: "another program is using it" } : detectMeter({ path }, waitSeconds * 1000),
    ),
  );
  detections.forEach((detection, i) => printResult(describe(paths[i]!, detection, options)));
  if (detections.every((detection) => "problem" in detection)) process.exitCode = 1;
}

function listPorts(folder: string): string[] {
  const names = existsSync(folder) ? readdirSync(folder).sort() : [];
  if (names.length > 0) return names.map((name) => join(folder, name));
  throw new InputError(
    `No adapter is listed in ${folder}. Plug one in, or name a port: hushmeter meter ports /dev/serial0`,
  );
}

/** serialport changes a port's settings before it tries the lock, which would upset a running meter. */
function isLocked(path: string): boolean {
  try {
    const { dev, ino } = statSync(path);
    const device = [(dev >> 8) & 0xfff, (dev & 0xff) | ((dev >> 12) & 0xfff00)];
    const name = `${device.map((majorOrMinor) => majorOrMinor.toString(16).padStart(2, "0")).join(":")}:${ino}`;
    return readFileSync(KERNEL_LOCKS, "latin1").includes(` ${name} `);
  } catch {
    return false;
  }
}

function describe(port: string, detection: Detection, { json }: PortsOptions): string {
  if ("problem" in detection) return json ? JSON.stringify({ port, ...detection }) : `${port}: ${detection.problem}`;
  const flags = runFlags(port, detection);
  if (json) return JSON.stringify({ port, ...detection, flags });
  const { protocol, baudRate, format, encrypted } = detection;
  const what = `${encrypted ? "encrypted " : ""}${protocol.toUpperCase()} at ${baudRate} baud, ${format}`;
  return `${port}: ${what}\n  hushmeter meter run ${flags}`;
}

function runFlags(port: string, { protocol, baudRate, format, encrypted }: Detected): string {
  const quoted = /^[\w/.:@+-]+$/.test(port) ? port : `'${port.replaceAll("'", "'\\''")}'`;
  const key = encrypted ? " --key-file FILE" : "";
  return `--port ${quoted} --baud ${baudRate} --format ${format} --protocol ${protocol}${key}`;
}
