import { uniformFloat64 } from "pure-rand/distribution/uniformFloat64";
import { uniformInt } from "pure-rand/distribution/uniformInt";
import { mersenne } from "pure-rand/generator/mersenne";

/** Repeatable randomness for simulated weather, households and faults. Never for keys, pads or shares. */
export interface SeededRandom {
  /** From `min` up to, but not including, `max`. */
  between(min: number, max: number): number;
  /** From `min` to `max`, both included. */
  integer(min: number, max: number): number;
  chance(probability: number): boolean;
  /** Normally distributed around 0, with a standard deviation of 1. */
  normal(): number;
}

/** Only the low 32 bits of `seed` count. */
export function seededRandom(seed: number): SeededRandom {
  const generator = mersenne(seed | 0);
  const fraction = (): number => uniformFloat64(generator);
  return {
    between: (min, max) => min + (max - min) * fraction(),
    integer: (min, max) => uniformInt(generator, min, max),
    chance: (probability) => fraction() < probability,
    normal: () => Math.sqrt(-2 * Math.log(1 - fraction())) * Math.cos(2 * Math.PI * fraction()),
  };
}
