// How a home writes its deviation for the servers: as bits, so that screening and comparing need no decomposition.
// This departs from PBP-LEM (arXiv:2404.15886), where a home shares the number: see docs/servers.md.
import { fromIntegers, type FieldVector } from "../crypto/field.js";

/** Positions in a home's input. The deviation is (over - under) · (1 + Σ weight·bit). */
export const [PRODUCER, OVER, UNDER, FIRST_MAGNITUDE_BIT] = [0, 1, 2, 3];

/** Powers of two, with the last cut down so that the bits reach 2·limitWh - 1 and no further. */
export function magnitudeWeights(limitWh: number): number[] {
  const weights: number[] = [];
  for (let left = 2 * limitWh - 1; left > 0; left -= weights.at(-1)!) weights.push(Math.min(2 ** weights.length, left));
  return weights;
}

export const inputWidth = (limitWh: number): number => FIRST_MAGNITUDE_BIT + magnitudeWeights(limitWh).length;

export function encodeDeviation(deviationWh: number, producer: boolean, limitWh: number): FieldVector {
  if (Math.abs(deviationWh) > 2 * limitWh) throw new RangeError("the deviation is beyond the market's limit");
  let left = Math.max(0, Math.abs(deviationWh) - 1);
  const bits = magnitudeWeights(limitWh)
    .reverse()
    .map((weight) => {
      const bit = Number(left >= weight);
      left -= bit * weight;
      return bit;
    });
  return fromIntegers([Number(producer), Number(deviationWh > 0), Number(deviationWh < 0), ...bits.reverse()]);
}
