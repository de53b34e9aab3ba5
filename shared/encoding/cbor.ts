import { isUtf8 } from "node:buffer";
import { Encoder } from "cbor-x";
import { MAX_CBOR_DEPTH } from "./limits.js";

const codec = new Encoder({ useRecords: false, tagUint8Array: false, variableMapSize: true, mapsAsObjects: true });

/** A copy, because cbor-x hands out views of one buffer that a queued frame would keep alive. */
export const encodeCbor = (value: unknown): Uint8Array => new Uint8Array(codec.encode(value));

/** The view itself, which saves an allocation, for bytes that are sealed, hashed or stored at once. */
export function encodeCborView(value: unknown): Uint8Array {
  const { buffer, byteOffset, length } = codec.encode(value);
  return new Uint8Array(buffer, byteOffset, length);
}

/** Undefined unless the bytes are exactly one item of our subset of CBOR. */
export function decodeCbor(bytes: Uint8Array): unknown {
  if (endOfItem(bytes, 0, 0) !== bytes.length) return undefined;
  return codec.decode(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
}

const BAD = Infinity;
const [BYTES, TEXT, ARRAY, MAP, TAG, SIMPLE] = [2, 3, 4, 5, 6, 7];

// cbor-x has no limit on depth, trusts declared lengths and gives tags meanings of its own, so it sees only what this
// walk has passed: no tags, floats, 64-bit heads or indefinite lengths, and only text as a key.
function endOfItem(bytes: Uint8Array, start: number, depth: number): number {
  if (start >= bytes.length || depth > MAX_CBOR_DEPTH) return BAD;
  const major = bytes[start]! >> 5;
  const info = bytes[start]! & 31;
  if (major === TAG || info > 26) return BAD;
  if (major === SIMPLE) return info >= 20 && info <= 22 ? start + 1 : BAD;

  let end = start + 1 + (info < 24 ? 0 : 1 << (info - 24));
  if (end > bytes.length) return BAD;
  let argument = info < 24 ? info : 0;
  for (let i = start + 1; i < end; i++) argument = argument * 256 + bytes[i]!;

  if (major === TEXT && !isText(bytes, end, end + argument)) return BAD;
  if (major === BYTES || major === TEXT) return end + argument;
  if (major !== ARRAY && major !== MAP) return end;
  for (let item = 0; item < argument && end !== BAD; item++) {
    if (major === MAP) end = bytes[end]! >> 5 === TEXT ? endOfItem(bytes, end, depth + 1) : BAD;
    end = endOfItem(bytes, end, depth + 1);
  }
  return end;
}

/** Nearly all text is ASCII, which needs no call into Node. */
function isText(bytes: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at < end; at++)
    if (!(bytes[at]! < 0x80)) return end <= bytes.length && isUtf8(bytes.subarray(at, end));
  return true;
}
