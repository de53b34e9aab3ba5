// Portable.
import type { Primitives } from "./primitives.js";

export const PAD_BYTES = 16;
/** A slot has two pads: import and export for a meter, side and bid for a home. */
export const SLOT_PAD_BYTES = 2 * PAD_BYTES;

/** One device's pads for the slots from `firstSlot` up to, but without, `endSlot`. */
export interface PadBook {
  firstSlot: number;
  endSlot: number;
  /** Whether `material` is a 32-byte secret whose ChaCha20 key stream gives the pads, or the pads themselves. */
  derived: boolean;
  material: Uint8Array;
}

export function slotPads(
  primitives: Pick<Primitives, "chachaBlock">,
  book: PadBook,
  slot: number,
): [Uint8Array, Uint8Array] {
  if (slot < book.firstSlot || slot >= book.endSlot) throw new Error("no pads for slot " + slot);
  const offset = (slot - book.firstSlot) * SLOT_PAD_BYTES;
  const source = book.derived ? primitives.chachaBlock(book.material, offset >> 6) : book.material;
  const start = book.derived ? offset & 63 : offset;
  return [source.subarray(start, start + PAD_BYTES), source.subarray(start + PAD_BYTES, start + SLOT_PAD_BYTES)];
}

/** value + pad modulo 2^128, for a signed 32-bit value. */
export function mask(value: number, pad: Uint8Array): Uint8Array {
  const masked = new Uint8Array(PAD_BYTES);
  let carry = value;
  for (let i = 0; i < PAD_BYTES; i++) {
    const sum = pad[i]! + (carry & 255);
    masked[i] = sum & 255;
    carry = (carry >> 8) + (sum >> 8);
  }
  return masked;
}
