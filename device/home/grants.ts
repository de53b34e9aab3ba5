// What the authority has given a home to bid with: pads, and the tags of its allowed sides.
import { equalBytes } from "../../shared/util/bytes.js";
import { SIDE_TAG_BYTES, SLOT_TAG_BYTES } from "../../shared/crypto/side-tags.js";
import { grantSchema } from "../../shared/frames/messages.js";
import type { Grant } from "../../shared/frames/meter-bodies.js";
import { pack } from "../../shared/encoding/wire.js";
import type { Ledger } from "./state.js";

export type Granted = Pick<Ledger, "grants" | "roleTags">;

/** False for one that the home already has. */
export function addGrant({ grants }: Granted, grant: Grant): boolean {
  const packed = pack(grantSchema, grant);
  const isNew = !grants.some((known) => equalBytes(pack(grantSchema, known), packed));
  if (isNew) grants.push(grant);
  return isNew;
}

/** The grant that starts latest rules, and of two that start together the one that came later. */
export function grantFor({ grants }: Granted, slot: number): Grant | undefined {
  const covering = grants.filter(({ pads }) => pads.firstSlot <= slot && slot < pads.endSlot);
  return covering.sort((a, b) => a.pads.firstSlot - b.pads.firstSlot).at(-1);
}

/** A reading for a forgotten slot is still acknowledged, or the meter would send it for ever. */
export const meterKeyFor = (ledger: Ledger, slot: number): Uint8Array | undefined =>
  grantFor(ledger, Math.max(slot, ledger.forgottenUntil))?.partnerKey;

/** Also drops the tags of slots that can no longer be bid on. False for tags that the home already has. */
export function addSideTags(ledger: Granted, firstSlot: number, tags: Uint8Array, currentSlot: number): boolean {
  const useful = ledger.roleTags.filter((known) => known.firstSlot + known.tags.length / SLOT_TAG_BYTES > currentSlot);
  const isNew = !useful.some((known) => known.firstSlot === firstSlot && equalBytes(known.tags, tags));
  ledger.roleTags = isNew ? [...useful, { firstSlot, tags }] : useful;
  return isNew;
}

/** Tags overrule each other as their grants do. */
export function sideTagFor({ roleTags }: Granted, slot: number, producer: boolean): Uint8Array | undefined {
  for (const { firstSlot, tags } of roleTags.toSorted((a, b) => a.firstSlot - b.firstSlot).reverse()) {
    const start = (slot - firstSlot) * SLOT_TAG_BYTES + (producer ? SIDE_TAG_BYTES : 0);
    if (start >= 0 && start < tags.length) return tags.subarray(start, start + SIDE_TAG_BYTES);
  }
  return undefined;
}
