// Portable. The subset of CBOR (RFC 8949) that `Primitives` names.
import { concatBytes } from "../util/bytes.js";
import { MAX_CBOR_DEPTH } from "../encoding/limits.js";

const UNSIGNED = 0;
const NEGATIVE = 1;
const BYTES = 2;
const TEXT = 3;
const ARRAY = 4;
const MAP = 5;
const SIMPLE = 7;
const FALSE = 20;
const PERCENT = 37;

export function encodeCbor(value: unknown): Uint8Array {
  const chunks: Uint8Array[] = [];

  function head(major: number, argument: number): void {
    const size = argument < 24 ? 0 : argument < 256 ? 1 : argument < 65536 ? 2 : 4;
    const bytes = new Uint8Array(1 + size);
    bytes[0] = (major << 5) | (size ? 24 + (size >> 1) : argument);
    for (let i = 1; i <= size; i++) bytes[i] = (argument >>> (8 * (size - i))) & 255;
    chunks.push(bytes);
  }

  function write(item: unknown): void {
    if (item === null || typeof item === "boolean") {
      head(SIMPLE, FALSE + (item === null ? 2 : Number(item)));
    } else if (typeof item === "number") {
      const argument = item < 0 ? -1 - item : item;
      if (argument >>> 0 !== argument) throw new Error("CBOR takes whole numbers of 32 bits");
      head(item < 0 ? NEGATIVE : UNSIGNED, argument);
    } else if (typeof item === "string" || item instanceof Uint8Array) {
      const bytes = typeof item === "string" ? utf8Bytes(item) : item;
      head(typeof item === "string" ? TEXT : BYTES, bytes.length);
      chunks.push(bytes);
    } else if (Array.isArray(item)) {
      head(ARRAY, item.length);
      for (let i = 0; i < item.length; i++) write(item[i]);
    } else if (typeof item === "object") {
      const keys = Object.keys(item);
      head(MAP, keys.length);
      keys.forEach((key) => {
        write(key);
        write((item as Record<string, unknown>)[key]);
      });
    } else {
      throw new Error("CBOR takes no " + typeof item);
    }
  }

  write(value);
  return concatBytes(chunks);
}

export function decodeCbor(bytes: Uint8Array): unknown {
  let at = 0;

  function read(depth: number): unknown {
    if (at >= bytes.length || depth > MAX_CBOR_DEPTH) return undefined;
    const major = bytes[at]! >> 5;
    const info = bytes[at++]! & 31;
    if (major === SIMPLE) return info < FALSE ? undefined : [false, true, null][info - FALSE];
    const end = at + (info < 24 ? 0 : 1 << (info - 24));
    if (major > MAP || info > 26 || end > bytes.length) return undefined;
    let argument = info < 24 ? info : 0;
    while (at < end) argument = argument * 256 + bytes[at++]!;

    if (major <= NEGATIVE) return major === UNSIGNED ? argument : -1 - argument;
    if (argument > bytes.length - at) return undefined;
    if (major <= TEXT) {
      const content = bytes.subarray(end, end + argument);
      at += argument;
      return major === BYTES ? content : utf8Text(content);
    }
    const items: unknown[] = [];
    const map: Record<string, unknown> = {};
    for (let i = 0; i < argument; i++) {
      const key = major === MAP ? read(depth + 1) : "";
      const item = typeof key === "string" ? read(depth + 1) : undefined;
      if (item === undefined) return undefined;
      if (major === ARRAY) items.push(item);
      // Renamed, so that no key sets the prototype.
      else map[key === "__proto__" ? "__proto_" : (key as string)] = item;
    }
    return major === ARRAY ? items : map;
  }

  const value = read(0);
  return at === bytes.length ? value : undefined;
}

// The URI functions are the only UTF-8 codec of ES5. Espruino's handle ASCII alone, which is all that a meter sends.
function utf8Bytes(text: string): Uint8Array {
  "ram";
  const escaped = encodeURIComponent(text);
  const bytes = new Uint8Array(escaped.length);
  let length = 0;
  for (let at = 0, end = escaped.length; at < end; at++) {
    const code = escaped.charCodeAt(at);
    bytes[length++] = code === PERCENT ? parseInt(escaped.substr(at + 1, 2), 16) : code;
    if (code === PERCENT) at += 2;
  }
  return bytes.subarray(0, length);
}

function utf8Text(bytes: Uint8Array): string | undefined {
  let escaped = "";
  for (let i = 0; i < bytes.length; i++) {
    const byte = bytes[i]!;
    escaped += byte < 128 && byte !== PERCENT ? String.fromCharCode(byte) : "%" + byte.toString(16);
  }
  try {
    return decodeURIComponent(escaped);
  } catch {
    return undefined;
  }
}
