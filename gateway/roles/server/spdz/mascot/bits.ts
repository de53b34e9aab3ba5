import { type Cipher, createCipheriv } from "node:crypto";
import { free } from "../buffers.js";

/** Keys, seeds and rows of the extension's matrix are all one AES block. */
export const BLOCK_BYTES = 16;
export const BLOCK_BITS = 128;

export const bitAt = (bytes: Uint8Array, index: number): number => (bytes[index >> 3]! >> (index & 7)) & 1;

/** The `index`th run of `length` bytes. */
export const partAt = (bytes: Uint8Array, index: number, length: number): Uint8Array =>
  bytes.subarray(index * length, (index + 1) * length);

export const blockAt = (bytes: Uint8Array, index: number): Uint8Array => partAt(bytes, index, BLOCK_BYTES);

/** AES in counter mode: encrypting adds the next stretch of the seed's stream. */
export const seedStream = (seed: Uint8Array, start: Uint8Array = new Uint8Array(BLOCK_BYTES)): Cipher =>
  createCipheriv("aes-128-ctr", seed, start);

/** `into` may be `bytes` itself. */
export function encryptInto(into: Uint8Array, cipher: Cipher, bytes: Uint8Array): void {
  const encrypted = cipher.update(bytes);
  into.set(encrypted);
  free(encrypted);
}
