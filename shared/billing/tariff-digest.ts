import type { Tariff } from "./amounts.js";
import { digest } from "../crypto/symmetric.js";

/** Stands for all that the bulletins put into one household's bills, so that a home and the authority can compare theirs. */
export function tariffDigest(slots: Iterable<number>, tariffIn: (slot: number) => Tariff): Uint8Array {
  const lines = [...slots].map((slot) => {
    const { trading, feedIn, retail, importFee, exportFee, direction, shareMwh, proportional, proRata } =
      tariffIn(slot);
    const split = [proportional?.inside, proportional?.bidsCount, proportional?.sharePermille];
    const sharing = [proRata?.boughtPermille, proRata?.soldPermille, proRata?.localFee, proRata?.billed];
    return [slot, trading, feedIn, retail, importFee, exportFee, direction, shareMwh, ...split, ...sharing].join();
  });
  return digest("hushmeter/1/tariffs", lines.join("\n"));
}
