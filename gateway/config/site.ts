import { existsSync } from "node:fs";
import { toHex } from "../../shared/util/bytes.js";
import { digest } from "../../shared/crypto/symmetric.js";
import { InputError } from "../../shared/util/errors.js";
import type { Address } from "../../shared/market/address.js";
import { marketInfoSchema } from "../../shared/market/bundles.js";
import { gatewayAddresses } from "../../shared/market/parties.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { Folder } from "./folder.js";
import { JsonFormat } from "./json-format.js";
import { readSettings } from "./settings-file.js";
import type { Settings } from "./settings.js";
import { changedTerms } from "./terms.js";

/** One operator's folder of a founded market. */
export interface Site {
  folder: Folder;
  settings: Settings;
  market: MarketInfo;
}

export const marketFormat = new JsonFormat(
  "market",
  marketInfoSchema,
  "Run `hushmeter init`, or copy the file from the operator who founded the market.",
);

export function openSite(path: string): Site {
  const folder = new Folder(path);
  const settings = readSettings(folder.settingsFile);
  const site = { folder, settings, market: marketFormat.read(folder.marketFile) };
  const changed = changedTerms(site);
  if (changed.length === 0) return site;
  const remedy = hasBegun(site)
    ? "These are fixed once a market has begun: put them back."
    : "Run `hushmeter init` to take the change, and hand the new market.json to any other operator.";
  throw new InputError([`${folder.settingsFile} differs from ${folder.marketFile}:`, ...changed, remedy].join("\n  "));
}

export const hasBegun = (site: Site): boolean => rolesWithStores(site).length > 0;

export const rolesWithStores = ({ folder, market }: Site): Address[] =>
  gatewayAddresses(market).filter((role) => existsSync(folder.storeFile(role)));

/** For operators to read out to each other. It covers every key and term of the market. */
export const fingerprint = (market: MarketInfo): string =>
  toHex(digest("hushmeter/1/market", JSON.stringify(marketInfoSchema.encode(market))).subarray(0, 16)).replace(
    /.{4}(?!$)/g,
    "$&-",
  );
