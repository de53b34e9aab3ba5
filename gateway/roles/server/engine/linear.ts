import * as field from "../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../shared/crypto/field.js";
import type { Shared } from "./engine.js";

// Linear maps on shared vectors. They need no messages, and are the same under every engine.

export const lengthOf = (x: Shared): number => field.lengthOf(x[0]!);
export const add = (x: Shared, y: Shared): Shared => x.map((part, i) => field.add(part, y[i]!));
export const subtract = (x: Shared, y: Shared): Shared => x.map((part, i) => field.subtract(part, y[i]!));
/** By public factors, which repeat if they are fewer. */
export const scale = (x: Shared, factors: FieldVector): Shared => x.map((part) => field.multiply(part, factors));
export const gather = (x: Shared, indices: readonly number[]): Shared => x.map((part) => field.gather(part, indices));
export const slice = (x: Shared, start: number, end: number): Shared => x.map((part) => field.slice(part, start, end));
export const sumGroups = (x: Shared, sizes: readonly number[]): Shared => x.map((part) => field.sumGroups(part, sizes));
/** Takes at least one vector. */
export const concat = (vectors: readonly Shared[]): Shared =>
  vectors[0]!.map((_, i) => field.concat(vectors.map((x) => x[i]!)));
