// Every monitoring topic and its JSON. Nothing here may hold a secret, or one household's name, energy or money.
import { z } from "zod";
import { auditSchema, settlementVerdictSchema } from "../../shared/frames/publications.js";

export const STATUS_VERSION = 1;
/** `history/N` keeps this many slots, each at its number modulo this. */
export const HISTORY_SLOTS = 96;

const count = z.int().min(0);
const counts = z.record(z.string(), count);
const time = z.iso.datetime();
const decimal = z.string().regex(/^-?\d+\.\d+$/);
const period = { start: time, end: time };

const alarmSchema = z.object({
  alarm: z.string(),
  severity: z.enum(["warning", "critical"]),
  text: z.string(),
  since: time,
  devices: z.array(z.string()).optional(),
});

// A key that a host of release 0.1.0 does not send is optional.
const totalsSchema = z.object({
  slot: count,
  start: time,
  prices: z.object({ trading: decimal, feedIn: decimal, retail: decimal }),
  households: count,
  bidders: count,
  present: count,
  rejected: count,
  silent: count.optional(),
  flagged: count.nullish(),
  aborted: z.boolean(),
  metered: z.object({ exportWh: count, importWh: count, sharedWh: count }).nullish(),
  auction: z.object({ orders: count, cleared: z.boolean(), withoutBid: count }).nullish(),
  netWh: z.int().nullish(),
  unmatchedWh: z.int().nullish(),
  deviationWh: z.int().nullable(),
  zones: z.array(
    z.object({ zone: z.string(), deviationWh: z.int(), producers: count, consumers: count, charged: count }),
  ),
  zonesLeftOut: count,
});

const energySchema = z.object({
  /** 2026-06-21 for a day, 2026-06 for a month. */
  date: z.string().regex(/^\d{4}-(0[1-9]|1[0-2])(-(0[1-9]|[12]\d|3[01]))?$/),
  slots: count,
  countedSlots: count,
  silences: count,
  exportWh: count.nullable(),
  importWh: count.nullable(),
  sharedWh: count.nullable(),
  toGridWh: count,
  fromGridWh: count,
  saving: decimal.nullable(),
  unmatched: decimal,
});

/** By the topic's last level. */
export const documentSchemas = {
  state: z.object({ state: z.enum(["online", "offline"]) }),
  info: z.object({
    version: z.literal(STATUS_VERSION),
    release: z.string(),
    started: time,
    roles: z.array(z.string()),
    suppliers: z.array(z.string()),
    slotMinutes: count,
    timeZone: z.string(),
    compare: z.string(),
    servers: z.string(),
    matching: z.string().default("given"),
    split: z.string().nullish(),
    opening: z.string().default("exact"),
  }),
  health: z.object({
    time,
    stored: count,
    replayed: count,
    dropped: counts,
    incidents: counts,
    failures: count,
    outbox: count.nullable(),
    freeMegabytes: count.nullable(),
  }),
  alarms: z.object({ alarms: z.array(alarmSchema) }),
  slots: z.object({
    slot: count,
    start: time,
    period: z.object(period),
    open: count,
    waiting: z.array(z.object({ slot: count, start: time, waitsFor: z.array(z.string()) })),
  }),
  totals: totalsSchema,
  energy: z.object({ days: z.array(energySchema), months: z.array(energySchema) }),
  homes: z.object({ homes: count, offline: count, someOffline: z.array(z.string()) }),
  meters: z.object({ online: count, offline: count, unknown: count, someOffline: z.array(z.string()) }),
  checks: z.object({
    ...period,
    bills: count,
    accepted: count,
    disputed: count,
    meterOnly: count.default(0),
    checks: counts,
  }),
  settlement: z.object({
    ...period,
    revision: count,
    balanced: z.boolean(),
    verdict: settlementVerdictSchema.optional(),
    withheld: z.enum(["few-customers", "unbalanced"]).nullable(),
    suppliers: z.array(
      z.object({ role: z.string(), audit: auditSchema, missingStatements: count, capital: decimal.nullable() }),
    ),
    transfers: z.array(z.object({ from: z.string(), to: z.string(), amount: decimal })).nullable(),
    unmatched: decimal,
    unallocated: decimal,
    gaps: counts,
  }),
  stock: z.object({ triples: count, masks: count, attempts: count, waiting: count, linked: z.boolean() }),
  ports: z.object({
    ports: z.array(
      z.object({
        path: z.string(),
        up: z.boolean(),
        problem: z.string().nullable(),
        meter: z.string().nullable(),
        refused: count,
        damaged: count,
        disconnects: count,
      }),
    ),
  }),
};

export type DocumentName = keyof typeof documentSchemas;
export type Documents = { [Name in DocumentName]: z.output<(typeof documentSchemas)[Name]> };
export type Alarm = z.output<typeof alarmSchema>;
export type Availability = "online" | "offline" | "unknown";
