// What `enrol` hands to a household's two devices. Each bundle holds that device's secret key.
import { existsSync, readFileSync, statSync } from "node:fs";
import { z } from "zod";
import { toHex } from "../util/bytes.js";
import { InputError } from "../util/errors.js";
import { isAddress } from "./address.js";
import { gatewayAddresses } from "./parties.js";
import { parseJson } from "../node/json-text.js";
import { replaceFile } from "../node/state-folder.js";
import type { MarketInfo } from "./info.js";
import { marketSettingsSchema } from "./settings.js";
import { refuseNewer } from "../node/versions.js";

const BUNDLE_VERSION = 1;
const MAX_BUNDLE_BYTES = 2 ** 20;
const REMEDY = "Copy the bundle again as `hushmeter enrol` wrote it.";

/** 32 bytes, written as hex. */
export const keySchema = z.codec(
  z.string().regex(/^[0-9a-f]{64}$/i, "expected 64 hex digits"),
  z.custom<Uint8Array>((value) => value instanceof Uint8Array),
  { decode: (hex) => new Uint8Array(Buffer.from(hex, "hex")), encode: toHex },
);

const marketIdSchema = z.string().regex(/^[0-9a-f]{16}$/, "expected 16 hex digits in lower case");
const householdSchema = z.int().min(1).max(0x7fffffff);

export const brokerSchema = z.strictObject({
  url: z.url({
    protocol: /^(mqtt|ws)s?$/,
    hostname: /./,
    error: "expected a URL such as mqtts://gateway.example:8883",
  }),
  username: z.string().optional(),
  password: z.string().optional(),
  /** The certificate, as PEM text, that must have signed the broker's. Without it the system's are trusted. */
  ca: z.string().includes("-----BEGIN CERTIFICATE-----", "expected a certificate's PEM text").optional(),
});

export const marketInfoSchema = z
  .strictObject({
    id: marketIdSchema,
    firstSlot: z.int().min(0).max(0x7fffffff),
    settings: marketSettingsSchema,
    suppliers: z.array(z.string()),
    keys: z.record(
      z.string().refine(isAddress, "expected a role's address"),
      z.strictObject({ seal: keySchema, verify: keySchema }),
    ),
  })
  .superRefine((info, context) => {
    for (const role of gatewayAddresses(info))
      if (!info.keys[role]) context.addIssue({ code: "custom", path: ["keys", role], message: "missing" });
  }) satisfies z.ZodType<MarketInfo>;

const { slotMinutes, limitWh, compare } = marketSettingsSchema.shape;

const meterSchema = z.strictObject({
  market: marketIdSchema,
  household: householdSchema,
  slotMinutes: slotMinutes.unwrap(),
  limitWh: limitWh.unwrap(),
  compare: compare.unwrap(),
  secretKey: keySchema,
  authorityKey: keySchema,
  broker: brokerSchema.optional(),
});

const homeSchema = z.strictObject({
  market: marketInfoSchema,
  household: householdSchema,
  name: z.string(),
  secretKey: keySchema,
  broker: brokerSchema.optional(),
});

export type Broker = z.output<typeof brokerSchema>;

export const isBrokerUrl = (text: string): boolean => brokerSchema.shape.url.safeParse(text).success;

/** The URL given in `--broker`, checked. */
export function parseBrokerFlag(text: string | undefined): string {
  const parsed = brokerSchema.shape.url.safeParse(text);
  if (!parsed.success) throw new InputError("--broker must be a URL such as mqtts://gateway.example:8883.");
  return parsed.data;
}

/** Serves as the meter core's configuration. */
export type MeterBundle = z.output<typeof meterSchema>;
export type HomeBundle = z.output<typeof homeSchema>;

export const readMeterBundle = (file: string): MeterBundle => readBundle(file, "meter", meterSchema);
export const readHomeBundle = (file: string): HomeBundle => readBundle(file, "home", homeSchema);

export const writeMeterBundle = (file: string, bundle: MeterBundle): void =>
  writeBundle(file, "meter", meterSchema.encode(bundle));
export const writeHomeBundle = (file: string, bundle: HomeBundle): void =>
  writeBundle(file, "home", homeSchema.encode(bundle));

function writeBundle(file: string, device: string, fields: object): void {
  if (existsSync(file)) throw new InputError(`${file} exists, and may hold a key that is in use. Move it away first.`);
  try {
    replaceFile(file, JSON.stringify({ bundle: device, version: BUNDLE_VERSION, ...fields }, null, 2) + "\n");
  } catch (error) {
    throw new InputError(`${file} cannot be written (${(error as Error).message}). Check its folder.`);
  }
}

function readBundle<T>(file: string, device: string, schema: z.ZodType<T>): T {
  const { bundle, version, ...fields } = { ...parseJson(file, readText(file), REMEDY) } as Record<string, unknown>;
  if (bundle !== device) {
    const other =
      bundle === "meter" || bundle === "home" ? `a ${bundle}'s bundle` : `not a bundle: it lacks "bundle": "${device}"`;
    throw new InputError(`${file} is ${other}. Give the ${device}'s bundle that \`hushmeter enrol\` wrote.`);
  }
  refuseNewer(file, version, BUNDLE_VERSION);
  if (version !== BUNDLE_VERSION)
    throw new InputError(`${file} has version ${JSON.stringify(version)}, not ${BUNDLE_VERSION}. ${REMEDY}`);
  const result = schema.safeParse(fields, { error: (issue) => (issue.input === undefined ? "missing" : undefined) });
  if (result.success) return result.data;
  const problems = result.error.issues.map(({ path, message }) => (path.length ? `${path.join(".")}: ` : "") + message);
  throw new InputError(`${file}: ${problems.slice(0, 10).join("; ")}. ${REMEDY}`);
}

function readText(file: string): string {
  let bytes: Buffer | undefined;
  try {
    const stats = statSync(file);
    if (stats.isFile() && stats.size <= MAX_BUNDLE_BYTES) bytes = readFileSync(file);
  } catch (error) {
    throw new InputError(`${file} cannot be read (${(error as Error).message}). Check the path and the file's owner.`);
  }
  if (!bytes) throw new InputError(`${file} is not a bundle, which is a file of at most 1 MiB. Check the path.`);
  // A bundle starts with a byte-order mark or an ASCII character, and either gives UTF-16 away.
  const little = bytes[0] === 0xff || bytes[1] === 0;
  const encoding = little ? "utf-16le" : bytes[0] === 0xfe || bytes[0] === 0 ? "utf-16be" : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new InputError(`${file} is not UTF-8 text. ${REMEDY}`);
  }
}
