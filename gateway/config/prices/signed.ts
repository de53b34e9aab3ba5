// A price feed is a JSON Web Signature in compact form (RFC 7515), signed with Ed25519 (RFC 8037).
import { createPrivateKey, createPublicKey, type KeyObject } from "node:crypto";
import { CompactSign, compactVerify, errors } from "jose";
import { z } from "zod";
import type { Prices } from "../../../shared/billing/money.js";
import { InputError } from "../../../shared/util/errors.js";
import { slotTime } from "../../../shared/market/calendar.js";
import type { MarketInfo } from "../../../shared/market/info.js";
import { readText } from "../../../shared/node/text-file.js";
import { refuseNewer } from "../../../shared/node/versions.js";
import { formatPrice } from "../../../shared/tables/units/price-units.js";
import { ratesSchema } from "../rates.js";

const FEED_VERSION = 1;
/** Two names for one algorithm, which is not the sender's to choose. */
const ED25519_NAMES = ["EdDSA", "Ed25519"];
const timeSchema = z.iso.datetime({ offset: true }).transform((text) => Date.parse(text));

const payloadSchema = z.object({
  version: z.literal(FEED_VERSION),
  market: z.string(),
  issued: timeSchema,
  prices: z.array(ratesSchema.extend({ time: timeSchema })),
});

export interface PriceList {
  issuedMs: number;
  bySlot: Map<number, Prices>;
}

export function readPublisherKey(file: string, half: "public" | "private"): KeyObject {
  const pem = readText(file);
  try {
    const key = half === "public" ? createPublicKey(pem) : createPrivateKey(pem);
    if (key.asymmetricKeyType === "ed25519") return key;
  } catch {
    // Reported below, with the remedy.
  }
  throw new InputError(`${file} is not an Ed25519 ${half} key in PEM form. docs/operating.md says how to make one.`);
}

export function listToJson(market: MarketInfo, { issuedMs, bySlot }: PriceList): string {
  const prices = [...bySlot].map(([slot, { trading, feedIn, retail }]) => ({
    time: slotTime(slot, market.settings.slotMinutes),
    trading: formatPrice(trading),
    feedIn: formatPrice(feedIn),
    retail: formatPrice(retail),
  }));
  return JSON.stringify({ version: FEED_VERSION, market: market.id, issued: new Date(issuedMs), prices });
}

export function listFromJson(market: MarketInfo, json: string): PriceList {
  const payload = JSON.parse(json) as { version?: unknown } | null;
  refuseNewer("it", payload?.version, FEED_VERSION);
  const result = payloadSchema.safeParse(payload);
  if (!result.success)
    throw new InputError(`${result.error.issues[0]!.path.join(".")}: ${result.error.issues[0]!.message}`);
  if (result.data.market !== market.id) throw new InputError("it is for another market");
  const bySlot = new Map<number, Prices>();
  for (const [index, { time, ...prices }] of result.data.prices.entries()) {
    const slot = time / (market.settings.slotMinutes * 60_000);
    if (!Number.isInteger(slot)) throw new InputError(`prices.${index}.time: not the start of a slot`);
    if (bySlot.has(slot)) throw new InputError(`prices.${index}.time: this slot is listed twice`);
    bySlot.set(slot, prices);
  }
  return { issuedMs: result.data.issued, bySlot };
}

export function signList(market: MarketInfo, list: PriceList, privateKey: KeyObject): Promise<string> {
  return new CompactSign(Buffer.from(listToJson(market, list))).setProtectedHeader({ alg: "EdDSA" }).sign(privateKey);
}

export async function openList(market: MarketInfo, text: string, publicKey: KeyObject): Promise<PriceList> {
  const jws = text.trim();
  if (jws.split(".").length !== 3) throw new InputError("it is not a signed price list");
  const { payload } = await compactVerify(jws, publicKey, { algorithms: ED25519_NAMES }).catch((error: unknown) => {
    throw error instanceof errors.JOSEError ? new InputError("its signature is not the publisher's") : error;
  });
  return listFromJson(market, Buffer.from(payload).toString());
}
