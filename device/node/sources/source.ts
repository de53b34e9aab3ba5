import { InputError } from "../../shared/util/errors.js";
import type { PortSettings } from "../../shared/links/serial/open-port.js";
import { keepPortOpen } from "../../shared/links/serial/port.js";
import type { MeterStatus } from "../meter/platform.js";
import { createPortReader, FAULT_TEXTS } from "../readers/port-reader.js";
import type { Reader, ReaderListener, Reading } from "../readers/reader.js";
import { createPulseReader } from "../readers/s0.js";
import { readerSettings } from "./reader-settings.js";
import type { Log } from "../runtime/log.js";
import { type RunOptions } from "./options.js";
import { baudRate, wholeNumber } from "../../shared/node/flags.js";

/** The slowest meters send every ten seconds. */
const SILENCE_TICKS = 60;

export interface SourceSettings extends PortSettings {
  /** `idle` is called each second while the port is open. */
  createReader(listener: ReaderListener, status: MeterStatus): Reader & { idle?(): void };
}

export interface Source {
  /** Once a second. */
  tick(): void;
  close(): Promise<void>;
}

export function sourceSettings(options: RunOptions): SourceSettings[] {
  if (options.port === undefined) return pulseSettings(options);
  if (options.pulsesPerKwh) throw new InputError("--pulses-per-kwh goes with --s0-import or --s0-export, not --port.");
  const settings = readerSettings(options);
  const baud = options.baud ?? (settings.protocol === "sml" ? "9600" : "115200");
  const line = { path: options.port, baudRate: baudRate("--baud", baud), format: options.format };
  return [{ ...line, createReader: (listener) => createPortReader(listener, settings) }];
}

function pulseSettings(options: RunOptions): SourceSettings[] {
  if (!options.s0Import && !options.s0Export)
    throw new InputError("Name the meter's port with --port (`hushmeter meter ports` finds it), or with --s0-import.");
  if (!options.pulsesPerKwh) throw new InputError("Add --pulses-per-kwh, as printed on the S0 meter.");
  if (options.time === "telegram") throw new InputError("S0 pulses carry no time. Leave out --time telegram.");
  const pulsesPerKwh = wholeNumber("--pulses-per-kwh", options.pulsesPerKwh, 1, 1_000_000);
  const source = (direction: "import" | "export", path: string): SourceSettings => ({
    path,
    baudRate: baudRate("--baud", options.baud ?? "300"),
    createReader(listener, status) {
      const resumeFrom = { wh: status[`${direction}RegisterWh`] ?? 0, microWh: 0, wrapWh: null };
      const reader = createPulseReader(listener, { pulsesPerKwh, direction, resumeFrom });
      return { push: reader.push, idle: () => reader.add(0) };
    },
  });
  return [
    ...(options.s0Import ? [source("import", options.s0Import)] : []),
    ...(options.s0Export ? [source("export", options.s0Export)] : []),
  ];
}

export function openSource(
  settings: SourceSettings,
  status: MeterStatus,
  log: Log,
  observe: (reading: Reading) => void,
): Source {
  const name = `meter port ${settings.path}`;
  let isUp = false;
  let heard = false;
  let silentTicks = 0;
  const listener: ReaderListener = {
    reading(reading) {
      if (!reading.imported && !reading.exported)
        return log.note(`${name} empty`, `${name}: a telegram had no electricity register`);
      if (!heard) log.info(`${name}: reading`);
      heard = true;
      silentTicks = 0;
      observe(reading);
    },
    fault: (fault) => log.note(`${name} ${fault}`, `${name}: a telegram ${FAULT_TEXTS[fault]}`),
  };
  const reader = settings.createReader(listener, status);
  const port = keepPortOpen(settings, {
    data: (bytes) => reader.push(bytes),
    up() {
      isUp = true;
      silentTicks = 0;
      log.info(`${name}: open`);
      reader.idle?.();
    },
    down(reason) {
      isUp = heard = false;
      log.info(`${name}: ${reason}; trying again`);
    },
  });
  return {
    close: port.close,
    tick() {
      if (!isUp) return;
      reader.idle?.();
      if (++silentTicks !== SILENCE_TICKS) return;
      heard = false;
      log.info(`${name}: no reading for a minute; check the cable, --baud and --format`);
    },
  };
}
