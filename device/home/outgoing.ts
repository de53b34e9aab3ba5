// What a home sends about a slot, apart from its state.
import { ruleFor } from "../../shared/billing/rules/select.js";
import type { EncryptBid } from "../../shared/crypto/comparison.js";
import type { FieldVector } from "../../shared/crypto/field.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { mask, slotPads } from "../../shared/crypto/pads.js";
import { commit } from "../../shared/crypto/pedersen.js";
import { SIDE_TAG_BYTES } from "../../shared/crypto/side-tags.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { ringFromBytes } from "../../shared/encoding/ring.js";
import type { Body } from "../../shared/frames/messages.js";
import type { Grant } from "../../shared/frames/meter-bodies.js";
import { SERVERS, type Address } from "../../shared/market/address.js";
import type { MarketSettings } from "../../shared/market/settings.js";
import { sharingFor } from "../../shared/sharing/select.js";
import { grantFor, sideTagFor, type Granted } from "./grants.js";

export function maskBid(
  { pads }: Grant,
  slot: number,
  bidWh: number,
  producer = bidWh > 0,
): Pick<Body<"bid">, "maskedRole" | "maskedBid"> {
  const [sidePad, bidPad] = slotPads(nodePrimitives, pads, slot);
  return { maskedRole: ringFromBytes(mask(Number(producer), sidePad)), maskedBid: ringFromBytes(mask(bidWh, bidPad)) };
}

/** Undefined until the authority's pads and tags for the slot have come. */
export function bidBody(
  granted: Granted,
  { slot, bidWh, blinding }: { slot: number; bidWh: number; blinding: Uint8Array },
  settings: MarketSettings,
  encryptBid?: EncryptBid,
): Body<"bid"> | undefined {
  const { usesSides } = ruleFor(settings);
  const grant = grantFor(granted, slot);
  const roleTag = usesSides ? sideTagFor(granted, slot, bidWh > 0) : new Uint8Array(SIDE_TAG_BYTES);
  if (!grant || !roleTag) return undefined;
  const key = grant.comparisonKey;
  return {
    ...maskBid(grant, slot, bidWh, usesSides && bidWh > 0),
    roleTag,
    commitment: commit(-bidWh, blinding),
    ciphertexts: key && encryptBid!({ key, slot, limitWh: settings.limitWh }, bidWh, secureRandom(32)),
  };
}

export function sharesForServers(
  settings: MarketSettings,
  values: FieldVector,
): [server: Address, share: Uint8Array][] {
  const shares = sharingFor(settings).split(values, secureRandom);
  return SERVERS.map((server, index) => [server, shares[index]!]);
}
