// A bill is linear in the masked side d, so a home that masked anything but 0 or 1 could pay itself any amount. The
// authority therefore tags both allowed values for each slot, and the market takes a bid only with its value's tag.
import { createCipheriv } from "node:crypto";
import { RING_BYTES, ringToBytes } from "../encoding/ring.js";
import { digest } from "./symmetric.js";

export const SIDE_TAG_BYTES = 8;
/** A slot's tag for a consumer, then for a producer. */
export const SLOT_TAG_BYTES = 2 * SIDE_TAG_BYTES;

/**
 * The two-block CBC-MAC of each slot and masked side, with AES in bulk. `secret` is known to the authority and the market
 * alone; the home's key binds the tags to the pads that this home was given.
 */
export function sideTags(
  secret: Uint8Array,
  home: { household: number; key: Uint8Array },
  values: { slot: number; maskedRole: bigint }[],
): Uint8Array {
  const cipher = createCipheriv("aes-256-ecb", digest(secret, String(home.household), home.key), null);
  const slots = Buffer.alloc(values.length * RING_BYTES);
  values.forEach(({ slot }, i) => slots.writeUInt32LE(slot, i * RING_BYTES));
  const chained = cipher.update(slots);
  values.forEach(({ maskedRole }, i) =>
    ringToBytes(maskedRole).forEach((byte, at) => (chained[i * RING_BYTES + at]! ^= byte)),
  );
  const blocks = cipher.update(chained);
  return Buffer.concat(values.map((_, i) => blocks.subarray(i * RING_BYTES, i * RING_BYTES + SIDE_TAG_BYTES)));
}
