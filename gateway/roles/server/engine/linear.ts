import * as field from "../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../shared/crypto/field.js";
import type { Engine, Shared } from "./engine.js";

// Linear maps on shared vectors. They need no messages, and are the same under every engine.

export const lengthOf = (x: Shared): number => field.lengthOf(x[0]!);
export const add = (x: Shared, y: Shared): Shared => x.map((vector, i) => field.add(vector, y[i]!));
export const subtract = (x: Shared, y: Shared): Shared => x.map((vector, i) => field.subtract(vector, y[i]!));
/** By public factors, which repeat if they are fewer. */
export const scale = (x: Shared, factors: FieldVector): Shared => x.map((vector) => field.multiply(vector, factors));
export const gather = (x: Shared, indices: readonly number[]): Shared =>
  x.map((vector) => field.gather(vector, indices));
export const slice = (x: Shared, start: number, end: number): Shared =>
  x.map((vector) => field.slice(vector, start, end));
export const sumGroups = (x: Shared, sizes: readonly number[]): Shared =>
  x.map((vector) => field.sumGroups(vector, sizes));
/** `sumGroups` of `scale`, at less cost. */
export const dotGroups = (x: Shared, factors: FieldVector, sizes: readonly number[] | number): Shared =>
  x.map((vector) => field.dotGroups(vector, factors, sizes));
/** Takes at least one vector. */
export const concat = (vectors: readonly Shared[]): Shared =>
  vectors[0]!.map((_, i) => field.concat(vectors.map((x) => x[i]!)));
export const times = (x: Shared, factor: number | bigint): Shared => scale(x, field.fromIntegers([factor]));
/** Adds one public number to every element. */
export const plus = (engine: Engine, x: Shared, term: number | bigint): Shared =>
  add(x, engine.constant(field.gather(field.fromIntegers([term]), copiesOf(lengthOf(x), 0))));
/** One sum for each run of as many elements as there are weights. */
export const weightedSums = (x: Shared, weights: readonly number[]): Shared =>
  dotGroups(x, field.fromIntegers(weights), weights.length);

/** Element by element. Unlike the maps above, it takes a round. */
export const products = (engine: Engine, x: Shared, y: Shared): Promise<Shared> =>
  engine.sumsOfProducts(x, y, copiesOf(lengthOf(x), 1));

const copiesOf = (count: number, value: number): number[] => Array<number>(count).fill(value);
