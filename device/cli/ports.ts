import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../shared/util/errors.js";
import { say, printResult } from "../../shared/node/print.js";
import { wholeNumber } from "../../shared/node/flags.js";
import { checkAddress, isHttp } from "../node/sources/line.js";
import { loadRegisterMap } from "../node/sources/modbus/register-map.js";
import { detectMeter, LISTENED_LINES, type Detected, type Detection } from "./detect.js";

export interface PortsOptions {
  list?: boolean;
  wait: string;
  ask?: boolean;
  units?: string;
  map?: string;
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
  given.forEach(checkAddress);
  if (options.map && !options.ask) throw new InputError("--map goes with --ask.");
  const scan = {
    lastUnit: wholeNumber("--units", options.units ?? "16", 1, 247),
    map: await loadRegisterMap(options.map),
  };
  const paths = given.length > 0 ? [...new Set(given)] : listPorts(folder);
  if (options.list) {
    for (const port of paths) printResult(options.json ? JSON.stringify({ port }) : port);
    return;
  }
  say(
    `Listening for up to ${Math.ceil(waitSeconds * LISTENED_LINES.length)} s${options.ask ? ", and then asking" : ""}.`,
  );
  const detections = await Promise.all(
    paths.map(async (path): Promise<Detection> => {
      if (isHttp(path)) return (await import("./ask.js")).findHomeWizard(path);
      if (isLocked(path)) return { problem: "another program is using it" };
      const heard = await detectMeter({ path }, waitSeconds * 1000);
      if (!("problem" in heard) || !options.ask) return heard;
      return (await (await import("./ask.js")).askForMeter({ path }, scan)) ?? heard;
    }),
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

function describe(port: string, detection: Detection, { json, map }: PortsOptions): string {
  if ("problem" in detection) return json ? JSON.stringify({ port, ...detection }) : `${port}: ${detection.problem}`;
  const flags = runFlags(port, detection, map);
  if (json) return JSON.stringify({ port, ...detection, flags });
  const { protocol, baudRate, format, encrypted, units = [] } = detection;
  const line = baudRate ? ` at ${baudRate} baud, ${format}` : "";
  const energy = (wh: number | null): string => (wh === null ? "not read" : `${wh} Wh`);
  return [
    `${port}: ${encrypted ? "encrypted " : ""}${protocol.toUpperCase()}${line}`,
    ...units.map((one) => `  unit ${one.unit}: import ${energy(one.importWh)}, export ${energy(one.exportWh)}`),
    `  hushmeter meter run ${flags}`,
  ].join("\n");
}

const quoted = (path: string): string => (/^[\w/.:@+-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`);

function runFlags(port: string, { protocol, baudRate, format, encrypted, units }: Detected, map?: string): string {
  const flags = [`--port ${quoted(port)}`];
  if (baudRate) flags.push(`--baud ${baudRate} --format ${format}`);
  flags.push(`--protocol ${protocol}`);
  if (encrypted) flags.push("--key-file FILE");
  if (units) flags.push(units.length === 1 ? `--unit ${units[0]!.unit}` : "--bus FILE");
  if (units && map) flags.push(`--map ${quoted(map)}`);
  return flags.join(" ");
}
