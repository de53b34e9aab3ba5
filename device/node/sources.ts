// From the flags of `meter run` to its sources. Each protocol's code is loaded only if it is chosen.
import type { LineFormat } from "../../shared/links/serial/open-port.js";
import { baudRate, wholeNumber } from "../../shared/node/flags.js";
import { InputError } from "../../shared/util/errors.js";
import { combineReaders, type CreateReader, type Protocol, type PushProtocol } from "../readers/protocols.js";
import type { MeterPlace, RunOptions } from "./options.js";
import { readerSettings } from "./reader-settings.js";
import { checkAddress, isHttp, isTcp, keepLineOpen, type Line } from "./sources/line.js";
import { pollLine } from "./sources/poll.js";
import type { Source } from "./sources/source.js";

const DEFAULT_LINES: Partial<Record<Protocol, [baud: string, format: LineFormat]>> = {
  sml: ["9600", "8N1"],
  dlms: ["2400", "8N1"],
  tic: ["1200", "7E1"],
  iec: ["300", "7E1"],
  modbus: ["9600", "8N1"],
  "modbus-rtu": ["9600", "8N1"],
};
const MODBUS: Protocol[] = ["modbus", "modbus-rtu"];

const READERS: Record<"auto" | PushProtocol, () => Promise<CreateReader[]>> = {
  auto: async () => Object.values((await import("../readers/port-reader.js")).READERS).flat(),
  p1: async () => (await import("../readers/encrypted/any-p1.js")).P1_READERS,
  sml: async () => [(await import("../readers/sml.js")).createSmlReader],
  dlms: async () => [(await import("../readers/encrypted/dlms.js")).createKeyedDlmsReader],
  tic: async () => [(await import("../readers/tic.js")).createTicReader],
};

/** The flags that only some protocols take. */
const OWN_FLAGS: [key: keyof RunOptions, flag: string, protocols: Protocol[]][] = [
  ["bus", "--bus", MODBUS],
  ["unit", "--unit", MODBUS],
  ["map", "--map", MODBUS],
  ["keepBaud", "--keep-baud", ["iec"]],
  ["tokenFile", "--token-file", ["homewizard"]],
  ["caFile", "--ca-file", ["homewizard"]],
  ["pollSeconds", "--poll-seconds", [...MODBUS, "iec", "homewizard"]],
];

export async function chooseSources(options: RunOptions, meters: MeterPlace[]): Promise<Source[]> {
  const { port } = options;
  const protocol = options.protocol === "auto" ? impliedProtocol(options) : options.protocol;
  for (const [key, flag, protocols] of OWN_FLAGS) {
    if (options[key] !== undefined && (!protocols.includes(protocol) || options.s0Import || options.s0Export))
      throw new InputError(`${flag} goes with --port and --protocol ${protocols.join(" or ")}.`);
  }
  if (port === undefined) {
    if (options.s0Import || options.s0Export) return (await import("./sources/pulses.js")).pulseSources(options);
    throw new InputError("Name the meter's port with --port (`hushmeter meter ports` finds it), or with --s0-import.");
  }
  if (options.pulsesPerKwh) throw new InputError("--pulses-per-kwh goes with --s0-import or --s0-export, not --port.");
  checkAddress(port);
  if (isHttp(port) !== (protocol === "homewizard"))
    throw new InputError("--protocol homewizard, and no other, goes with --port http://HOST or https://HOST.");
  if (options.silenceSeconds && !isTcp(port))
    throw new InputError("--silence-seconds goes with --port tcp://HOST:PORT.");
  return [await portSource({ ...options, port, protocol }, meters)];
}

function impliedProtocol({ port, bus }: RunOptions): Protocol {
  return bus ? "modbus" : isHttp(port ?? "") ? "homewizard" : "auto";
}

async function portSource(options: RunOptions & { port: string }, meters: MeterPlace[]): Promise<Source> {
  const { port: path, protocol } = options;
  const settings = readerSettings(options);
  if (protocol === "homewizard") {
    if (options.time === "telegram") throw new InputError("A HomeWizard gives no time. Leave out --time telegram.");
    const { homeWizardSettings, homeWizardSource } = await import("./sources/homewizard.js");
    return homeWizardSource(path, homeWizardSettings(path, options), pollInterval(options, "10"));
  }
  if (protocol === "modbus" || protocol === "modbus-rtu") return modbusSource(options, meters);
  if (protocol === "iec") {
    const { createModeCPoller } = await import("./sources/mode-c.js");
    const pollSeconds = pollInterval(options, "30");
    const line = lineOf(options, pollSeconds);
    const modeC = { ...settings, baudRate: line.baudRate, keepBaud: options.keepBaud ?? isTcp(path) };
    const start: Source["start"] = ([sink], events) =>
      pollLine(line, pollSeconds, events, (port) => createModeCPoller(port, modeC, sink!));
    return { path, pollSeconds, start };
  }
  const [line, kinds] = [lineOf(options, 0), await READERS[protocol]()];
  return {
    path,
    start: ([sink], events) => keepLineOpen(line, { ...events, data: combineReaders(kinds, sink!, settings).push }),
  };
}

async function modbusSource(options: RunOptions & { port: string }, meters: MeterPlace[]): Promise<Source> {
  const { port: path, protocol } = options;
  const pollSeconds = pollInterval(options, "10");
  const line = lineOf(options, pollSeconds);
  const framing = protocol === "modbus" && isTcp(path) ? "tcp" : "rtu";
  const givenUnit = wholeNumber("--unit", options.unit ?? "1", 1, framing === "tcp" ? 255 : 247);
  const { loadRegisterMap } = await import("./sources/modbus/register-map.js");
  const units = await Promise.all(
    meters.map(async ({ unit, map }) => ({ unit: unit ?? givenUnit, map: await loadRegisterMap(map ?? options.map) })),
  );
  if (options.time === "telegram" && units.some(({ map }) => !map.clock))
    throw new InputError("A register map without a clock gives no time. Leave out --time telegram.");
  const { createModbusPoller } = await import("./sources/modbus/master.js");
  return {
    path,
    pollSeconds,
    start(sinks, events) {
      const listened = units.map((unit, index) => ({ ...unit, listener: sinks[index]! }));
      return pollLine(line, pollSeconds, events, (port) => createModbusPoller(port.write, { framing }, listened));
    },
  };
}

function pollInterval({ pollSeconds }: RunOptions, otherwise: string): number {
  const text = pollSeconds ?? otherwise;
  if (/^\d+(\.\d+)?$/.test(text) && Number(text) >= 0.1 && Number(text) <= 3600) return Number(text);
  throw new InputError(`--poll-seconds is "${text}". Give a number from 0.1 to 3600.`);
}

function lineOf(options: RunOptions & { port: string }, pollSeconds: number): Line {
  const [baud, format] = DEFAULT_LINES[options.protocol] ?? ["115200", "8N1"];
  const silence = options.silenceSeconds ?? String(60 + Math.ceil(pollSeconds));
  return {
    path: options.port,
    baudRate: baudRate("--baud", options.baud ?? baud),
    format: options.format ?? format,
    silenceMs: 1000 * wholeNumber("--silence-seconds", silence, Math.floor(pollSeconds) + 1, 86_400),
  };
}
