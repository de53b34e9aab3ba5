import { toHex } from "../util/bytes.js";
import { newSecretKeys, publicKeysOf, type SecretKeys } from "../crypto/identity.js";
import { secureRandom } from "../crypto/symmetric.js";
import { AUTHORITY, GRID, MARKET, SERVERS, supplierAddress, type Address } from "./address.js";
import type { MarketInfo } from "./info.js";
import { marketSettingsSchema, type MarketSettingsInput } from "./settings.js";

export function gatewayAddresses(suppliers: readonly string[]): Address[] {
  return [AUTHORITY, MARKET, GRID, ...SERVERS, ...suppliers.map((_, index) => supplierAddress(index + 1))];
}

/** A new market with fresh keys for all its gateway roles, for when one party sets up every one of them. */
export function foundMarket(plan: { firstSlot: number; suppliers: string[]; settings?: MarketSettingsInput }): {
  market: MarketInfo;
  secrets: Record<Address, SecretKeys>;
} {
  const secrets = gatewayAddresses(plan.suppliers).map((address) => [address, newSecretKeys()] as const);
  const keys = Object.fromEntries(secrets.map(([address, secret]) => [address, publicKeysOf(secret)]));
  return {
    market: { ...plan, settings: marketSettingsSchema.parse(plan.settings ?? {}), id: toHex(secureRandom(8)), keys },
    secrets: Object.fromEntries(secrets),
  };
}
