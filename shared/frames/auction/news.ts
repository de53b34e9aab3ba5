// The market's two signed words on a slot's auction: its call for orders, and its outcome.
import { MARKET } from "../../market/address.js";
import type { MarketInfo } from "../../market/info.js";
import { agreedClearing, readPublication, rememberLast, type Published } from "../publications.js";
import { claimedKind } from "../signed.js";

export type AuctionNews = { slot: number } & (
  | { kind: "call"; call: Published<"call"> }
  /** `result` is null for a slot without an auction. */
  | { kind: "outcome"; result: Published<"clearing"> | null }
);

export const isAuctionNews = (frame: Uint8Array): boolean => ["call", "outcome"].includes(claimedKind(frame) ?? "");

const lastNews = rememberLast<AuctionNews>();

/** Undefined unless the market signed it, and all three servers any result in it. */
export function readAuctionNews(market: MarketInfo, frame: Uint8Array): AuctionNews | undefined {
  return lastNews(market, frame, () => {
    if (claimedKind(frame) === "call") {
      const call = readPublication(market, MARKET, "call", frame);
      return call && { kind: "call", slot: call.slot, call: call.body };
    }
    const outcome = readPublication(market, MARKET, "outcome", frame);
    const result = outcome?.body && agreedClearing(market, outcome.slot, outcome.body);
    return result === undefined ? undefined : { kind: "outcome", slot: outcome!.slot, result };
  });
}
