// The two files of Modbus: a register map, and the list of a bus's meters.
import { existsSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { z } from "zod";
import { readText } from "../../../../shared/node/text-file.js";
import { parseYaml } from "../../../../shared/node/yaml-file.js";
import { InputError } from "../../../../shared/util/errors.js";
import { EASTRON_NAME, fieldsOf, TYPE_WORDS, UNIT_EXPONENTS, type RegisterMap } from "./register-map.js";

const VERSION = 1;
const LAST_UNIT = 247;
const SCALES = [0.000001, 0.00001, 0.0001, 0.001, 0.01, 0.1, 1, 10, 100, 1000];

const keysOf = <Key extends string>(table: Record<Key, number>): Key[] => Object.keys(table) as Key[];
const address = z.int().min(0).max(0xffff);
const energy = z.strictObject({
  address,
  type: z.enum(keysOf(TYPE_WORDS)),
  unit: z.enum(keysOf(UNIT_EXPONENTS)),
  scale: z.literal(SCALES).default(1),
});

const mapSchema = z.strictObject({
  version: z.literal(VERSION),
  function: z.literal([3, 4]),
  wordOrder: z.enum(["high-first", "low-first"]).default("high-first"),
  import: energy.optional(),
  export: energy.optional(),
  clock: z.strictObject({ address, type: z.literal("uint32").default("uint32") }).optional(),
});

export function readRegisterMap(file: string): RegisterMap {
  if (!existsSync(file)) throw new InputError(`${file} is no file. A register map is a file, or ${EASTRON_NAME}.`);
  const map = parseYaml(file, readText(file), { schema: mapSchema, version: VERSION });
  if (!map.import && !map.export) throw new InputError(`${file} names no register. Add import, export or both.`);
  fieldsOf(map).forEach(({ address, type }, index, fields) => {
    if (address + TYPE_WORDS[type] <= (fields[index + 1]?.address ?? 0x10000)) return;
    throw new InputError(
      `${file}: the ${type} at address ${address} takes ${TYPE_WORDS[type]} words, ` +
        "and runs into the next register or past the last address. Check the addresses and the types.",
    );
  });
  return map;
}

const path = z.string().min(1);
const busSchema = z.strictObject({
  version: z.literal(VERSION),
  meters: z
    .array(z.strictObject({ unit: z.int().min(1).max(LAST_UNIT), bundle: path, state: path, map: path.optional() }))
    .min(1)
    .max(LAST_UNIT),
});

export type BusMeter = z.output<typeof busSchema>["meters"][number];

/** Its paths count from its own folder. */
export function readBusFile(file: string): BusMeter[] {
  const format = { schema: busSchema, version: VERSION, nameKeys: ["bundle", "state", "map"] };
  const beside = (name: string): string => resolve(dirname(file), name);
  const meters = parseYaml(file, readText(file), format).meters.map(({ unit, bundle, state, map }) => ({
    unit,
    bundle: beside(bundle),
    state: beside(state),
    map: map === undefined || map === EASTRON_NAME ? map : beside(map),
  }));
  for (const key of ["unit", "bundle", "state"] as const) {
    const values = meters.map((meter) => meter[key]);
    const twice = values.find((value, index) => values.indexOf(value) !== index);
    if (twice) throw new InputError(`${file} has the ${key} ${twice} twice. Give each meter its own.`);
  }
  return meters;
}
