// The signed figures of a market.
import { z } from "zod";
import { clearedPrice, hasLevels, isSameRange, TOP_LEVEL, WHOLE_FILL } from "../billing/auction.js";
import { arePrices, magnitude } from "../billing/money.js";
import { marketTotals, type MeterTotals } from "../billing/totals.js";
import { equalBytes } from "../util/bytes.js";
import type { MarketInfo } from "../market/info.js";
import { hasAuction, hasBids, MAX_HOUSEHOLDS, type MarketSettings } from "../market/settings.js";
import { GRID, MARKET, SERVERS, type Address } from "../market/address.js";
import { signFrame, verifyFrame } from "./signed.js";
import { bytes, count, idSet, pack, ring, text, unpack } from "../encoding/wire.js";

export const pricesSchema = z.object({ trading: ring, feedIn: ring, retail: ring });
const feesSchema = z.array(z.object({ zone: text, importFee: ring, exportFee: ring, localFee: ring.optional() }));

const totalsSchema = z.object({
  attempt: count,
  /** The homes whose shares count. A bidder that is not among them is absent. */
  present: idSet,
  /** Absent because their shares were malformed, disagreed or failed screening. */
  rejected: idSet,
  /** Without any zone that has fewer than `minCrowd` homes present. */
  zones: z.array(z.object({ zone: text, deviationWh: ring, producers: count, consumers: count, charged: count })),
  deviationWh: ring,
  liableWh: ring,
  flagged: z.object({ homes: count, deviationWh: ring.nullable() }).optional(),
});

export const callSchema = z.object({ feedIn: ring, retail: ring, households: idSet });

const clearingSchema = z.object({
  attempt: count,
  feedIn: ring,
  retail: ring,
  /** The households whose orders were in the auction, those of zero included. */
  counted: idSet,
  /** Left out because their shares were malformed, disagreed or failed screening. */
  rejected: idSet,
  /** Null if nothing is traded. */
  clearing: z.object({ sellLevel: count, buyLevel: count, sellFill: count, buyFill: count }).nullable(),
});

/** One signed frame from each server. */
const fromAllServers = z.array(bytes()).length(3);

const marketFigures = {
  prices: pricesSchema,
  members: count,
  /** For each supplier, the sum of its customers' revisions: it books the slot only once its roster is that new. */
  revisions: z.array(count),
  bidders: idSet,
  /** Null over fewer than `minCrowd` bids. */
  bidSumWh: ring.nullable(),
  /** Made after a restore, with no bids or totals, for a slot whose first bulletin may be lost. */
  reissued: z.literal(true).optional(),
  /** Under pro-rata, unless too few meters were in. */
  metered: z.object({ counted: idSet, exportWh: ring, importWh: ring }).optional(),
};

/** All that is public about one slot, once every signature has been checked. */
export const bulletinSchema = z.object({
  slot: count,
  ...marketFigures,
  fees: feesSchema,
  totals: totalsSchema.nullable(),
  /** Only for a slot whose auction had a result in time. If it traded, `prices.trading` is the cleared price. */
  auction: clearingSchema.optional(),
});

export const auditSchema = z.enum(["passed", "mismatch", "missing-statements", "aborted", "no-report", "unchecked"]);

/**
 * What `unexplained` comes to: zero, no more than the counted gaps can explain, or more. It is `unchecked` while a
 * supplier's capital, or the authority's count of what it billed, is missing.
 */
export const settlementVerdictSchema = z.enum(["balanced", "within-gaps", "failed", "unchecked"]);

export const settlementSchema = z.object({
  firstSlot: count,
  endSlot: count,
  /** From 1. A supplier's report that comes after the deadline makes a new settlement, which replaces the last. */
  revision: count,
  suppliers: z.array(z.object({ supplier: count, capital: ring.nullable(), audit: auditSchema, missing: idSet })),
  /** In a supplier's copy that has only its own line and transfers, and 0 for `unexplained`. */
  withheld: z.literal(true).optional(),
  unmatched: ring,
  unallocated: ring,
  unexplained: ring,
  verdict: settlementVerdictSchema.default("unchecked"),
  /** Between supplier numbers; 0 is the grid operator, which takes up what the capitals leave over. */
  transfers: z.array(z.object({ from: count, to: count, amount: ring })),
  /** What can make `unexplained` differ from zero. */
  gaps: z.object({
    absences: count,
    rejections: count,
    abortedSlots: count,
    withheldSlots: count,
    unbilledSlots: count,
    lateSlots: count,
    waivedSlots: count,
    /** Under the auction: orders in one that traded, whose home then placed no bid. They show in `unmatched`. */
    ordersWithoutBid: count.optional(),
  }),
});

const publications = {
  fees: feesSchema,
  totals: totalsSchema,
  /** The market's last word on a slot. It carries the grid operator's and the servers' own signed frames. */
  bulletin: z.object({
    ...marketFigures,
    fees: bytes(),
    totals: fromAllServers.nullable(),
    auction: fromAllServers.optional(),
  }),
  /** The market's call for a slot's orders, each server's result, and the market's word on whether that counts. */
  call: callSchema,
  clearing: clearingSchema,
  outcome: fromAllServers.nullable(),
  settlement: settlementSchema,
  /** A server's word that it cannot give this supplier its share of the slot's flags. */
  waiver: z.object({ supplier: count }),
  /** Under pro-rata, a supplier's sums of its customers' masked readings. They go to the market and the grid operator alone. */
  sums: z.object({ counted: idSet, exportWh: ring, importWh: ring }),
};

/** A figure out of range could shift one slot's reading clear of the rest of a bill, so every reader checks them. */
const IN_RANGE: { [Kind in PublicationKind]?: (body: Published<Kind>, settings: MarketSettings) => boolean } = {
  fees: (zones) => zones.every(({ importFee, exportFee, localFee = 0n }) => arePrices(importFee, exportFee, localFee)),
  bulletin: ({ prices, members, bidders, metered, reissued, totals, auction }, settings) =>
    !(reissued && (bidders.size > 0 || totals || auction || metered)) &&
    arePrices(prices.trading, prices.feedIn, prices.retail) &&
    Math.max(members, bidders.size) <= MAX_HOUSEHOLDS &&
    (!metered || (!hasBids(settings) && metered.counted.size <= members && arePossibleReadings(metered, settings))),
  call: (call) => arePrices(call.feedIn, call.retail) && hasLevels(call) && call.households.size <= MAX_HOUSEHOLDS,
  sums: ({ counted }) => counted.size <= MAX_HOUSEHOLDS,
};

export function arePossibleReadings({ counted, exportWh, importWh }: MeterTotals, settings: MarketSettings): boolean {
  const inRange = (wh: bigint): boolean => wh >= 0n && wh <= counted.size * settings.limitWh;
  return counted.size >= settings.minCrowd && inRange(exportWh) && inRange(importWh);
}

function arePossibleTotals(totals: Published<"totals">, { limitWh }: MarketSettings): boolean {
  const { present, rejected, zones, deviationWh, liableWh } = totals;
  const derived = marketTotals(zones);
  const fits = (zone: (typeof zones)[number]): boolean => {
    const homes = zone.producers + zone.consumers;
    return homes <= present.size && zone.charged <= homes && magnitude(zone.deviationWh) <= 2 * limitWh * homes;
  };
  const flaggedWh = magnitude(totals.flagged?.deviationWh ?? deviationWh);
  const flaggedFit = flaggedWh >= magnitude(deviationWh) && flaggedWh <= 2 * limitWh * present.size;
  const addsUp = derived.deviationWh === deviationWh && derived.liableWh === liableWh;
  return present.size + rejected.size <= MAX_HOUSEHOLDS && zones.every(fits) && addsUp && flaggedFit;
}

function isPossibleClearing(result: Published<"clearing">, settings: MarketSettings): boolean {
  const { counted, rejected, clearing } = result;
  if (!hasAuction(settings) || !arePrices(result.feedIn, result.retail) || !hasLevels(result)) return false;
  if (counted.size + rejected.size > MAX_HOUSEHOLDS) return false;
  if (!clearing) return true;
  const { sellLevel, buyLevel, sellFill, buyFill } = clearing;
  const areLevels = sellLevel <= buyLevel && buyLevel <= TOP_LEVEL;
  return counted.size >= settings.minCrowd && areLevels && Math.max(sellFill, buyFill) === WHOLE_FILL;
}

/** The orders in an auction that traded, whose home placed no bid. Nobody can tell which of them were accepted. */
export const ordersWithoutBid = ({ auction, bidders }: Pick<Bulletin, "auction" | "bidders">): number =>
  auction?.clearing ? auction.counted.without(bidders).size : 0;

/** Whether that many bids within the limit can come to this sum. */
export const isBidSum = (sumWh: bigint, bidders: number, { limitWh }: MarketSettings): boolean =>
  magnitude(sumWh) <= bidders * limitWh;

export type PublicationKind = keyof typeof publications;
export type Published<Kind extends PublicationKind> = z.output<(typeof publications)[Kind]>;
export type Bulletin = z.output<typeof bulletinSchema>;
export type Settlement = z.output<typeof settlementSchema>;
export type SettlementVerdict = z.output<typeof settlementVerdictSchema>;
export type Audit = z.output<typeof auditSchema>;

export function publish<Kind extends PublicationKind>(
  signer: { market: string; from: Address; secret: Uint8Array },
  kind: Kind,
  slot: number,
  body: Published<Kind>,
): Uint8Array {
  const header = { market: signer.market, from: signer.from, kind, slot };
  return signFrame(signer.secret, header, pack(publications[kind], body));
}

export function readPublication<Kind extends PublicationKind>(
  market: MarketInfo,
  from: Address,
  kind: Kind,
  frame: Uint8Array,
): { slot: number; body: Published<Kind>; payload: Uint8Array } | undefined {
  const signed = verifyFrame(market, frame, from);
  if (signed?.header.from !== from || signed.header.kind !== kind) return undefined;
  const body = unpack(publications[kind], signed.payload) as Published<Kind> | undefined;
  if (body === undefined || IN_RANGE[kind]?.(body, market.settings) === false) return undefined;
  return { slot: signed.header.slot, body, payload: signed.payload };
}

/** What all three servers signed for this slot, if it is the very same. */
function agreed<Kind extends "totals" | "clearing">(
  market: MarketInfo,
  kind: Kind,
  slot: number,
  frames: Uint8Array[],
): Published<Kind> | undefined {
  const copies = SERVERS.map((server, i) => frames[i] && readPublication(market, server, kind, frames[i]));
  const first = copies[0];
  const agree = first && copies.every((copy) => copy?.slot === slot && equalBytes(copy.payload, first.payload));
  return agree ? first.body : undefined;
}

/** The totals, if all three servers signed the very same ones for this slot, and they are in range. */
export function agreedTotals(market: MarketInfo, slot: number, frames: Uint8Array[]): Published<"totals"> | undefined {
  const totals = agreed(market, "totals", slot, frames);
  return totals && arePossibleTotals(totals, market.settings) ? totals : undefined;
}

/** The same for an auction's result. */
export function agreedClearing(
  market: MarketInfo,
  slot: number,
  frames: Uint8Array[],
): Published<"clearing"> | undefined {
  const result = agreed(market, "clearing", slot, frames);
  return result && isPossibleClearing(result, market.settings) ? result : undefined;
}

type ReadOnce<Value> = (market: MarketInfo, frame: Uint8Array, read: () => Value | undefined) => Value | undefined;

/** Many parties in one process get the same publication one after another, and its signatures need checking once. */
export function rememberLast<Value>(): ReadOnce<Value> {
  const lastRead = new WeakMap<MarketInfo, { frame: Uint8Array; value: Value }>();
  return (market, frame, read) => {
    const last = lastRead.get(market);
    if (last && Buffer.compare(last.frame, frame) === 0) return last.value;
    const value = read();
    if (value) lastRead.set(market, { frame: Uint8Array.from(frame), value });
    return value;
  };
}

const lastBulletin = rememberLast<Bulletin>();

/** Undefined unless each figure in the bulletin is signed by the role that publishes it, and in range. */
export function readBulletin(
  market: MarketInfo,
  periodStart: (slot: number) => number,
  frame: Uint8Array,
): Bulletin | undefined {
  return lastBulletin(market, frame, () => checkBulletin(market, periodStart, frame));
}

function checkBulletin(
  market: MarketInfo,
  periodStart: (slot: number) => number,
  frame: Uint8Array,
): Bulletin | undefined {
  const signed = readPublication(market, MARKET, "bulletin", frame);
  if (!signed || signed.slot < market.firstSlot) return undefined;
  const { slot } = signed;
  const { auction: results, ...body } = signed.body;
  const fees = readPublication(market, GRID, "fees", body.fees);
  const totals = body.totals && agreedTotals(market, slot, body.totals);
  if (fees?.slot !== periodStart(slot) || totals === undefined) return undefined;
  const auction = results && agreedClearing(market, slot, results);
  if (results && !(auction && areClearedPrices(body.prices, auction))) return undefined;
  // One false masked bid spoils the sum, and must not cost the slot its bulletin.
  const bidSumWh = isBidSum(body.bidSumWh ?? 0n, body.bidders.size, market.settings) ? body.bidSumWh : null;
  return { ...body, slot, bidSumWh, fees: fees.body, totals, ...(auction && { auction }) };
}

const areClearedPrices = (prices: Bulletin["prices"], result: Published<"clearing">): boolean =>
  isSameRange(prices, result) && (!result.clearing || prices.trading === clearedPrice(result, result.clearing));
