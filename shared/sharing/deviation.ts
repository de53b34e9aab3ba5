// How a home writes its deviation for the servers: as bits, so that screening and comparing need no decomposition.
// This departs from PBP-LEM (arXiv:2404.15886), where a home shares the number: see docs/servers.md.
import { fromIntegers, type FieldVector } from "../crypto/field.js";
import { bitsOf, weightsUpTo } from "./bits.js";

/** Positions in a home's input. The deviation is (over - under) · (1 + Σ weight·bit). */
export const [PRODUCER, OVER, UNDER, FIRST_MAGNITUDE_BIT] = [0, 1, 2, 3];

export const magnitudeWeights = (limitWh: number): number[] => weightsUpTo(2 * limitWh - 1);

export const inputWidth = (limitWh: number): number => FIRST_MAGNITUDE_BIT + magnitudeWeights(limitWh).length;

export function encodeDeviation(deviationWh: number, producer: boolean, limitWh: number): FieldVector {
  if (Math.abs(deviationWh) > 2 * limitWh) throw new RangeError("the deviation is beyond the market's limit");
  const bits = bitsOf(Math.max(0, Math.abs(deviationWh) - 1), magnitudeWeights(limitWh));
  return fromIntegers([Number(producer), Number(deviationWh > 0), Number(deviationWh < 0), ...bits]);
}
