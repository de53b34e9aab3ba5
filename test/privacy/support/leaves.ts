// Takes apart what a party holds, without knowing what any of it is meant to be.
import { concatBytes } from "../../../shared/util/bytes.js";
import { range } from "../../../shared/util/collections.js";
import { MODULUS } from "../../../shared/crypto/field.js";
import { RING_BYTES } from "../../../shared/encoding/ring.js";
import { decodeCbor } from "../../../shared/encoding/cbor.js";
import { isPublication } from "../../../shared/frames/signed.js";

export interface Leaf {
  path: string;
  value: unknown;
}

const ARRAY_OF_FOUR = Uint8Array.of(0x84);
/** A number in text, but not the digits that a long hex id happens to begin with. */
const FIGURE = /(?<![\w.])(?!(?=\d*[a-f])[\da-f]{12})\d+(?:\.\d+)?/g;
const SMALL = 2 ** 17;
/** The servers' field writes -x as the two's complement of -(x + this). */
const FIELD_GAP = 2n ** 96n - MODULUS;

/** Bytes that hold further CBOR give both themselves and their contents. */
export function* leavesOf(value: unknown, path = ""): Generator<Leaf> {
  if (value instanceof Uint8Array) {
    yield { path, value };
    const inner = nested(value);
    if (inner) yield* leavesOf(inner, path);
  } else if (typeof value === "object" && value !== null) {
    for (const [key, inner] of Object.entries(value)) yield* leavesOf(inner, `${path}/${key}`);
  } else {
    yield { path, value };
  }
}

/** A publication's payload, or a record with named fields. Random bytes pass for anything less too often. */
function nested(bytes: Uint8Array): unknown {
  if (isPublication(bytes)) {
    const parts = decodeCbor(concatBytes([ARRAY_OF_FOUR, bytes.subarray(2)]));
    return Array.isArray(parts) && parts[2] instanceof Uint8Array ? decodeCbor(parts[2]) : undefined;
  }
  const value = bytes[0]! >> 5 === 5 ? decodeCbor(bytes) : undefined;
  const names = Object.keys(value ?? {});
  return names.length > 0 && names.every((name) => /^[a-z]\w\w+$/.test(name)) ? value : undefined;
}

const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** The 32-bit words, if all are small: so are those of a clear value of any width, and not those of a masked one. */
export function smallWords(bytes: Uint8Array): number[] | undefined {
  if (bytes.length % 4 !== 0) return undefined;
  const view = viewOf(bytes);
  const words = range(0, bytes.length / 4).map((index) => view.getInt32(4 * index, true));
  return words.every((word) => Math.abs(word) < SMALL) ? words : undefined;
}

/** Every whole number that a leaf could be read as, without its sign. */
export function* magnitudesIn(value: unknown): Generator<bigint> {
  if (typeof value === "number" || typeof value === "bigint" || typeof value === "string") {
    // Without its point, a figure in kWh is one in Wh, and an amount one in the smallest unit.
    for (const [figure] of String(value).matchAll(FIGURE)) yield BigInt(figure.replace(".", ""));
  }
  if (!(value instanceof Uint8Array)) return;
  for (const word of smallWords(value) ?? []) yield BigInt(Math.abs(word));
  const view = viewOf(value);
  // In whole words only: the last two bytes of a random share, before a zero, would pass for a figure.
  // So would the upper half of a weighted sum, one time in a few thousand.
  const step = value.length === RING_BYTES ? 8 : 4;
  for (let start = 0; start + 8 <= value.length; start += step) {
    for (const littleEndian of [true, false]) {
      const top = value[littleEndian ? start + 7 : start];
      if (top !== 0 && top !== 0xff) continue;
      const number = view.getBigInt64(start, littleEndian);
      yield* number < 0n ? [-number, -number - FIELD_GAP] : [number];
    }
  }
}

/** The bytes that a leaf is, or that it spells in hex or base64. */
export function bytesIn(value: unknown): Uint8Array[] {
  if (value instanceof Uint8Array) return [value];
  if (typeof value !== "string") return [];
  return [
    ...(value.match(/[\da-f]{24,}/gi) ?? []).map((text) => Buffer.from(text, "hex")),
    ...(value.match(/[\w+/-]{16,}/g) ?? []).map((text) => Buffer.from(text, "base64")),
  ];
}
