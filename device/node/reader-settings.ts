import { closeSync, openSync, readSync } from "node:fs";
import { wholeNumber } from "../../shared/node/flags.js";
import { InputError } from "../../shared/util/errors.js";
import type { Protocol, ReaderSettings } from "../readers/protocols.js";
import { fileProblem, withoutTextEncoding } from "./saved-file.js";

/** As `addReaderOptions` declares them. */
export interface ReaderOptions {
  protocol: Protocol;
  utcOffset: string;
  key?: string;
  keyFile?: string;
  authKey?: string;
  authKeyFile?: string;
}

const MAX_KEY_FILE_BYTES = 1024;

export function readerSettings(options: ReaderOptions): ReaderSettings {
  const minutes = /^[+-]?\d+$/.test(options.utcOffset) ? Number(options.utcOffset) : NaN;
  if (!(minutes >= -720 && minutes <= 840 && minutes % 15 === 0)) {
    throw new InputError(
      `--utc-offset is "${options.utcOffset}". Give minutes, in steps of 15 from -720 to 840: 60 for UTC+1.`,
    );
  }
  const key = readKey("--key", options.key, options.keyFile);
  const authKey = readKey("--auth-key", options.authKey, options.authKeyFile);
  if (authKey && !key) throw new InputError("An authentication key alone opens nothing. Add --key-file.");
  if (key && !["auto", "p1", "dlms"].includes(options.protocol))
    throw new InputError(`Keys are for P1 and DLMS ports. Leave them out for ${options.protocol.toUpperCase()}.`);
  return { standardOffsetMinutes: minutes, key, authKey };
}

export function pulseRate({ pulsesPerKwh, time }: { pulsesPerKwh?: string; time: string }): number {
  if (!pulsesPerKwh) throw new InputError("Add --pulses-per-kwh, as printed on the S0 meter.");
  if (time === "telegram") throw new InputError("S0 pulses carry no time. Leave out --time telegram.");
  return wholeNumber("--pulses-per-kwh", pulsesPerKwh, 1, 1_000_000);
}

function readKey(flag: string, hex: string | undefined, file: string | undefined): Uint8Array | undefined {
  const text = file === undefined ? hex : readKeyFile(file);
  if (text === undefined) return undefined;
  const digits = text.replace(/[\s:-]/g, "").replace(/^0x/i, "");
  if (/^[0-9a-f]{32}$/i.test(digits)) return Buffer.from(digits, "hex");
  throw new InputError(`${file ?? flag} must hold 32 hex digits and nothing else: the key from the grid operator.`);
}

function readKeyFile(file: string): string {
  const bytes = Buffer.alloc(MAX_KEY_FILE_BYTES);
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, "r");
    return withoutTextEncoding(bytes.subarray(0, readSync(descriptor, bytes))).toString("latin1");
  } catch (error) {
    throw fileProblem(file, error);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
