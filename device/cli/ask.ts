// Finds the meters that say nothing until they are asked.
import type { OpenPort } from "../../shared/links/serial/open-port.js";
import { askHomeWizard, homeWizardSettings } from "../node/sources/homewizard.js";
import { isTcp, openLine } from "../node/sources/line.js";
import { type Poller } from "../node/sources/poll.js";
import { createModbusPoller, type MasterSettings } from "../node/sources/modbus/master.js";
import type { RegisterMap } from "../node/sources/modbus/register-map.js";
import { createModeCPoller } from "../node/sources/mode-c.js";
import type { PollListener } from "../node/sources/source.js";
import { readHomeWizard } from "../readers/homewizard.js";
import { foundOn, type Detected, type Detection, type LineSettings, type Port } from "./detect.js";

export interface ModbusScan {
  lastUnit: number;
  map: RegisterMap;
}

const MODE_C_LINE: LineSettings = { baudRate: 300, format: "7E1" };
const MODBUS_LINES: LineSettings[] = [9600, 2400, 19200, 38400].flatMap((baudRate) =>
  (["8N1", "8E1"] as const).map((format) => ({ baudRate, format })),
);
const SCAN_TIMEOUT_MS = 400;
const SILENCE_MS = 600_000;

export async function findHomeWizard(path: string): Promise<Detection> {
  if (/^https/i.test(path))
    return { problem: "HTTPS needs a token; try http://, or give `meter run` --token-file and --ca-file" };
  const answer = await askHomeWizard(homeWizardSettings(path, {})).catch((error: Error) => error);
  if (typeof answer !== "string") return { problem: answer.message };
  if (typeof readHomeWizard(answer) === "string") return { problem: "it answers, but with no electricity register" };
  return { protocol: "homewizard", encrypted: false };
}

export async function askForMeter(port: Port, scan: ModbusScan): Promise<Detected | undefined> {
  if (isTcp(port.path)) {
    const [line] = MODBUS_LINES as [LineSettings];
    return (await askModbus(port, line, "tcp", scan)) ?? (await askModbus(port, line, "rtu", scan)) ?? askModeC(port);
  }
  let found = await askModeC(port);
  for (const line of MODBUS_LINES) found ??= await askModbus(port, line, "rtu", scan);
  return found;
}

const onReading = (reading: PollListener["reading"]): PollListener => ({ reading, fault() {}, problem() {} });

async function askModeC(port: Port): Promise<Detected | undefined> {
  let found: Detected | undefined;
  const settings = { ...MODE_C_LINE, keepBaud: isTcp(port.path), standardOffsetMinutes: 60 };
  const listener = onReading(() => (found = foundOn(port, MODE_C_LINE, "iec")));
  await pollOnce(port, MODE_C_LINE, (opened) => createModeCPoller(opened, settings, listener));
  return found;
}

async function askModbus(
  port: Port,
  line: LineSettings,
  framing: MasterSettings["framing"],
  { lastUnit, map }: ModbusScan,
): Promise<Detected | undefined> {
  const units: NonNullable<Detected["units"]> = [];
  const asked = Array.from({ length: lastUnit }, (_, index) => ({
    unit: index + 1,
    map,
    listener: onReading(({ imported, exported }) =>
      units.push({ unit: index + 1, importWh: imported?.wh ?? null, exportWh: exported?.wh ?? null }),
    ),
  }));
  await pollOnce(port, line, ({ write }) => createModbusPoller(write, { framing, timeoutMs: SCAN_TIMEOUT_MS }, asked));
  const protocol = framing === "rtu" && isTcp(port.path) ? "modbus-rtu" : "modbus";
  return units.length > 0 ? { ...foundOn(port, line, protocol), units } : undefined;
}

/** A port that cannot be opened finds nothing; listening has already told why. */
async function pollOnce(port: Port, line: LineSettings, create: (opened: OpenPort) => Poller): Promise<void> {
  let push: Poller["push"] = () => {};
  const opened = await openLine({ ...port, ...line, silenceMs: SILENCE_MS }, (bytes) => push(bytes)).catch(() => {});
  if (!opened) return;
  const lost = new AbortController();
  void opened.closed.then(() => lost.abort());
  const poller = create(opened);
  push = poller.push;
  await poller.poll(lost.signal);
  await opened.close();
}
