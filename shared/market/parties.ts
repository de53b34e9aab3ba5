import { AUTHORITY, GRID, MARKET, SERVERS, supplierAddress, type Address } from "./address.js";
import { hasBids, type MarketSettings } from "./settings.js";

export function gatewayAddresses({
  suppliers,
  settings,
}: {
  suppliers: readonly string[];
  settings: Pick<MarketSettings, "matching">;
}): Address[] {
  const servers = hasBids(settings) ? SERVERS : [];
  return [AUTHORITY, MARKET, GRID, ...servers, ...suppliers.map((_, index) => supplierAddress(index + 1))];
}
