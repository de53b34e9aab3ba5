// What the servers and suppliers hold of one slot once its frames are open.
import type { CustomerSlot } from "../../gateway/roles/supplier/slot-billing.js";
import type { Quantities } from "../../shared/billing/amounts.js";
import { getOrCreate } from "../../shared/util/collections.js";
import { mask, randomPad } from "../../shared/billing/epibs.js";
import { ringToBytes } from "../../shared/encoding/ring.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import type { MarketSettings } from "../../shared/market/settings.js";
import { encodeDeviation } from "../../shared/sharing/deviation.js";
import { sharingFor } from "../../shared/sharing/select.js";
import { householdsUpTo, slotOf, supplierOf, zoneOf, type HouseholdSlot } from "./workload.js";

export interface ComputeInput extends CustomerSlot {
  supplier: number;
  /** One for each server. */
  shares: Uint8Array[];
  /** What the home tells its supplier under `open`. */
  deviationWh: bigint;
  /** The authority's, for checking the result. */
  pads: Quantities;
}

export async function computeInputs(households: number, settings: MarketSettings): Promise<ComputeInput[]> {
  const encrypt = settings.compare === "fhipe" ? await encrypter(settings.limitWh) : undefined;
  return householdsUpTo(households).map((household) => {
    const slot = slotOf(household, 0);
    const pads = { importWh: randomPad(), exportWh: randomPad(), producer: randomPad() };
    const [left = null, right = null] = encrypt?.(slot) ?? [];
    const bits = encodeDeviation(slot.deviationWh, slot.bidWh > 0, settings.limitWh);
    return {
      household,
      zone: zoneOf(household),
      supplier: supplierOf(household),
      reading: {
        maskedImport: ringToBytes(mask(BigInt(slot.importWh), pads.importWh)),
        maskedExport: ringToBytes(mask(BigInt(slot.exportWh), pads.exportWh)),
        estimated: false,
        ciphertexts: left,
      },
      bid: { maskedRole: mask(BigInt(slot.bidWh > 0), pads.producer), ciphertexts: right },
      shares: sharingFor(settings).split(bits, secureRandom),
      deviationWh: BigInt(slot.deviationWh),
      pads,
    };
  });
}

/** Households with the same values share their ciphertexts, which take long to make. No comparison is spared by that. */
async function encrypter(limitWh: number): Promise<(slot: HouseholdSlot) => Uint8Array[]> {
  const { encryptReading } = await import("../../shared/crypto/fhipe/reading.js");
  const { encryptBid } = await import("../../shared/crypto/fhipe/bid.js");
  const made = new Map<HouseholdSlot, Uint8Array[]>();
  return (slot) =>
    getOrCreate(made, slot, () => {
      const context = { key: secureRandom(32), slot: 0, limitWh };
      return [
        encryptReading(context, slot.exportWh - slot.importWh, secureRandom(32)),
        encryptBid(context, slot.bidWh, secureRandom(32)),
      ];
    });
}
