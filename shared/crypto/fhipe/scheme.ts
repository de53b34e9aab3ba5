// The function-hiding inner product encryption of Kim, Lewi, Mandal, Montgomery, Roy and Wu (ePrint 2016/440).
import type { Fp12 as TargetElement } from "@noble/curves/abstract/tower.js";
import { bls12_381 } from "@noble/curves/bls12-381.js";
import { bytesToNumberLE } from "@noble/curves/utils.js";
import { InputError } from "../../util/errors.js";
import { secureRandom } from "../symmetric.js";
import { Fr, leftGroup, rightGroup } from "./groups.js";
import { masterKeyOf, transform, type MasterKey } from "./master-key.js";

export type { MasterKey };

/** Whole numbers, taken modulo the order of the groups. */
export type Vector = readonly (number | bigint)[];

/** Both ends count. */
export interface ProductRange {
  min: number;
  max: number;
}

/** Time and memory grow with the square root of a range's size. */
const MAX_RANGE_SIZE = 2 ** 32;

const { Fp12 } = bls12_381.fields;

const randomScalar = (): bigint => 1n + (bytesToNumberLE(secureRandom(48)) % (Fr.ORDER - 1n));

/** A new master key for vectors of this length. The time grows with its cube. */
export function setup(length: number): MasterKey {
  if (!Number.isSafeInteger(length) || length < 1)
    throw new InputError(`a vector's length must be a whole number from 1 up, not ${length}`);
  return masterKeyOf(Array.from({ length }, () => Array.from({ length }, randomScalar)));
}

function toScalars(key: MasterKey, vector: Vector): bigint[] {
  if (vector.length !== key.basis.length)
    throw new InputError(`the key is for vectors of ${key.basis.length} elements, but this one has ${vector.length}`);
  const scalars = Array.from(vector, (value, index) => {
    if (typeof value !== "bigint" && !Number.isSafeInteger(value))
      throw new InputError(`element ${index} of the vector must be a safe integer or a bigint`);
    return Fr.create(BigInt(value));
  });
  if (scalars.every((scalar) => scalar === 0n))
    throw new InputError(
      "the scheme cannot hide the zero vector: add an element that is 1 here and 0 on the other side",
    );
  return scalars;
}

/** One more point of 48 bytes than the vector has elements. */
export function leftEncrypt(key: MasterKey, vector: Vector): Uint8Array {
  const alpha = randomScalar();
  const body = transform(alpha, toScalars(key, vector), key.basis);
  return leftGroup.encodeMultiples([Fr.mul(alpha, key.determinant), ...body]);
}

/** One more point of 96 bytes than the vector has elements. */
export function rightEncrypt(key: MasterKey, vector: Vector): Uint8Array {
  const beta = randomScalar();
  return rightGroup.encodeMultiples([beta, ...transform(beta, toScalars(key, vector), key.dualBasis)]);
}

function decodePairs(left: Uint8Array, right: Uint8Array): Parameters<typeof bls12_381.pairingBatch>[0] {
  const lefts = leftGroup.decode(left);
  const rights = rightGroup.decode(right);
  if (lefts.length < 2 || lefts.length !== rights.length)
    throw new InputError(`ciphertexts of ${lefts.length} and ${rights.length} points do not come from one key`);
  return lefts.map((g1, index) => ({ g1, g2: rights[index]! }));
}

/** Whether the inner product is 0. Cheaper than `decrypt` by a pairing and the search. */
export function isZero(left: Uint8Array, right: Uint8Array): boolean {
  return Fp12.eql(bls12_381.pairingBatch(decodePairs(left, right).slice(1)), Fp12.ONE);
}

/** The inner product, or undefined if it is outside the range or the ciphertexts come from different keys. */
export function decrypt(left: Uint8Array, right: Uint8Array, range: ProductRange): number | undefined {
  const { min, max } = range;
  if (!Number.isSafeInteger(min) || !Number.isSafeInteger(max) || min > max || max - min >= MAX_RANGE_SIZE)
    throw new InputError(`the range must run upward over at most 2^32 whole numbers, not from ${min} to ${max}`);
  const pairs = decodePairs(left, right);
  const base = bls12_381.pairingBatch(pairs.slice(0, 1));
  const power = bls12_381.pairingBatch(pairs.slice(1));
  const offset = logarithm(base, Fp12.mul(power, Fp12.pow(base, Fr.create(BigInt(-min)))), max - min + 1);
  return offset === undefined ? undefined : min + offset;
}

/** The exponent below `size` that takes `base` to `power`, by baby steps and giant steps. */
function logarithm(base: TargetElement, power: TargetElement, size: number): number | undefined {
  // An element and its inverse share c0, so the fingerprint is taken from c1.
  const fingerprint = (element: TargetElement): string => element.c1.c0.c0.toString(32);
  const stride = Math.ceil(Math.sqrt(size));
  const babySteps = new Map<string, number>();
  let step = Fp12.ONE;
  for (let exponent = 0; exponent < stride; exponent++, step = Fp12.mul(step, base))
    babySteps.set(fingerprint(step), exponent);
  const giantStep = Fp12.inv(step);
  for (let passed = 0, rest = power; passed < size; passed += stride, rest = Fp12.mul(rest, giantStep)) {
    const exponent = babySteps.get(fingerprint(rest));
    if (exponent !== undefined) return passed + exponent < size ? passed + exponent : undefined;
  }
  return undefined;
}
