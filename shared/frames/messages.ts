// Every kind of sealed frame: who may send it, and its body. docs/frames.md says what each is for.
import { z } from "zod";
import { mapLines } from "../billing/lines.js";
import { SIDE_TAG_BYTES } from "../crypto/side-tags.js";
import { memberSchema } from "../market/member.js";
import type { RoleName } from "../market/address.js";
import * as meter from "./meter-bodies.js";
import { bytes, count, idSet, ring, text } from "../encoding/wire.js";

/** Adapts a body that the meter reads or writes by hand. */
function meterBody<Body>(pack: (body: Body) => unknown, unpack: (body: unknown) => Body | undefined): z.ZodType<Body> {
  const parsed = z.custom<Body>((body) => body !== undefined);
  return z.codec(z.unknown(), parsed, { decode: (body) => unpack(body) as Body, encode: pack }) as z.ZodType<Body>;
}

const from = <Body extends z.ZodType>(senders: RoleName[], body: Body): { senders: RoleName[]; body: Body } => ({
  senders,
  body,
});

export const JOB_KINDS = ["slot", "check", "audit", "auction", "bids"] as const;
export const MAX_BULLETINS_PER_REQUEST = 256;
const MAX_CIPHERTEXT_BYTES = 32 * 1024;
const MAX_SHARE_BYTES = 4096;

const upTo = (most: number): z.ZodType<Uint8Array, Uint8Array> => bytes().refine((value) => value.length <= most);

export const forwardedBidSchema = z.object({
  maskedRole: ring,
  /** Null from a market that does not pass it on. */
  maskedBid: ring.nullable().default(null),
  /** To minus the bid. */
  commitment: bytes(32),
  ciphertexts: upTo(MAX_CIPHERTEXT_BYTES).nullable(),
});

export const maskedReadingSchema = meterBody(meter.packMaskedReading, meter.unpackMaskedReading);
export const grantSchema = meterBody(meter.packGrant, meter.unpackGrant);
export const ownReadingSchema = meterBody(meter.packOwnReading, meter.unpackOwnReading);

/** Servers' signed frames, each for one slot. */
const waiversSchema = z.array(bytes()).default([]);

export const linesSchema = z.object(mapLines(() => ring));

export const billSchema = z.object({
  /** Null while the household's unbilled slots are too few to open. */
  amount: ring.nullable(),
  /** Under `itemised`, where the amount is the income less the cost. */
  lines: linesSchema.optional(),
  slots: idSet,
  /** Billed with no charge, because the servers have lost the flags. */
  waived: idSet,
  waivers: waiversSchema,
  seed: bytes(32),
  /** Slots whose bulletin the market made again after a restore, so that the home may hold another. */
  reissued: idSet.optional(),
});

export const capitalSchema = z.object({
  capital: ring,
  billed: idSet,
  unbilledSlots: count,
  lateSlots: count,
  waivedSlots: count,
  /** Customers whose shares or bids it could not verify, and that may have bent an audit by sums. */
  unverified: count.default(0),
  /** What the customers with no home to state it traded, masked. */
  unstated: ring.optional(),
  waivers: waiversSchema,
});

/** What the authority released to one supplier for one period. */
export const keyReportSchema = z.object({
  /** The households that it got a key for, and those that left a period ago and are still owed a bill. */
  audited: idSet,
  /** The period's slots that are in no key yet, and earlier ones that are in this one. */
  gaps: z.array(z.object({ household: count, unbilled: idSet, late: idSet })),
  /**
   * The key to the masked part of the audit: what its customers' sums traded, or else what those without a home did. Null
   * if there is none, or pads are lost.
   */
  sumsKey: ring.nullable().default(null),
});
export const auditShareSchema = z.object({ attempt: count, missing: idSet, part: bytes().nullable() });

/** `untilSlot` is the first that the lost store knew nothing of. */
export const restoreSchema = z.object({ untilSlot: count, atSeconds: count });

export const messages = {
  enrolment: from(["authority"], z.array(memberSchema)),
  "enrolment-request": from(["market", "grid", "server", "supplier"], z.null()),
  grant: from(["authority"], grantSchema),
  /** For each slot from the frame's on. */
  "role-tags": from(["authority"], bytes()),
  fees: from(["grid"], bytes()),
  "time-request": from(["meter"], bytes(16)),
  time: from(["authority"], z.tuple([bytes(16), count])),
  refusal: from(["authority", "market", "grid", "server", "supplier"], z.object({ kind: text, reason: text })),

  /** The market's signed call for a slot's orders, or its outcome. */
  auction: from(["market"], bytes()),
  "auction-request": from(["home"], z.null()),
  /** With the prices that its level stands for. */
  order: from(["home"], z.object({ feedIn: ring, retail: ring, share: upTo(MAX_SHARE_BYTES) })),
  /** A server's signed result. Null, here and in the next, if it has given up. */
  clearing: from(["server"], bytes().nullable()),
  /** A share, from the attempt in `part`, of each customer's weighted sum of accepted bids and pads. */
  "cleared-bids": from(["server"], bytes().nullable()),
  /** A share of the sums of the pads alone, for the customers of the supplier in `part`. */
  "cleared-bid-pads": from(["server"], z.object({ attempt: count, seed: bytes(32), share: bytes() })),
  "cleared-bid-check": from(["supplier"], z.array(z.object({ household: count, key: bytes(32) }))),
  /** The households whose bids do not fit, or null if the servers' shares prove nothing. */
  "cleared-bid-result": from(["authority"], idSet.nullable()),
  "cleared-bids-done": from(["supplier"], z.null()),
  /** Its slot is the first for which the backup had no bulletin. */
  restored: from(["authority", "market", "grid", "server", "supplier"], restoreSchema),
  /** To a restored market: the slots whose bulletins follow, each as a `bulletin-copy`. */
  "bulletins-kept": from(["authority", "grid", "supplier"], idSet),
  /** A restored supplier's customers, each with its first reading that may be lost. */
  "resend-request": from(["supplier"], z.array(z.object({ household: count, slot: count }))),
  /** To a device, for what it sent from the frame's slot on. The time tells one request from another. */
  resend: from(["authority"], count),

  bid: from(["home"], forwardedBidSchema.extend({ maskedBid: ring, roleTag: bytes(SIDE_TAG_BYTES) })),
  bids: from(["market"], z.array(forwardedBidSchema.extend({ household: count }))),
  bidders: from(["market"], idSet),
  "bid-key-request": from(["market"], idSet),
  "bid-key": from(["authority"], ring),
  /** Each supplier's customers' masked bids, summed, for the grid operator's audit. */
  "bid-sums": from(["market"], z.array(ring)),

  /** Under pro-rata: a supplier's signed sums, then all of them for the grid operator, and the keys to their totals. */
  sums: from(["supplier"], bytes()),
  "meter-sums": from(["market"], z.array(bytes())),
  "totals-key-request": from(["market"], idSet),
  "totals-key": from(["authority"], z.object({ exportWh: ring, importWh: ring })),

  reading: from(["meter"], maskedReadingSchema),
  "own-reading": from(["meter"], ownReadingSchema),
  shares: from(["home"], upTo(MAX_SHARE_BYTES)),
  deviation: from(["home"], ring),
  round: from(
    ["server"],
    z.object({ job: z.enum(JOB_KINDS), supplier: count, attempt: count, view: bytes(32), payload: bytes() }),
  ),
  totals: from(["server"], bytes()),
  flags: from(["server"], bytes()),
  "flags-request": from(["supplier"], z.null()),
  waiver: from(["server"], bytes()),
  /** The number of flags that the attempt in `part` has for this supplier. */
  "flags-query": from(["market"], count),
  "flags-proven": from(["supplier"], z.boolean()),
  abandoned: from(["server"], z.null()),
  bulletin: from(["market"], bytes()),
  "bulletin-copy": from(["authority", "grid", "supplier"], bytes()),
  "bulletin-request": from(
    ["home", "authority", "grid", "server", "supplier"],
    idSet.refine((slots) => slots.size <= MAX_BULLETINS_PER_REQUEST),
  ),
  /** `flags` has a bit for each of `households`, and the answer an entry for each of their zones: no length shows a flag. */
  "balance-key-request": from(["supplier"], z.object({ households: idSet, flags: bytes() })),
  "balance-key": from(["authority"], z.array(z.object({ zone: text, key: ring }))),

  /** `flags` has a bit for each of `slots`, in order. */
  "key-request": from(["supplier"], z.array(z.object({ household: count, slots: idSet, flags: bytes() }))),
  /** Under `itemised` there are no `bills`, but a key to each household's `lines`, and one to the sum of all bills. */
  keys: from(
    ["authority"],
    z.object({
      bills: z.array(ring),
      balance: ring,
      fees: ring,
      unstated: idSet.optional(),
      /** Only for a restored supplier that asks differently: what its first request had, and this one has not. */
      keyed: z.array(z.object({ household: count, slots: idSet })).optional(),
      itemised: z.object({ lines: z.array(linesSchema), total: ring }).optional(),
    }),
  ),
  bill: from(["supplier"], billSchema),
  verdict: from(["home"], z.boolean()),
  opening: from(["home"], bytes(32)),
  "check-request": from(["supplier"], z.object({ seed: bytes(32) })),
  check: from(["server"], bytes()),
  /** For each household, the digest of the key that would make its masked values agree with the servers' sum. */
  "bid-check": from(["supplier"], z.array(z.object({ household: count, periods: z.array(count), key: bytes(32) }))),
  /** `fits` is null where the authority cannot tell. */
  "bid-check-result": from(["authority"], z.array(z.object({ household: count, fits: z.boolean().nullable() }))),
  /** About the bill of the supplier in `part`, as are the next two. */
  "tariff-check": from(["home"], z.object({ slots: idSet, tariffs: bytes(32) })),
  "tariff-check-result": from(["authority"], z.boolean()),
  /** The slots that a second bill has left out. */
  objection: from(["home"], idSet),
  statement: from(["home"], upTo(MAX_SHARE_BYTES)),
  capital: from(["supplier"], capitalSchema),
  /** About the supplier in `part`. The report is null if the authority has no record of what it released. */
  "key-report-request": from(["grid"], z.null()),
  "key-report": from(["authority"], keyReportSchema.nullable()),
  /** Households to audit besides the customers of the supplier in `part`. */
  "audit-request": from(["grid"], idSet),
  audit: from(["server"], auditShareSchema),
  done: from(["supplier", "grid"], z.null()),
  settlement: from(["grid"], bytes()),
};

export type Kind = keyof typeof messages;
export type Body<K extends Kind> = z.output<(typeof messages)[K]["body"]>;
export type JobKind = (typeof JOB_KINDS)[number];
