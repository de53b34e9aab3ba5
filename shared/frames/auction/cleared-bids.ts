// The check that a home bid what the auction cleared for it. Over the slots that it bid in, the supplier's
// Σ weight·(masked bid - accepted bid - pad) must be the authority's Σ weight·(bid's pad - pad). See docs/auction.md.
import type { Bulletin } from "../publications.js";
import type { Period } from "../../market/calendar.js";
import { range } from "../../util/collections.js";
import { IdSet } from "../../util/id-set.js";
import { digest } from "../../crypto/symmetric.js";

export interface BidSlots {
  household: number;
  /** The slots in which the market took a bid from it. */
  bid: IdSet;
  /** Of those, the ones in which its order was in an auction that traded. In the others its bid must be 0. */
  cleared: IdSet;
}

interface Knowledge {
  bulletins: { get(key: [slot: number]): Bulletin | undefined };
  roster: { during(period: Period, supplier: number): { household: number }[] };
}

/** A supplier's customers that bid in a period, in order. It follows from the bulletins, so that nobody has a say in it. */
export function clearedBidSlots({ bulletins, roster }: Knowledge, supplier: number, period: Period): BidSlots[] {
  const all = range(period.firstSlot, period.endSlot).map((slot) => {
    const { bidders, auction } = bulletins.get([slot])!;
    return { slot, bidders, counted: auction?.clearing ? auction.counted : IdSet.EMPTY };
  });
  const slotsOf = (some: typeof all): IdSet => IdSet.of(some.map(({ slot }) => slot));
  return roster.during(period, supplier).flatMap(({ household }) => {
    const bid = all.filter(({ bidders }) => bidders.has(household));
    const cleared = bid.filter(({ counted }) => counted.has(household));
    return bid.length > 0 ? { household, bid: slotsOf(bid), cleared: slotsOf(cleared) } : [];
  });
}

export const clearedKeyDigest = (key: bigint): Uint8Array => digest("hushmeter/1/cleared bid check", String(key));
