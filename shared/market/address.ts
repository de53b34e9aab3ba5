// Portable.

/**
 * `authority`, `market`, `grid`, or a role with its number: `server-2`, `supplier-1`, `meter-17`, `home-17`.
 * Addresses become MQTT topic levels, so they never hold a name that a user chose.
 */
export type Address = string;

export type RoleName = "meter" | "home" | "market" | "server" | "supplier" | "authority" | "grid";

export const AUTHORITY = "authority";
export const MARKET = "market";
export const GRID = "grid";
export const SERVERS = ["server-1", "server-2", "server-3"];
/** The recipient of a signed publication. */
export const EVERYONE = "all";

export const meterAddress = (household: number): Address => "meter-" + household;
export const homeAddress = (household: number): Address => "home-" + household;
export const supplierAddress = (supplier: number): Address => "supplier-" + supplier;

export function roleOf(address: Address): RoleName {
  const dash = address.indexOf("-");
  return (dash < 0 ? address : address.slice(0, dash)) as RoleName;
}

export const numberOf = (address: Address): number => Number(address.slice(address.indexOf("-") + 1));
export const isDevice = (address: Address): boolean => roleOf(address) === "meter" || roleOf(address) === "home";

export function isAddress(value: unknown): value is Address {
  if (typeof value !== "string") return false;
  if (value === AUTHORITY || value === MARKET || value === GRID || SERVERS.indexOf(value) >= 0) return true;
  const role = roleOf(value);
  const number = numberOf(value);
  const numbered = role === "meter" || role === "home" || role === "supplier";
  return numbered && number >= 1 && number <= 0x7fffffff && value === role + "-" + Math.floor(number);
}
