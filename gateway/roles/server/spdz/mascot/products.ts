// Follows the oblivious products of MASCOT (Keller, Orsini and Scholl, ePrint 2016/505).
import * as field from "../../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../../shared/crypto/field.js";
import type { Channel } from "../../engine/engine.js";
import { swapLong } from "../rounds.js";
import { partAt } from "./bits.js";
import { Kernels } from "./kernels.js";

// Gilboa's multiplication, which both triples and MACs are made by. One server holds values x; the other holds
// factors, and for each bit of each factor it has chosen one of two pads. The first sends pad0 - pad1 + x, so the
// second can form pad0 + bit·x. Summed with the bits' weights, these and -pad0 are shares of factor·x.

export const FACTOR_BITS = 8 * field.ELEMENT_BYTES;
/** Digits below 2^32 that are doubled and added to this often stay below 2^58. */
const BITS_PER_CARRY = 24;

interface ProductKernels {
  offerBit(sums: number, message: number, values: number, zero: number, one: number, count: number): void;
  takeBit(sums: number, message: number, pads: number, choices: number, count: number): void;
  carry(sums: number, to: number, count: number): void;
}

let loaded: Kernels<ProductKernels> | undefined;
/** Throws `InputError` on a processor that cannot run them. */
export const productKernels = (): Kernels<ProductKernels> => (loaded ??= new Kernels("products"));

/** Writes, for one bit of the factors, both pads of each value: 12 bytes each. */
export type OfferedPads = (bit: number, zero: Uint8Array, one: Uint8Array) => void;
/** Writes that bit of each factor, packed, and the pad that it chose. */
export type ChosenPads = (bit: number, choices: Uint8Array, pads: Uint8Array) => void;

/** One round. This server's share of its values times each peer's factors, plus each peer's values times its own. */
export async function crossProducts(
  channel: Channel,
  values: FieldVector,
  padsWith: (peer: number) => { offered: OfferedPads; chosen: ChosenPads },
): Promise<FieldVector> {
  let sum = field.zeros(field.lengthOf(values));
  await swapLong(channel, FACTOR_BITS * values.byteLength, {
    write: (peer, message) => (sum = field.add(sum, offerProducts(message, values, padsWith(peer).offered))),
    read: (peer, message) => (sum = field.add(sum, takeProducts(message, padsWith(peer).chosen))),
  });
  return sum;
}

/** The holder of the values: writes its message, and gives its share of each product. */
export function offerProducts(message: Uint8Array, values: FieldVector, padsFor: OfferedPads): FieldVector {
  const kernels = productKernels();
  const [count, length] = [field.lengthOf(values), values.byteLength];
  const { sums, part, own, zero, one } = kernels.layOut({
    sums: 2 * length,
    part: length,
    own: length,
    zero: length,
    one: length,
  });
  own.set(field.toBytes(values));
  return sumOverBits(sums, part, (bit) => {
    padsFor(bit, zero, one);
    kernels.run.offerBit(sums.byteOffset, part.byteOffset, own.byteOffset, zero.byteOffset, one.byteOffset, count);
    message.set(part, bit * length);
  });
}

/** The holder of the factors: its share of each product. */
export function takeProducts(message: Uint8Array, padsFor: ChosenPads): FieldVector {
  const kernels = productKernels();
  const length = message.length / FACTOR_BITS;
  const count = length / field.ELEMENT_BYTES;
  const { sums, part, pads, choices } = kernels.layOut({
    sums: 2 * length,
    part: length,
    pads: length,
    choices: Math.ceil(count / 8),
  });
  return sumOverBits(sums, part, (bit) => {
    padsFor(bit, choices, pads);
    part.set(partAt(message, bit, length));
    kernels.run.takeBit(sums.byteOffset, part.byteOffset, pads.byteOffset, choices.byteOffset, count);
  });
}

/** Horner's rule from the top bit down. `step` doubles the sums and adds that bit's terms. */
function sumOverBits(sums: Uint8Array, scratch: Uint8Array, step: (bit: number) => void): FieldVector {
  sums.fill(0);
  for (let bit = FACTOR_BITS - 1; bit >= 0; bit--) {
    step(bit);
    if (bit % BITS_PER_CARRY === 0)
      productKernels().run.carry(sums.byteOffset, scratch.byteOffset, scratch.length / field.ELEMENT_BYTES);
  }
  return field.fromUniformBytes(scratch);
}
