import { z } from "zod";
import { isAddress, roleOf } from "../../shared/market/address.js";
import { brokerSchema } from "../../shared/market/bundles.js";
import { marketSettingsSchema } from "../../shared/market/settings.js";
import { MAX_NAME_LENGTH } from "../../shared/tables/column.js";
import { monitoringSettingsSchema } from "./monitoring-settings.js";
import { formulaSchema } from "./prices/download.js";
import { checkFixed, daySchema, fixedSchema } from "./prices/fixed.js";
import { rateSchema } from "./rates.js";

export const SETTINGS_VERSION = 1;
const MAX_SUPPLIERS = 100;

/** As the CSV reader gives names, so that the two can be compared. */
export const cleanName = (text: string): string => text.trim().normalize("NFC").replace(/\s+/g, " ");

export const nameSchema = z
  .string("expected a name")
  .refine((text) => !/\p{Cc}/u.test(text), "a name cannot hold a line break, tab or other control character")
  .transform(cleanName)
  .refine((text) => text !== "" && text.length <= MAX_NAME_LENGTH, `a name has 1 to ${MAX_NAME_LENGTH} characters`);

const fileSchema = z.string("expected a file's path").min(1, "expected a file's path");

const addressSchema = z.string("expected host:port").transform((text, context) => {
  const match = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(text);
  const port = Number(match?.[3]);
  if (match && port >= 1 && port <= 65_535) return { host: (match[1] ?? match[2])!, port };
  context.addIssue("expected host:port, such as 0.0.0.0:8883");
  return z.NEVER;
});

const tableShape = {
  timeZone: marketSettingsSchema.shape.timeZone.unwrap().optional(),
  dateOrder: z.enum(["dmy", "mdy"]).optional(),
  decimalMark: z.enum(["point", "comma"]).optional(),
  encoding: z.string().optional(),
};

const pricesSchema = z
  .strictObject({
    fixed: fixedSchema.optional(),
    csv: z.strictObject({ file: fileSchema, ...tableShape }).optional(),
    download: z
      .strictObject({
        path: fileSchema,
        retail: formulaSchema,
        feedIn: formulaSchema,
        trading: formulaSchema.optional(),
        ...tableShape,
      })
      .optional(),
    feed: z
      .strictObject({
        url: z.url({ protocol: /^https?$/, error: "expected an http or https URL" }),
        publicKeyFile: fileSchema,
        everySeconds: z.int().min(1).max(86_400).default(60),
      })
      .optional(),
    /** Left out, a market whose settings are older than this one keeps running. */
    unusual: z.enum(["hold", "warn", "accept"]).default("warn"),
    confirmedDays: z.array(daySchema).default([]),
  })
  .refine(
    ({ fixed, csv, download, feed }) => [fixed, csv, download, feed].filter(Boolean).length === 1,
    "give exactly one of fixed, csv, download and feed",
  );

export const brokerUrlSchema = brokerSchema.shape.url.refine(
  (url) => !/^[^/]*\/\/[^/]*@/.test(url),
  "leave the login out of the URL: each party has its own",
);

const brokerSettingsSchema = z
  .strictObject({
    url: brokerUrlSchema.default("mqtt://127.0.0.1:1883"),
    embedded: z.boolean().default(true),
    listen: addressSchema.optional(),
    caFile: fileSchema.optional(),
    certFile: fileSchema.optional(),
    keyFile: fileSchema.optional(),
    reloadCommand: z.array(z.string(), "expected a list such as [systemctl, reload, mosquitto]").min(1).optional(),
  })
  .superRefine((broker, context) => {
    const refuse = (key: string, message: string): void => context.addIssue({ code: "custom", path: [key], message });
    if (!broker.certFile !== !broker.keyFile)
      refuse(broker.certFile ? "keyFile" : "certFile", "missing: certFile and keyFile go together");
    if (broker.certFile && broker.url.startsWith("mqtt:")) refuse("url", "expected mqtts://, since certFile is set");
    if (broker.embedded && broker.url.startsWith("ws")) refuse("url", "the embedded broker has no WebSockets");
  });

const portSchema = z.strictObject({
  path: fileSchema,
  baudRate: z.int().min(50).max(4_000_000).default(115_200),
  meter: z
    .string()
    .refine((meter) => isAddress(meter) && roleOf(meter) === "meter", "expected a meter's address such as meter-17")
    .optional(),
});

const serverLinkSchema = z.strictObject({ address: addressSchema, listen: addressSchema.optional() });
const feesSchema = z.strictObject({
  importFee: rateSchema.default(0n),
  exportFee: rateSchema.default(0n),
  localFee: rateSchema.optional(),
});

const backupsSchema = z.strictObject({
  folder: fileSchema.default("backups"),
  everyHours: z.int().min(1).max(168).default(6),
  keep: z.int().min(1).max(1000).default(8),
});

export const settingsSchema = z
  .strictObject({
    version: z.literal(SETTINGS_VERSION),
    start: z.iso.datetime({ offset: true, error: "expected a time such as 2027-01-01T00:00:00+01:00" }).optional(),
    market: marketSettingsSchema.prefault({}),
    suppliers: z
      .array(nameSchema)
      .min(1, "list at least one supplier")
      .max(MAX_SUPPLIERS, `at most ${MAX_SUPPLIERS} suppliers`)
      .refine((names) => new Set(names).size === names.length, "a supplier is listed twice"),
    zones: z
      .record(
        nameSchema,
        z.preprocess((fees) => fees ?? {}, feesSchema),
        { error: ({ input }) => (Array.isArray(input) ? "expected `name: {}` for each zone, not a list" : undefined) },
      )
      .refine((zones) => Object.keys(zones).length > 0, "list at least one zone")
      .transform((zones) => new Map(Object.entries(zones))),
    prices: pricesSchema.optional(),
    broker: brokerSettingsSchema.prefault({}),
    serialPorts: z.array(portSchema).default([]),
    serverLinks: z.strictObject({ "server-1": serverLinkSchema, "server-2": serverLinkSchema }).optional(),
    fhipe: z
      .strictObject({ threads: z.int().min(1).max(1024).optional(), workers: z.boolean().default(false) })
      .prefault({}),
    monitoring: monitoringSettingsSchema.prefault({}),
    backups: backupsSchema.optional(),
  })
  .superRefine(
    ({ prices, market, zones }, context) => {
      const refuse = (path: PropertyKey[], message: string): void =>
        context.addIssue({ code: "custom", path, message });
      if (prices?.fixed)
        checkFixed(prices.fixed, market, (path, problem) => refuse(["prices", "fixed", ...path], problem));
      for (const [zone, { localFee }] of zones) {
        if (localFee !== undefined && market.matching !== "pro-rata")
          refuse(["zones", zone, "localFee"], "goes with market.matching: pro-rata");
      }
    },
    { when: ({ issues }) => issues.length === 0 },
  )
  .refine(({ fhipe, broker }) => !(fhipe.workers && broker.embedded), {
    path: ["fhipe", "workers"],
    error: "the embedded broker has no shared subscriptions; use another, with broker.embedded: false",
  });

export type Settings = z.output<typeof settingsSchema>;
