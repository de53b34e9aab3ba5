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
  "outsider-replays",
  "outsider-alters",
] as const;

export type CheatKind = (typeof CHEAT_KINDS)[number];

/** For those that need more than one. */
export const PERIODS_NEEDED: Partial<Record<CheatKind, number>> = {
  "supplier-omits-slots": 2,
  "supplier-keeps-leaver": 3,
};
