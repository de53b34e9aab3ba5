// Portable. A-XDR data as a flat list, read without recursion, so that no nesting can use up the stack.

export const ARRAY = 1;
export const STRUCTURE = 2;
export const OCTETS = 9;
export const ENUM = 22;
const BITS = 4;
const TEXTS = [OCTETS, 10, 12];
const SIGNED = [5, 15, 16, 20];
const UNSIGNED = [6, 17, 18, 21, ENUM];
/** By type; -1 where a length comes first, or the type is unknown. */
const SIZES = [0, -1, -1, 1, -1, 4, 4, -1, -1, -1, -1, -1, -1, 1, -1, 1, 2, 1, 2, -1, 8, 8, 1, 4, 8, 12, 5, 4];

export interface Item {
  type: number;
  /** Of a list, whose members follow it. */
  members: number;
  bytes: Uint8Array;
  /** Whether it is a direct member of the outermost list. */
  isTop: boolean;
}

/** A length, and where what it measures begins. The size is -1 if the length is none. */
export function readLength(bytes: Uint8Array, at: number): { size: number; start: number } {
  const first = at < bytes.length ? bytes[at]! : 255;
  const start = at + 1 + (first > 128 ? first - 128 : 0);
  if (first === 128 || first > 130 || start > bytes.length) return { size: -1, start: at };
  return { size: bytes[start - 1]! + (first === 130 ? 256 * bytes[at + 1]! : 0), start: start };
}

/** Null unless the bytes from `at` on are exactly one value. */
export function readItems(bytes: Uint8Array, at: number): Item[] | null {
  const items: Item[] = [];
  let topLeft = 0;
  for (let left = 1; left > 0; left--) {
    if (at >= bytes.length) return null;
    const type = bytes[at++]!;
    const isList = type === ARRAY || type === STRUCTURE;
    let size = type < SIZES.length ? SIZES[type]! : -1;
    if (isList || type === BITS || TEXTS.indexOf(type) >= 0) {
      const length = readLength(bytes, at);
      size = type === BITS && length.size > 0 ? (length.size + 7) >> 3 : length.size;
      at = length.start;
    }
    if (size < 0 || at + size > bytes.length) return null;
    const isTop = left === topLeft;
    topLeft = items.length === 0 ? size : topLeft - (isTop ? 1 : 0);
    items.push({ type: type, members: isList ? size : 0, bytes: bytes.subarray(at, isList ? at : at + size), isTop });
    if (isList) left += size;
    else at += size;
  }
  return at === bytes.length ? items : null;
}

/** Null for another type. Inexact past 2^53, where `toRegister` refuses it. */
export function integerOf(item: Item | undefined): number | null {
  if (!item) return null;
  const isSigned = SIGNED.indexOf(item.type) >= 0;
  if (!isSigned && UNSIGNED.indexOf(item.type) < 0) return null;
  let value = isSigned && item.bytes[0]! > 127 ? -1 : 0;
  for (let i = 0; i < item.bytes.length; i++) value = value * 256 + item.bytes[i]!;
  return value;
}

/** Empty unless the item is printable ASCII. */
export function textOf(item: Item | undefined): string {
  let text = "";
  if (!item || TEXTS.indexOf(item.type) < 0) return text;
  for (let i = 0; i < item.bytes.length; i++) {
    if (item.bytes[i]! < 32 || item.bytes[i]! > 126) return "";
    text += String.fromCharCode(item.bytes[i]!);
  }
  return text;
}
