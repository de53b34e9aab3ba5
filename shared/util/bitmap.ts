export const emptyBitmap = (bits: number): Uint8Array => new Uint8Array(Math.ceil(bits / 8));

export const hasBit = (bitmap: Uint8Array, index: number): boolean => ((bitmap[index >> 3]! >> (index & 7)) & 1) === 1;

export function setBit(bitmap: Uint8Array, index: number): void {
  bitmap[index >> 3]! |= 1 << (index & 7);
}

/** A bit for each of the ids, in order. */
export function bitmapOf(ids: Iterable<number>, marked: { has(id: number): boolean }): Uint8Array {
  const all = [...ids];
  const bitmap = emptyBitmap(all.length);
  all.forEach((id, index) => marked.has(id) && setBit(bitmap, index));
  return bitmap;
}

/** The indices of the set bits, each plus `offset`. */
export function setBits(bitmap: Uint8Array, offset: number): number[] {
  const indices: number[] = [];
  for (let index = 0; index < bitmap.length * 8; index++) if (hasBit(bitmap, index)) indices.push(offset + index);
  return indices;
}
