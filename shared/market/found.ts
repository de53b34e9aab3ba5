import { toHex } from "../util/bytes.js";
import { newSecretKeys, publicKeysOf, type SecretKeys } from "../crypto/identity.js";
import { secureRandom } from "../crypto/symmetric.js";
import { type Address } from "./address.js";
import type { MarketInfo } from "./info.js";
import { gatewayAddresses } from "./parties.js";
import { marketSettingsSchema, type MarketSettingsInput } from "./settings.js";

/** A new market with fresh keys for all its gateway roles, for when one party sets up every one of them. */
export function foundMarket(plan: { firstSlot: number; suppliers: string[]; settings?: MarketSettingsInput }): {
  market: MarketInfo;
  secrets: Record<Address, SecretKeys>;
} {
  const settings = marketSettingsSchema.parse(plan.settings ?? {});
  const secrets = gatewayAddresses({ ...plan, settings }).map((address) => [address, newSecretKeys()] as const);
  const keys = Object.fromEntries(secrets.map(([address, secret]) => [address, publicKeysOf(secret)]));
  return {
    market: { ...plan, settings, id: toHex(secureRandom(8)), keys },
    secrets: Object.fromEntries(secrets),
  };
}
