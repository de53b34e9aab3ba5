import { type Cipher, createCipheriv } from "node:crypto";
import { ELEMENT_BYTES, type FieldVector } from "../../../../../shared/crypto/field.js";
import { free } from "../buffers.js";

/** Keys, seeds and rows of the extension's matrix are all one AES block. */
export const BLOCK_BYTES = 16;
export const BLOCK_BITS = 128;

export const bitAt = (bytes: Uint8Array, index: number): number => (bytes[index >> 3]! >> (index & 7)) & 1;

/** The `index`th run of `length` bytes. */
export const partAt = (bytes: Uint8Array, index: number, length: number): Uint8Array =>
  bytes.subarray(index * length, (index + 1) * length);

export const blockAt = (bytes: Uint8Array, index: number): Uint8Array => partAt(bytes, index, BLOCK_BYTES);

/** Bit 0 of every element, then bit 1 of every element, and so on. The elements are a multiple of 8. */
export function bitsByPlace(vector: FieldVector): Uint8Array {
  const bits = new Uint8Array(vector.byteLength);
  for (let bit = 0, to = 0; bit < 8 * ELEMENT_BYTES; bit++) {
    for (let at = bit >> 5; at < vector.length; to++) {
      let byte = 0;
      for (let place = 0; place < 8; place++, at += 3) byte |= ((vector[at]! >>> (bit & 31)) & 1) << place;
      bits[to] = byte;
    }
  }
  return bits;
}

/** AES in counter mode: encrypting adds the next stretch of the seed's stream. */
export const seedStream = (seed: Uint8Array, start: Uint8Array = new Uint8Array(BLOCK_BYTES)): Cipher =>
  createCipheriv("aes-128-ctr", seed, start);

/** `into` may be `bytes` itself. */
export function encryptInto(into: Uint8Array, cipher: Cipher, bytes: Uint8Array): void {
  const encrypted = cipher.update(bytes);
  into.set(encrypted);
  free(encrypted);
}
