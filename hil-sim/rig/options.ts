import { z } from "zod";
import { flagName } from "../../shared/node/flags.js";
import { InputError } from "../../shared/util/errors.js";

const baud = z.int().min(50).max(4_000_000);
const seconds = z.int().min(1).max(86_400);
const text = z.string().min(1);

/** A scenario's `device`. Its flags have the same names: `uplinkBaud` is `--device-uplink-baud`. */
export const deviceSchema = z
  .strictObject({
    household: text,
    port: text,
    uplink: text,
    protocol: z.enum(["p1", "sml", "dlms", "tic", "modbus"]),
    baud,
    uplinkBaud: baud,
    folder: text,
    waitSeconds: seconds,
    slotSeconds: seconds,
  })
  .partial();

export type DeviceChoices = z.output<typeof deviceSchema>;
export type RigOptions = Required<DeviceChoices>;

type FlagOf<Key> = Key extends "household" ? "device" : `device${Capitalize<Key & string>}`;
export type DeviceFlags = { [Key in keyof DeviceChoices as FlagOf<Key>]: DeviceChoices[Key] };

const KEYS = deviceSchema.keyof().options;
const DEFAULTS = { protocol: "p1", uplinkBaud: 115_200, folder: "rig", waitSeconds: 900, slotSeconds: 180 } as const;

const BAUD_RATES = { p1: 115_200, sml: 9600, dlms: 2400, tic: 9600, modbus: 9600 };

const flagKey = (key: string): string =>
  key === "household" ? "device" : `device${key[0]!.toUpperCase()}${key.slice(1)}`;
const flagOf = (key: string): string => flagName(flagKey(key));

/** The flags over a scenario's `device`. Undefined if neither asks for a device. */
export function rigOptions(flags: DeviceFlags, scenario?: DeviceChoices): RigOptions | undefined {
  const entries = KEYS.map((key) => [key, flags[flagKey(key) as keyof DeviceFlags]]);
  const given = entries.filter(([, value]) => value !== undefined);
  if (given.length === 0 && !scenario) return undefined;
  const { data: chosen, error } = deviceSchema.safeParse({ ...scenario, ...Object.fromEntries(given) });
  if (error)
    throw new InputError(error.issues.map(({ path, message }) => `${flagOf(String(path[0]))}: ${message}`).join("; "));

  const { household, port, uplink, protocol } = chosen;
  if (!household || !port || !uplink) {
    const missing = (["household", "port", "uplink"] as const).filter((key) => !chosen[key]);
    throw new InputError(`A device under test needs a household and two ports. Add ${missing.map(flagOf).join(", ")}.`);
  }
  if (port === uplink) throw new InputError(`${port} is both --device-port and --device-uplink. Give each its own.`);
  return { ...DEFAULTS, baud: BAUD_RATES[protocol ?? DEFAULTS.protocol], ...chosen, household, port, uplink };
}
