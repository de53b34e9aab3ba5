import { IANAZone } from "luxon";
import { z } from "zod";

export const MAX_LIMIT_WH = 2 ** 23 - 1;
export const MAX_PERIOD_SLOTS = 2 ** 17;
/** A bill can also hold late slots of earlier periods. */
export const MAX_KEY_SLOTS = 4 * MAX_PERIOD_SLOTS;
export const MAX_HOUSEHOLDS = 100_000;
export const SLOT_MINUTES = [5, 15, 30, 60] as const;

export const SPLITS = ["all", "liable", "proportional"] as const;
export const MATCHINGS = ["given", "auction", "pro-rata"] as const;
export const OPENINGS = ["exact", "itemised"] as const;
export const BILLED = ["all", "local"] as const;

const seconds = z
  .int()
  .min(0)
  .max(90 * 86_400);

type Split = (typeof SPLITS)[number];
/** Its default depends on `matching`, so it is filled in last. It is never missing from parsed settings. */
const splitSchema = z.enum(SPLITS).optional() as unknown as z.ZodDefault<z.ZodEnum<{ [Name in Split]: Name }>>;

/** What every role of one market must agree on. */
export const marketSettingsSchema = z
  .strictObject({
    slotMinutes: z.literal(SLOT_MINUTES).default(30),
    timeZone: z
      .string()
      .refine((zone) => IANAZone.isValidZone(zone), "expected a time zone such as Europe/Amsterdam")
      .default("UTC"),
    /** A billing period: a calendar month in `timeZone`, or this many slots. */
    period: z.union([z.literal("month"), z.int().min(1).max(MAX_PERIOD_SLOTS)]).default("month"),
    /** The most that import, export or a bid can be in one slot. */
    limitWh: z.int().min(1).max(MAX_LIMIT_WH).default(32_767),
    compare: z.enum(["open", "mpc", "fhipe"]).default("mpc"),
    servers: z.enum(["honest-majority", "dishonest-majority"]).default("honest-majority"),
    split: splitSchema,
    /** `given` if left out. */
    matching: z.enum(MATCHINGS).optional(),
    /** `all` if left out. */
    billed: z.enum(BILLED).optional(),
    /** `exact` if left out. */
    opening: z.enum(OPENINGS).optional(),
    pads: z.enum(["derived", "random"]).default("derived"),
    minSlots: z.int().min(1).max(MAX_PERIOD_SLOTS).default(48),
    minCrowd: z.int().min(1).max(MAX_HOUSEHOLDS).default(5),
    deadlines: z
      .strictObject({
        /** Under the auction, how long before a slot its orders close; 300 if left out. */
        ordersSeconds: z.int().min(20).max(3600).optional(),
        /** After a slot's end, for homes' shares. */
        sharesSeconds: seconds.default(600),
        /** After that, for the servers to finish; then the slot is billed with nobody charged. */
        serversSeconds: seconds.default(6 * 3600),
        /** After a period's end, for late meter frames to make its bill. */
        readingsSeconds: seconds.default(12 * 3600),
        /** After bills go out, for homes' statements. */
        statementsSeconds: seconds.default(24 * 3600),
        /** After a role starts, before it enforces any of these: frames may be queued from while it was down. */
        restartSeconds: seconds.default(120),
      })
      .prefault({}),
  })
  .superRefine(({ matching, split, billed }, context) => {
    const refuse = (term: string, message: string): void => context.addIssue({ code: "custom", path: [term], message });
    if (matching === "pro-rata" && (split ?? "all") !== "all")
      refuse("split", "pro-rata has no bids to stray from; leave this out");
    if (matching === "auction" && (split ?? "proportional") !== "proportional")
      refuse("split", "the auction has only the proportional split; leave this out");
    if (matching !== "pro-rata" && billed === "local") refuse("billed", "local goes with matching pro-rata");
  })
  .overwrite(({ split, matching, billed, opening, pads, minSlots, minCrowd, deadlines, ...terms }) => ({
    // A market's fingerprint depends on this order.
    ...terms,
    split: split ?? (matching === "auction" ? "proportional" : "all"),
    pads,
    minSlots,
    minCrowd,
    deadlines,
    // A term at its default is left out, since homes of release 0.1.0 refuse a bundle with one that they do not know.
    ...(matching && matching !== "given" && { matching }),
    ...(billed === "local" && { billed }),
    ...(opening === "itemised" && { opening }),
    ...(matching === "pro-rata" && { compare: "mpc" as const, servers: "honest-majority" as const }),
  }));

/** Pro-rata sharing has no bids, and so no servers. */
export const hasBids = ({ matching }: Pick<MarketSettings, "matching">): boolean => matching !== "pro-rata";

export const hasAuction = ({ matching }: Pick<MarketSettings, "matching">): boolean => matching === "auction";

export type MarketSettings = z.output<typeof marketSettingsSchema>;
export type MarketSettingsInput = z.input<typeof marketSettingsSchema>;
