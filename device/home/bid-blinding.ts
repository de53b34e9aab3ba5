import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { deriveSecret, toBlinding } from "../../shared/crypto/primitives.js";
import type { SlotRecord } from "./state.js";

/** With the market's id, since one blinding in two markets would give away the difference of the two bids. */
export function bidBlinding(
  secretKey: Uint8Array,
  market: string,
  { slot, marketBound }: Pick<SlotRecord, "slot" | "marketBound">,
): Uint8Array {
  return toBlinding(
    deriveSecret(nodePrimitives, secretKey, marketBound ? `bid-blinding/${market}` : "bid-blinding", slot),
  );
}
