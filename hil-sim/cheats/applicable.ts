import { ruleFor } from "../../shared/billing/rules/select.js";
import { hasAuction, hasBids, type MarketSettings } from "../../shared/market/settings.js";
import { isOnAuction, type CheatKind } from "./kinds.js";

const ON_METER_SUMS: CheatKind[] = ["supplier-false-sum", "market-chooses-meters", "market-asks-twice"];

const isOnBids = (kind: CheatKind): boolean =>
  kind === "supplier-waives" || (/^(home|server)-/.test(kind) && kind !== "home-forges-meter");

/** Why a market's billing rule leaves no room for the cheat, and the remedy. Undefined if it does. */
export function whyNotUnder(settings: MarketSettings, kind: CheatKind): string | undefined {
  const { usesSides, auditBySums } = ruleFor(settings);
  const byHeads = "Use --matching given with --split all or liable";
  if (!hasAuction(settings) && isOnAuction(kind))
    return "needs the auction, since no other rule has orders. Use --matching auction";
  if (hasBids(settings) && ON_METER_SUMS.includes(kind))
    return "does not apply where no readings are totalled. Use --matching pro-rata";
  if (!hasBids(settings) && isOnBids(kind))
    return "does not apply under pro-rata, which has no bids, flags or servers. Use --matching given";
  if (!usesSides && kind === "home-false-role") return `does not apply where no bill depends on a side. ${byHeads}`;
  if (auditBySums && kind === "supplier-confederate")
    return `does not apply where the audit takes no statement from a home. ${byHeads}`;
  if (auditBySums && kind === "supplier-keeps-leaver")
    return `does not apply where the settlement follows the audit, whenever a slot is billed. ${byHeads}`;
  return undefined;
}
