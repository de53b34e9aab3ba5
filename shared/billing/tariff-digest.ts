import type { Tariff } from "./amounts.js";
import { digest } from "../crypto/symmetric.js";

/** Stands for all that the bulletins put into one zone's bills, so that a home and the authority can compare theirs. */
export function tariffDigest(slots: Iterable<number>, tariffIn: (slot: number) => Tariff): Uint8Array {
  const lines = [...slots].map((slot) => {
    const { trading, feedIn, retail, importFee, exportFee, direction, shareMwh } = tariffIn(slot);
    return [slot, trading, feedIn, retail, importFee, exportFee, direction, shareMwh].join();
  });
  return digest("hushmeter/1/tariffs", lines.join("\n"));
}
