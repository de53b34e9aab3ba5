// The least that a meter needs at the other end, so that a benchmark measures the meter alone.
import { sealingPublicKey } from "../../shared/crypto/identity.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { AUTHORITY, homeAddress, meterAddress, supplierAddress, type Address } from "../../shared/market/address.js";
import { derivePairKeys, parseFrame, sealFrame, type Header } from "../../shared/frames/envelope.js";
import { packGrant } from "../../shared/frames/meter-bodies.js";
import type { MeterBundle } from "../../shared/market/bundles.js";
import { MAX_HOUSEHOLDS } from "../../shared/market/settings.js";
import { SLOT_MINUTES } from "./workload.js";

/** The longest address gives the longest frame. */
export const METER = meterAddress(MAX_HOUSEHOLDS);

export interface MeterPeers {
  bundle: MeterBundle;
  grant(firstSlot: number, endSlot: number): Uint8Array;
  /** The header of a frame from the meter, and its receipt. */
  answer(bytes: Uint8Array): { header: Header; receipt: Uint8Array };
}

export function createMeterPeers(compare: MeterBundle["compare"]): MeterPeers {
  const market = "0123456789abcdef";
  const [secretKey, peerSecret] = [secureRandom(32), secureRandom(32)];
  const [meterKey, peerKey] = [sealingPublicKey(secretKey), sealingPublicKey(peerSecret)];
  const keys = new Map(
    [AUTHORITY, supplierAddress(1), homeAddress(MAX_HOUSEHOLDS)].map((peer) => [
      peer,
      derivePairKeys(nodePrimitives, market, peer, peerSecret, METER, meterKey)!.sending,
    ]),
  );
  const seal = (from: Address, kind: string, slot: number, body: unknown): Uint8Array =>
    sealFrame(nodePrimitives, keys.get(from)!, { market, from, to: METER, kind, slot, part: 0 }, body).bytes;

  return {
    bundle: {
      market,
      household: MAX_HOUSEHOLDS,
      slotMinutes: SLOT_MINUTES,
      limitWh: 32_767,
      compare,
      secretKey,
      authorityKey: peerKey,
    },
    grant(firstSlot, endSlot) {
      const pads = { firstSlot, endSlot, derived: true, material: secureRandom(32) };
      const comparisonKey = compare === "fhipe" ? secureRandom(32) : null;
      const grant = { pads, supplier: 1, supplierKey: peerKey, partnerKey: peerKey, comparisonKey };
      return seal(AUTHORITY, "grant", firstSlot, packGrant(grant));
    },
    answer(bytes) {
      const { header, id } = parseFrame(nodePrimitives, bytes)!;
      return { header, receipt: seal(header.to, "receipt", header.slot, [id]) };
    },
  };
}
