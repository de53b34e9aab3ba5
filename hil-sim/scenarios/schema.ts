// The scenario file. docs/simulator.md says what each key means.
import { z } from "zod";
import { auditSchema, settlementSchema } from "../../shared/frames/publications.js";
import { MONEY_DECIMALS, formatMoney, parseDecimal } from "../../shared/billing/money.js";
import { isAddress, isDevice, roleOf } from "../../shared/market/address.js";
import { marketSettingsSchema, MAX_HOUSEHOLDS, MAX_PERIOD_SLOTS } from "../../shared/market/settings.js";
import { CHEAT_KINDS } from "../cheats/kinds.js";
import { FATES } from "../faults/frame-faults.js";
import { deviceSchema } from "../rig/options.js";

export const SCENARIO_VERSION = 1;
/** Their values stay text, so that an amount keeps every digit and a household may be called 007. */
export const TEXT_KEYS = [
  "name",
  "household",
  "next",
  "supplier",
  "amount",
  "balance",
  "capital",
  "fees",
  "unmatched",
  "unallocated",
  "unexplained",
];

const MAX_ITEMS = 1000;
const MAX_DURATION_MS = 400 * 86_400_000;
const UNIT_MS = [86_400_000, 3_600_000, 60_000, 1000];
const DURATION_ADVICE = "expected a time such as 90s, 20m, 1h30m or 2d, of at most 400d";

const list = <Item extends z.ZodType>(item: Item): z.ZodDefault<z.ZodArray<Item>> =>
  z.array(item).max(MAX_ITEMS).default([]);
const count = z.int().min(0);
const seed = count.max(999_999_999);
const chance = z.number().min(0).max(1).optional();
const party = z
  .string()
  .refine(isAddress, "expected a party such as meter-3, home-3, supplier-1, server-2, market, authority or grid");

/** In milliseconds. */
const duration = z.unknown().transform((value, context) => {
  const match = /^(?=\d)(?:(\d+) ?d ?)?(?:(\d+) ?h ?)?(?:(\d+) ?m(?:in)? ?)?(?:(\d+) ?s)?$/.exec(
    value === 0 ? "0s" : String(value),
  );
  const ms = match ? UNIT_MS.reduce((sum, unitMs, i) => sum + Number(match[i + 1] ?? 0) * unitMs, 0) : Infinity;
  if (ms > MAX_DURATION_MS) context.addIssue({ code: "custom", message: DURATION_ADVICE });
  return ms;
});

/** As the results spell it. */
const money = z.string().transform((text, context) => {
  if (text === "null") return null;
  const amount = parseDecimal(text, MONEY_DECIMALS);
  if (amount === undefined)
    context.addIssue({ code: "custom", message: "expected an exact amount such as -1.25, or null" });
  return formatMoney(amount ?? 0n);
});

const range = z.strictObject({ min: count.optional(), max: count.optional() });
const tally = z.union([count, range.refine(({ min, max }) => (min ?? max) !== undefined, "give min, max or both")]);
export type Tally = z.output<typeof tally>;

const link = z
  .strictObject({
    party: party.optional(),
    lost: chance,
    repeated: chance,
    delayed: chance,
    reordered: chance,
    bitErrors: chance,
    delay: duration.prefault("30s"),
  })
  .refine(
    (given) => FATES.reduce((sum, fate) => sum + (given[fate] ?? 0), 0) <= 1 + 1e-9,
    "the chances add up to more than 1",
  )
  .refine(
    (given) => FATES.some((fate) => given[fate] !== undefined),
    `give the chance of ${FATES.join(", ")} or several`,
  );

const event = z
  .strictObject({
    at: duration,
    for: duration,
    fault: z.enum(["crash", "power-cut", "partition", "broker-outage", "lost-disk"]),
    backupAge: duration.optional(),
    party: party.optional(),
    peer: party.optional(),
  })
  .superRefine(({ at, fault, party, peer, backupAge }, context) => {
    const refuse = (key: string, message: string): void => context.addIssue({ code: "custom", path: [key], message });
    const isMeter = party !== undefined && roleOf(party) === "meter";
    if (peer !== undefined && fault !== "partition") refuse("peer", "only a partition has a peer");
    else if (peer !== undefined && peer === party) refuse("peer", "name another party, or none to cut off everyone");
    if ((fault === "lost-disk") !== (backupAge !== undefined) || (backupAge ?? 0) > at)
      refuse("backupAge", "a lost disk, and nothing else, has the age of its last backup, which is at most `at`");
    if (fault === "lost-disk")
      return party !== undefined && isDevice(party)
        ? refuse("party", "name a gateway role, or none for all")
        : undefined;
    if (fault === "broker-outage")
      return party !== undefined ? refuse("party", "a broker outage hits everyone; leave this out") : undefined;
    if (party === undefined) refuse("party", "missing");
    else if (fault === "crash" && isMeter) refuse("fault", "for a meter, write power-cut");
    else if (fault === "power-cut" && !isMeter) refuse("fault", "power-cut is for a meter; write crash");
  });

/** Every key is optional, but one that only picks rows expects nothing. */
function rows<Picks extends z.ZodRawShape, Fields extends z.ZodRawShape>(
  picks: Picks,
  fields: Fields,
): z.ZodDefault<z.ZodArray<z.ZodType<Record<string, unknown>>>> {
  const row = z.strictObject({ period: z.int().min(1), ...picks, ...fields }).partial();
  const keys = Object.keys(fields);
  return list(
    row.refine((given) => keys.some((key) => key in given), `expects nothing; add any of ${keys.join(", ")}`),
  );
}

const gaps = Object.fromEntries(Object.keys(settlementSchema.shape.gaps.shape).map((gap) => [gap, tally]));
const expectations = z.strictObject({
  allChecksPass: z.literal([true, false, "or-unchecked"]).optional(),
  sameAsWithoutFaults: z.enum(["bills", "totals"]).optional(),
  bills: rows(
    { household: z.string() },
    {
      amount: money,
      accepted: z.boolean(),
      verified: z.boolean(),
      check: z.string(),
      slots: tally,
      estimatedSlots: tally,
    },
  ),
  suppliers: rows(
    { supplier: z.string() },
    { balance: money, fees: money, capital: money, audited: z.boolean(), audit: auditSchema },
  ),
  settlements: rows({}, { unmatched: money, unallocated: money, unexplained: money, ...gaps }),
  incidents: list(
    z.strictObject({ kind: z.string().optional(), party: party.optional(), count: tally.default({ min: 1 }) }),
  ),
});

const MADE_UP_KEYS = ["households", "zones", "suppliers", "days", "slots", "seed"] as const;

export const scenarioSchema = z
  .strictObject({
    version: z.literal(SCENARIO_VERSION),
    name: z.string().min(1).max(200).optional(),
    households: z.int().min(1).max(MAX_HOUSEHOLDS).optional(),
    zones: z.int().min(1).optional(),
    suppliers: z.int().min(1).optional(),
    days: z.int().min(1).max(400).optional(),
    slots: z.int().min(1).max(MAX_PERIOD_SLOTS).optional(),
    seed: seed.optional(),
    files: z
      .strictObject({ readings: z.string(), prices: z.string().optional(), fees: z.string().optional() })
      .optional(),
    // Terms that depend on each other are settled later, once the flags have had their say.
    settings: z
      .strictObject({
        ...marketSettingsSchema.shape,
        period: marketSettingsSchema.shape.period.unwrap().optional(),
        slotMinutes: marketSettingsSchema.shape.slotMinutes.unwrap().optional(),
        timeZone: marketSettingsSchema.shape.timeZone.unwrap().optional(),
      })
      .prefault({}),
    faults: seed.optional(),
    cheat: z.enum(CHEAT_KINDS).optional(),
    device: deviceSchema.optional(),
    meterOnly: list(z.strictObject({ household: z.string() })),
    moves: list(z.strictObject({ household: z.string(), at: duration, next: z.string().min(1).max(200).optional() })),
    links: list(link),
    events: list(event),
    expect: expectations.prefault({}),
  })
  .superRefine((scenario, context) => {
    const refuse = (path: string[], message: string): void => context.addIssue({ code: "custom", path, message });
    if (scenario.days !== undefined && scenario.slots !== undefined) refuse(["slots"], "give days or slots, not both");
    for (const key of scenario.files ? MADE_UP_KEYS : []) {
      if (scenario[key] !== undefined)
        refuse([key], "this is for made-up households; leave it out, or leave out files");
    }
    if (!scenario.files && (scenario.settings.slotMinutes ?? 30) !== 30) {
      refuse(
        ["settings", "slotMinutes"],
        "made-up households have slots of 30 minutes; give files.readings for others",
      );
    }
  });

export type ScenarioFile = z.output<typeof scenarioSchema>;
export type Expectations = ScenarioFile["expect"];
