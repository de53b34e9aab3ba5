import { createReadStream, statSync } from "node:fs";
import { InputError } from "../../shared/util/errors.js";
import { isoTime } from "../../shared/util/iso-time.js";
import { say, printResult } from "../../shared/node/print.js";
import { MAX_HOMEWIZARD_BYTES, readHomeWizard } from "../readers/homewizard.js";
import { createPortReader, type PortReaderSettings } from "../readers/port-reader.js";
import { FAULT_TEXTS } from "../readers/protocols.js";
import type { ReaderFault, Reading, Register } from "../readers/reader.js";
import { readerSettings, type ReaderOptions } from "../node/reader-settings.js";
import { fileProblem, possibleOriginals, withoutTextEncoding } from "../node/saved-file.js";

export interface DecodeOptions extends ReaderOptions {
  protocol: PortReaderSettings["protocol"];
  json?: boolean;
}

interface Decoded {
  readings: Reading[];
  faults: Map<ReaderFault, number>;
}

/** About a day and a half of DSMR 5. */
const MAX_CAPTURE_BYTES = 128 * 1024 * 1024;
/** How the file was saved is judged from this much of its start. */
const SAMPLE_BYTES = 256 * 1024;

export async function decode(file: string, options: DecodeOptions): Promise<void> {
  const settings = { ...readerSettings(options), protocol: options.protocol };
  const name = file === "-" ? "standard input" : file;
  const capture = await readCapture(file, name);
  const { readings, faults } = decodeJson(capture, settings) ?? decodeCapture(capture, settings);
  const refused = [...faults].map(([fault, count]) => `${count} ${FAULT_TEXTS[fault]}`).join("; ");
  if (readings.length === 0) {
    throw new InputError(`${name} has no valid telegram: ${refused || whyNothing(capture, settings)}.`);
  }
  for (const reading of readings) printResult(options.json ? toJson(reading) : toText(reading));
  if (refused) say(`hushmeter: skipped telegrams in ${name}: ${refused}.`);
}

async function readCapture(file: string, name: string): Promise<Buffer> {
  const tooLong = new InputError(`${name} is over ${MAX_CAPTURE_BYTES / 2 ** 20} MiB. Decode it in parts.`);
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    const stats = file === "-" ? undefined : statSync(file);
    if (stats?.isCharacterDevice() && file !== "/dev/stdin") {
      throw new InputError(`${file} is a device, not a capture. To try a port, run: hushmeter meter ports ${file}`);
    }
    if (stats && stats.size > MAX_CAPTURE_BYTES) throw tooLong;
    for await (const chunk of (stats ? createReadStream(file) : process.stdin) as AsyncIterable<Buffer>) {
      if ((length += chunk.length) > MAX_CAPTURE_BYTES) throw tooLong;
      chunks.push(chunk);
    }
  } catch (error) {
    throw error instanceof InputError ? error : fileProblem(name, error);
  }
  return Buffer.concat(chunks);
}

/** A saved answer of a HomeWizard. */
function decodeJson(capture: Buffer, { protocol }: PortReaderSettings): Decoded | undefined {
  if (protocol !== "auto" || capture.length > MAX_HOMEWIZARD_BYTES) return undefined;
  const text = withoutTextEncoding(capture).toString("latin1");
  if (!/^\s*\{\s*"/.test(text)) return undefined;
  const result = readHomeWizard(text);
  return typeof result === "string"
    ? { readings: [], faults: new Map([[result, 1]]) }
    : { readings: [result], faults: new Map() };
}

/** Reads the capture as it is if that gives a reading, and else as the first possible original that does. */
function decodeCapture(capture: Buffer, settings: PortReaderSettings): Decoded {
  const trials = [...possibleOriginals(capture.subarray(0, SAMPLE_BYTES))].map((bytes) => readAll(bytes, settings));
  let chosen = trials.findIndex((trial) => trial.readings.length > 0);
  if (chosen < 0) chosen = trials.findIndex((trial) => trial.faults.size > 0);
  for (const bytes of possibleOriginals(capture)) if (chosen-- <= 0) return readAll(bytes, settings);
  return readAll(capture, settings);
}

function readAll(bytes: Uint8Array, settings: PortReaderSettings): Decoded {
  const { readings, faults }: Decoded = { readings: [], faults: new Map() };
  const reader = createPortReader(
    {
      reading: (reading) => readings.push(reading),
      fault: (fault) => faults.set(fault, (faults.get(fault) ?? 0) + 1),
    },
    settings,
  );
  reader.push(bytes);
  // A file may lack the line end after its last CRC.
  reader.push(Buffer.from("\r\n"));
  return { readings, faults };
}

function whyNothing(capture: Buffer, { protocol }: PortReaderSettings): string {
  if (capture.length === 0) return "it is empty";
  const wanted = protocol === "auto" ? "P1, SML, DLMS or TIC" : protocol.toUpperCase();
  return (
    `it holds no ${wanted} telegram from header to checksum. ` +
    "Capture for 30 seconds or more, unedited, at the baud rate that `hushmeter meter ports` finds"
  );
}

function toJson({ imported, exported, timeMs }: Reading): string {
  const time = timeMs === null ? null : isoTime(timeMs);
  return JSON.stringify({ importWh: imported?.wh ?? null, exportWh: exported?.wh ?? null, time });
}

function toText({ imported, exported, timeMs, meterId, checked }: Reading): string {
  const columns = [
    timeMs === null ? "no time" : isoTime(timeMs),
    `import ${exact(imported)}`,
    `export ${exact(exported)}`,
  ];
  if (meterId !== null) columns.push(`meter ${meterId}`);
  if (!checked) columns.push("no checksum");
  return columns.join("  ");
}

function exact(register: Register | null): string {
  if (!register) return "not sent";
  return `${register.wh}${`.${String(register.microWh).padStart(6, "0")}`.replace(/\.?0*$/, "")} Wh`;
}
