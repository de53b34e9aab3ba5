import { type Cipher, createCipheriv } from "node:crypto";

/** Keys, pads and rows of the extension's matrix are all one AES block. */
export const BLOCK_BYTES = 16;
export const BLOCK_WORDS = 4;
export const BLOCK_BITS = 128;

/** The same memory as 32-bit words, or a copy if it is not aligned for that. */
export function wordsOf(bytes: Uint8Array): Int32Array {
  const aligned = bytes.byteOffset % 4 === 0 ? bytes : new Uint8Array(bytes);
  return new Int32Array(aligned.buffer, aligned.byteOffset, aligned.length / 4);
}

export const bytesOf = (words: Int32Array): Uint8Array =>
  new Uint8Array(words.buffer, words.byteOffset, words.byteLength);

export const bitAt = (bytes: Uint8Array, index: number): number => (bytes[index >> 3]! >> (index & 7)) & 1;

export const blockAt = (bytes: Uint8Array, index: number): Uint8Array =>
  bytes.subarray(index * BLOCK_BYTES, (index + 1) * BLOCK_BYTES);

/** AES in counter mode: `update` adds the next stretch of the seed's stream to its argument. */
export const seedStream = (seed: Uint8Array, start: Uint8Array = new Uint8Array(BLOCK_BYTES)): Cipher =>
  createCipheriv("aes-128-ctr", seed, start);

/** Rows `32·firstWord` on, `32·words` of them, of the bit matrix with these columns (a multiple of 32). */
export function transpose(columns: readonly Int32Array[], firstWord: number, words: number): Int32Array {
  // Each square of 32 by 32 bits is copied to its place, and then all are turned over there.
  const rowWords = columns.length >> 5;
  const rows = new Int32Array(words * columns.length);
  for (let i = 0; i < columns.length; i++) {
    const column = columns[i]!;
    const place = (i & 31) * rowWords + (i >> 5);
    for (let word = 0; word < words; word++) rows[word * columns.length + place] = column[firstWord + word]!;
  }
  swapQuarters(rows, 8 * rowWords, 8, 0x0000ffff, 0x00ff00ff);
  swapQuarters(rows, 2 * rowWords, 2, 0x0f0f0f0f, 0x33333333);
  for (let start = 0; start < rows.length; start += 2 * rowWords) {
    for (let at = start; at < start + rowWords; at++) {
      const swapped = ((rows[at]! >>> 1) ^ rows[at + rowWords]!) & 0x55555555;
      rows[at] = rows[at]! ^ (swapped << 1);
      rows[at + rowWords] = rows[at + rowWords]! ^ swapped;
    }
  }
  return rows;
}

/** Two steps of a transposition at once: blocks of `2·bits` change places across the diagonal, then those of `bits`. */
function swapQuarters(rows: Int32Array, gap: number, bits: number, wideMask: number, narrowMask: number): void {
  for (let start = 0; start < rows.length; start += 4 * gap) {
    for (let at = start; at < start + gap; at++) {
      let a = rows[at]!;
      let b = rows[at + gap]!;
      let c = rows[at + 2 * gap]!;
      let d = rows[at + 3 * gap]!;
      const ac = ((a >>> (2 * bits)) ^ c) & wideMask;
      const bd = ((b >>> (2 * bits)) ^ d) & wideMask;
      a ^= ac << (2 * bits);
      b ^= bd << (2 * bits);
      c ^= ac;
      d ^= bd;
      const ab = ((a >>> bits) ^ b) & narrowMask;
      const cd = ((c >>> bits) ^ d) & narrowMask;
      rows[at] = a ^ (ab << bits);
      rows[at + gap] = b ^ ab;
      rows[at + 2 * gap] = c ^ (cd << bits);
      rows[at + 3 * gap] = d ^ cd;
    }
  }
}
