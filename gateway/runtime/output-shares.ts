import { toIntegers } from "../../shared/crypto/field.js";
import { SERVERS } from "../../shared/market/address.js";
import type { MarketSettings } from "../../shared/market/settings.js";
import { sharingFor } from "../../shared/sharing/select.js";
import type { Key, Table } from "./store.js";

/** The row of each server, whose number ends the key. */
export const byServer = <Value>(table: Table<Value>, prefix: Key): (Value | undefined)[] =>
  SERVERS.map((_, index) => table.get([...prefix, index + 1]));

/** What the servers' shares of any one attempt prove. Under `prefix`, the table holds them by attempt and server. */
export function provenOutput(
  shares: Table<Uint8Array>,
  prefix: Key,
  count: number,
  settings: MarketSettings,
): bigint[] | "awaited" | "unproven" {
  if (count === 0) return [];
  const attempts = shares.ids(prefix).map((attempt) => byServer(shares, [...prefix, attempt]));
  const combined = attempts.map((parts) => sharingFor(settings).combine(parts, count)).find(Boolean);
  if (combined) return toIntegers(combined);
  return attempts.some((parts) => parts.every(Boolean)) ? "unproven" : "awaited";
}
