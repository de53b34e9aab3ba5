// Our subset of CBOR (RFC 8949) on Node: no tags, floats, 64-bit heads or indefinite lengths, and only text as a key.
// A general library would need a walk of its own to keep the rest out, and took an eighth of a simulation's time.
import { isUtf8 } from "node:buffer";
import { MAX_CBOR_DEPTH } from "./limits.js";

const [UNSIGNED, NEGATIVE, BYTES, TEXT, ARRAY, MAP, SIMPLE] = [0, 1, 2, 3, 4, 5, 7];
const FALSE = 20;
const SIMPLE_VALUES = [false, true, null];
const LONGEST_HEAD = 5;
/** The longest text that is remembered, and the longest array that is allocated before its items are read. */
const SHORT = 24;
const POOL_BYTES = 16_384;

/** Writes one item after another into a shared buffer, since a buffer for each would cost more than the writing. */
class Writer {
  private bytes = new Uint8Array(0);
  private buffer = this.bytes.buffer;
  private start = 0;
  private at = 0;

  encode(value: unknown): Uint8Array {
    this.start = this.at;
    this.write(value);
    return new Uint8Array(this.buffer, this.start, this.at - this.start);
  }

  private write(item: unknown): void {
    if (typeof item === "number") {
      const argument = item < 0 ? -1 - item : item;
      if (argument >>> 0 !== argument) throw new RangeError("CBOR takes whole numbers of 32 bits");
      this.head(item < 0 ? NEGATIVE : UNSIGNED, argument, 0);
    } else if (typeof item === "string") this.text(item);
    else if (item === null || typeof item === "boolean") this.head(SIMPLE, FALSE + SIMPLE_VALUES.indexOf(item), 0);
    else if (item instanceof Uint8Array) this.string(BYTES, item);
    else if (Array.isArray(item)) {
      this.head(ARRAY, item.length, 0);
      for (let i = 0; i < item.length; i++) this.write(item[i]);
    } else if (typeof item === "object") {
      const keys = Object.keys(item);
      this.head(MAP, keys.length, 0);
      for (const key of keys) {
        this.text(key);
        this.write((item as Record<string, unknown>)[key]);
      }
    } else throw new TypeError(`CBOR takes no ${typeof item}`);
  }

  private text(text: string): void {
    for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) >= 0x80) return this.string(TEXT, Buffer.from(text));
    this.head(TEXT, text.length, text.length);
    for (let i = 0; i < text.length; i++) this.bytes[this.at++] = text.charCodeAt(i);
  }

  private string(major: number, content: Uint8Array): void {
    this.head(major, content.length, content.length);
    this.bytes.set(content, this.at);
    this.at += content.length;
  }

  /** Also makes room for the content that follows. */
  private head(major: number, argument: number, contentBytes: number): void {
    if (this.at + LONGEST_HEAD + contentBytes > this.bytes.length) this.moveOn(LONGEST_HEAD + contentBytes);
    const size = argument < 24 ? 0 : argument < 256 ? 1 : argument < 65_536 ? 2 : 4;
    this.bytes[this.at++] = (major << 5) | (size === 0 ? argument : 24 + (size >> 1));
    for (let shift = 8 * size - 8; shift >= 0; shift -= 8) this.bytes[this.at++] = argument >>> shift;
  }

  private moveOn(neededBytes: number): void {
    const begun = this.bytes.subarray(this.start, this.at);
    this.bytes = new Uint8Array(POOL_BYTES + 2 * begun.length + neededBytes);
    this.bytes.set(begun);
    [this.buffer, this.start, this.at] = [this.bytes.buffer, 0, begun.length];
  }
}

const writer = new Writer();

/** A view of a shared buffer, which it keeps alive. It is for bytes that are sealed, hashed or stored at once. */
export const encodeCborView = (value: unknown): Uint8Array => writer.encode(value);

export const encodeCbor = (value: unknown): Uint8Array => writer.encode(value).slice();

/** Short ASCII texts by a hash. Keys and addresses recur, and the same string again is also quicker to look up. */
const seenTexts = Array<string>(4096).fill("");

/** Each method gives undefined for what is malformed. */
class Reader {
  at = 0;

  constructor(private readonly bytes: Uint8Array) {}

  read(depth: number): unknown {
    const { bytes } = this;
    if (this.at >= bytes.length || depth > MAX_CBOR_DEPTH) return undefined;
    const major = bytes[this.at]! >> 5;
    const info = bytes[this.at++]! & 31;
    if (major === SIMPLE) return info < FALSE ? undefined : SIMPLE_VALUES[info - FALSE];
    const start = this.at + (info < 24 ? 0 : 1 << (info - 24));
    if (major > MAP || info > 26 || start > bytes.length) return undefined;
    let argument = info < 24 ? info : 0;
    while (this.at < start) argument = argument * 256 + bytes[this.at++]!;

    if (major === UNSIGNED) return argument;
    if (major === NEGATIVE) return -1 - argument;
    if (argument > bytes.length - start) return undefined;
    if (major === ARRAY) return this.array(argument, depth + 1);
    if (major === MAP) return this.map(argument, depth + 1);
    this.at += argument;
    return major === TEXT ? this.text(start) : this.view(start);
  }

  private array(length: number, depth: number): unknown[] | undefined {
    // Not allocated by a long length, which nested arrays could each claim.
    const items = Array<unknown>(length > SHORT ? 0 : length);
    for (let i = 0; i < length; i++) if ((items[i] = this.read(depth)) === undefined) return undefined;
    return items;
  }

  private map(size: number, depth: number): Record<string, unknown> | undefined {
    const map: Record<string, unknown> = {};
    for (let i = 0; i < size; i++) {
      const key = this.read(depth);
      const item = typeof key === "string" ? this.read(depth) : undefined;
      if (item === undefined) return undefined;
      // Renamed, so that no key sets the prototype.
      map[key === "__proto__" ? "__proto_" : (key as string)] = item;
    }
    return map;
  }

  private text(start: number): string | undefined {
    const { bytes, at: end } = this;
    if (end - start > SHORT) return this.utf8(start);
    let place = 0;
    for (let at = start; at < end; at++) place = (31 * place + bytes[at]!) & (seenTexts.length - 1);
    const seen = seenTexts[place]!;
    let same = 0;
    while (same < seen.length && seen.charCodeAt(same) === bytes[start + same]) same++;
    if (same === seen.length && same === end - start) return seen;
    const text = this.utf8(start);
    if (text?.length === end - start) seenTexts[place] = text;
    return text;
  }

  private utf8(start: number): string | undefined {
    const content = this.view(start);
    return isUtf8(content) ? content.toString() : undefined;
  }

  private view(start: number): Buffer {
    return Buffer.from(this.bytes.buffer, this.bytes.byteOffset + start, this.at - start);
  }
}

/** Undefined unless the bytes are exactly one item of the subset. Strings of bytes are views of them. */
export function decodeCbor(bytes: Uint8Array): unknown {
  const reader = new Reader(bytes);
  const value = reader.read(0);
  return reader.at === bytes.length ? value : undefined;
}
