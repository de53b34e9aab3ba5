/** docs/cheats.md says what each does, and what comes of it. */
export const CHEAT_KINDS = [
  "home-lies",
  "home-shifts",
  "home-out-of-range",
  "home-shares-disagree",
  "home-false-comparison",
  "home-false-role",
  "home-false-masked-bid",
  "home-bids-late",
  "home-silent",
  "home-forges-meter",
  "home-malformed-order",
  "home-uncleared-bid",
  "supplier-inflates-bill",
  "supplier-false-capital",
  "supplier-errors-cancel",
  "supplier-single-slot",
  "supplier-overlapping-keys",
  "supplier-foreign-customer",
  "supplier-waives",
  "supplier-omits-slots",
  "supplier-keeps-leaver",
  "supplier-confederate",
  "supplier-false-sum",
  "market-splits-bulletins",
  "market-chooses-meters",
  "market-asks-twice",
  "server-tampers",
  "server-keeps-tampering",
  "server-probes-bits",
  "server-shrinks-crowd",
  "server-tampers-clearing",
  "server-probes-orders",
  "outsider-replays",
  "outsider-alters",
] as const;

export type CheatKind = (typeof CHEAT_KINDS)[number];

const AUCTION_KINDS = [
  "home-malformed-order",
  "home-uncleared-bid",
  "server-tampers-clearing",
  "server-probes-orders",
] as const satisfies CheatKind[];

export type AuctionKind = (typeof AUCTION_KINDS)[number];

export const isOnAuction = (kind: CheatKind): boolean => AUCTION_KINDS.some((each) => each === kind);

/** For those that need more than one. */
export const PERIODS_NEEDED: Partial<Record<CheatKind, number>> = {
  "supplier-omits-slots": 2,
  "supplier-keeps-leaver": 3,
};
