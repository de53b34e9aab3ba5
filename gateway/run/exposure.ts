import { AUTHORITY, GRID, MARKET, roleOf, SERVERS, type Address } from "../../shared/market/address.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { hasBids } from "../../shared/market/settings.js";

/** What the owner of a host with these roles can learn, which the protocol would otherwise hide. */
export function exposures(market: MarketInfo, roles: Address[]): string[] {
  const servers = roles.filter((role) => SERVERS.includes(role)).length;
  const found: string[] = [];
  if (roles.includes(AUTHORITY) && roles.some((role) => roleOf(role) === "supplier"))
    found.push("the authority and a supplier, so its owner can unmask each reading of that supplier's customers");
  if (roles.includes(AUTHORITY) && roles.includes(MARKET) && hasBids(market.settings))
    found.push("the authority and the market, so its owner can unmask each bid");
  const getsSums = hasBids(market.settings) ? undefined : [MARKET, GRID].find((role) => roles.includes(role));
  if (roles.includes(AUTHORITY) && getsSums)
    found.push(`the authority and the ${getsSums}, so its owner can unmask each supplier's sums in every slot`);
  if (servers >= (market.settings.servers === "honest-majority" ? 2 : 3))
    found.push(`${servers} of the 3 servers, so its owner can learn how far each household strays from its bid`);
  if (found.length === 0) return [];
  return [
    `This set-up protects against the network, but not against whoever owns this host. It runs ${found.join("; ")}. ` +
      "To prevent that, give these roles to separate operators with `hushmeter gateway --role`.",
  ];
}
