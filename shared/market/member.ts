import { z } from "zod";
import { bytes, count, text } from "../encoding/wire.js";
import { IdSet } from "../util/id-set.js";
import type { Calendar, Period } from "./calendar.js";

const termSchema = z.object({
  firstSlot: count,
  supplier: count,
  /** Null once the device is revoked, and for the home of a household that has none. */
  meterKey: bytes(32).nullable(),
  homeKey: bytes(32).nullable(),
});

/** The authority's word on one household. */
export const memberSchema = z.object({
  household: count,
  /** A record with a higher revision replaces this one. */
  revision: count,
  /** Empty for all but the household's suppliers and the authority. */
  name: text,
  zone: text,
  /** In order; each holds until the next begins. */
  terms: z.array(termSchema).min(1),
  /** The first slot that is no longer its own, once it has given notice. */
  endSlot: count.optional(),
  /** It was enrolled without a home. */
  meterOnly: z.literal(true).optional(),
});

export type Term = z.output<typeof termSchema>;
export type Member = z.output<typeof memberSchema>;

export const isStaying = (member: Member): boolean => member.endSlot === undefined;
export const hasLeft = (member: Member, slot: number): boolean => slot >= (member.endSlot ?? Infinity);

/** Undefined before the household joined, and after it left. */
export const termAt = (member: Member, slot: number): Term | undefined =>
  hasLeft(member, slot) ? undefined : member.terms.findLast((term) => term.firstSlot <= slot);

/** The term of the household's last slot in a period, if it has any there. */
export function termIn(member: Member, { firstSlot, endSlot }: Period): Term | undefined {
  return hasLeft(member, firstSlot) ? undefined : termAt(member, Math.min(endSlot, member.endSlot ?? Infinity) - 1);
}

/** Whether the household was the supplier's customer at any time before `endSlot`. */
export const wasCustomer = (member: Member, supplier: number, endSlot: number): boolean =>
  member.terms.some((term) => term.supplier === supplier && term.firstSlot < endSlot);

/** The slots of a period in which the household is the supplier's customer. Suppliers change only between periods. */
export function slotsWith(member: Member, supplier: number, period: Period): IdSet {
  if (termIn(member, period)?.supplier !== supplier) return IdSet.EMPTY;
  const endSlot = Math.min(period.endSlot, member.endSlot ?? Infinity);
  return IdSet.range(Math.max(period.firstSlot, member.terms[0]!.firstSlot), endSlot);
}

/** Whether a household that has left a supplier gets one more bill, for that many slots that were on none. */
export const isOwedAnother = (member: Member, next: Period, unbilledSlots: number, minSlots: number): boolean =>
  unbilledSlots >= (hasLeft(member, next.firstSlot) ? minSlots : 1);

/** Grows with every change to a supplier's customers, past and present, so two rosters can tell which is behind. */
export const revisionOf = (members: Member[], supplier: number, slot: number): number =>
  members.reduce((sum, member) => sum + (wasCustomer(member, supplier, slot + 1) ? member.revision : 0), 0);

/**
 * The slot at which the home of `slot` took over from another, or 0 for the household's first. It has no blindings from
 * before, so its deviations are checked only in periods that begin there or later.
 */
export function homeSince({ terms }: Member, slot: number): number {
  const keys = terms.filter((term) => term.firstSlot <= slot).map((term) => term.homeKey?.join());
  const previous = keys.findLastIndex((key) => key !== keys.at(-1));
  return previous < 0 ? 0 : terms[previous + 1]!.firstSlot;
}

/** Whether one home has seen the household's slots from `fromSlot` to a period's end, and so can answer for them. */
export function hasOneHome(member: Member, period: Period, fromSlot = period.firstSlot): boolean {
  const term = member.terms.findLast(({ firstSlot }) => firstSlot < period.endSlot);
  return Boolean(term?.homeKey) && homeSince(member, period.endSlot - 1) <= Math.min(fromSlot, period.firstSlot);
}

/** A home can open only its own commitments, so its check of deviations begins with its first whole period. */
export const firstCheckedSlot = (member: Member, period: Period, calendar: Calendar): number =>
  calendar.periodFrom(homeSince(member, period.endSlot - 1));
