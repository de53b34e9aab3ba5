import { z } from "zod";
import { bytes, count, text } from "../encoding/wire.js";
import { IdSet } from "../util/id-set.js";
import type { Period } from "./calendar.js";

const termSchema = z.object({
  firstSlot: count,
  supplier: count,
  /** Null once the device is revoked. */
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
});

export type Term = z.output<typeof termSchema>;
export type Member = z.output<typeof memberSchema>;

/** Undefined before the household joined. */
export const termAt = (member: Member, slot: number): Term | undefined =>
  member.terms.findLast((term) => term.firstSlot <= slot);

/** Whether the household was the supplier's customer at any time before `endSlot`. */
export const wasCustomer = (member: Member, supplier: number, endSlot: number): boolean =>
  member.terms.some((term) => term.supplier === supplier && term.firstSlot < endSlot);

/** The slots of a period in which the household is the supplier's customer. Suppliers change only between periods. */
export const slotsWith = (member: Member, supplier: number, { firstSlot, endSlot }: Period): IdSet =>
  termAt(member, endSlot - 1)?.supplier === supplier
    ? IdSet.range(Math.max(firstSlot, member.terms[0]!.firstSlot), endSlot)
    : IdSet.EMPTY;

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
