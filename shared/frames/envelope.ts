// Portable. A sealed frame is a COSE_Encrypt0 (RFC 9052) whose protected header carries the routing.
import { asciiBytes, concatBytes, equalBytes, isBytes, isCount } from "../util/bytes.js";
import type { Primitives } from "../crypto/primitives.js";
import { EVERYONE, isAddress, type Address } from "../market/address.js";

const FRAME_VERSION = 1;
export const MAX_FRAME_BYTES = 1024 * 1024;
const NONCE_BYTES = 12;

/** Readable by anyone on the way, and authenticated with the body. */
export interface Header {
  market: string;
  from: Address;
  to: Address;
  kind: string;
  slot: number;
  /** Tells apart frames that agree in all of the above. */
  part: number;
}

export interface SealedFrame {
  header: Header;
  /** The nonce, by which a receipt names this frame. */
  id: Uint8Array;
  protectedBytes: Uint8Array;
  ciphertext: Uint8Array;
}

/** For frames in one direction between two parties. */
export interface DirectionKeys {
  cipher: Uint8Array;
  nonce: Uint8Array;
}

export interface PairKeys {
  sending: DirectionKeys;
  receiving: DirectionKeys;
}

// COSE's own maps have integer keys and a tag, which our CBOR subset leaves out, so their fixed bytes are spelt here.
const ENCRYPT0_HEAD = new Uint8Array([0xd0, 0x83]); // tag 16, array of 3
const NONCE_HEAD = new Uint8Array([0xa1, 0x05, 0x4c]); // {5: 12 bytes}
const SEALED_HEADER_HEAD = new Uint8Array([0xa2, 0x01, 0x18, 0x18, 0x61, 0x68]); // {1: ChaCha20/Poly1305, "h": …

/** X25519 between two long-term keys, then HKDF-SHA-256 with the market as salt. */
export function derivePairKeys(
  primitives: Primitives,
  market: string,
  self: Address,
  secretKey: Uint8Array,
  peer: Address,
  peerKey: Uint8Array,
): PairKeys | undefined {
  const shared = primitives.agree(secretKey, peerKey);
  if (!shared) return undefined;
  const root = primitives.hmacSha256(asciiBytes(market), shared);
  const direction = (from: Address, to: Address): DirectionKeys => {
    const expand = (use: string): Uint8Array =>
      primitives.hmacSha256(root, asciiBytes("hushmeter/1/" + use + "/" + from + "/" + to + "\x01"));
    return { cipher: expand("cipher"), nonce: expand("nonce") };
  };
  return { sending: direction(self, peer), receiving: direction(peer, self) };
}

export function encodeHeader(primitives: Primitives, head: Uint8Array, header: Header): Uint8Array {
  const fields = [FRAME_VERSION, header.market, header.from, header.to, header.kind, header.slot, header.part];
  return concatBytes([head, primitives.encode(fields)]);
}

export function decodeHeader(primitives: Primitives, head: Uint8Array, bytes: Uint8Array): Header | undefined {
  if (!startsWith(bytes, head)) return undefined;
  const fields = primitives.decode(bytes.subarray(head.length));
  if (!Array.isArray(fields) || fields.length !== 7 || fields[0] !== FRAME_VERSION) return undefined;
  const header = {
    market: fields[1],
    from: fields[2],
    to: fields[3],
    kind: fields[4],
    slot: fields[5],
    part: fields[6],
  };
  const named = typeof header.market === "string" && typeof header.kind === "string";
  const addressed = isAddress(header.from) && (header.to === EVERYONE || isAddress(header.to));
  return named && addressed && isCount(header.slot) && isCount(header.part) ? header : undefined;
}

export function sealFrame(
  primitives: Primitives,
  keys: DirectionKeys,
  header: Header,
  body: unknown,
): { id: Uint8Array; bytes: Uint8Array } {
  return sealEncoded(primitives, keys, header, primitives.encode(body));
}

/**
 * The nonce is a keyed hash of header and body. It cannot repeat for different contents, whatever happens to a
 * device's counters or random source, and sealing the same contents again gives the same frame.
 */
export function sealEncoded(
  primitives: Primitives,
  keys: DirectionKeys,
  header: Header,
  plain: Uint8Array,
): { id: Uint8Array; bytes: Uint8Array } {
  const protectedBytes = encodeHeader(primitives, SEALED_HEADER_HEAD, header);
  const id = primitives.hmacSha256(keys.nonce, concatBytes([protectedBytes, plain])).subarray(0, NONCE_BYTES);
  const ciphertext = primitives.encrypt(keys.cipher, id, associatedData(primitives, protectedBytes), plain);
  const pieces = [ENCRYPT0_HEAD, primitives.encode(protectedBytes), NONCE_HEAD, id, primitives.encode(ciphertext)];
  return { id: id, bytes: concatBytes(pieces) };
}

/** Takes a frame apart without any key. Nothing in the result is authentic until `openFrame` succeeds. */
export function parseFrame(primitives: Primitives, bytes: Uint8Array): SealedFrame | undefined {
  if (bytes.length > MAX_FRAME_BYTES) return undefined;
  const start = splitProtected(bytes, ENCRYPT0_HEAD);
  if (!start || !startsWith(start.rest, NONCE_HEAD)) return undefined;
  const nonceEnd = NONCE_HEAD.length + NONCE_BYTES;
  if (start.rest.length <= nonceEnd) return undefined;
  const header = decodeHeader(primitives, SEALED_HEADER_HEAD, start.protectedBytes);
  const ciphertext = primitives.decode(start.rest.subarray(nonceEnd));
  if (!header || !isBytes(ciphertext)) return undefined;
  const id = start.rest.subarray(NONCE_HEAD.length, nonceEnd);
  return { header: header, id: id, protectedBytes: start.protectedBytes, ciphertext: ciphertext };
}

/** Whether bytes that `parseFrame` refuses claim a later version. Every version begins its header in the same way. */
export function isNewerFrame(primitives: Primitives, bytes: Uint8Array): boolean {
  const start = splitProtected(bytes, ENCRYPT0_HEAD);
  if (!start || !startsWith(start.protectedBytes, SEALED_HEADER_HEAD)) return false;
  const fields = primitives.decode(start.protectedBytes.subarray(SEALED_HEADER_HEAD.length));
  return Array.isArray(fields) && isCount(fields[0]) && fields[0] > FRAME_VERSION;
}

/** The encoded body, or undefined if the frame was not sealed with these keys. */
export function decryptFrame(primitives: Primitives, keys: DirectionKeys, frame: SealedFrame): Uint8Array | undefined {
  return primitives.decrypt(keys.cipher, frame.id, associatedData(primitives, frame.protectedBytes), frame.ciphertext);
}

/** The body, or undefined if the frame is not authentic or holds no valid CBOR. */
export function openFrame(primitives: Primitives, keys: DirectionKeys, frame: SealedFrame): unknown {
  const plain = decryptFrame(primitives, keys, frame);
  return plain && primitives.decode(plain);
}

/** Splits a COSE message after its protected header, which is always 24 to 255 bytes long. */
export function splitProtected(
  bytes: Uint8Array,
  head: Uint8Array,
): { protectedBytes: Uint8Array; rest: Uint8Array } | undefined {
  const start = head.length + 2;
  if (bytes.length < start || !startsWith(bytes, head) || bytes[head.length] !== 0x58) return undefined;
  const end = start + bytes[start - 1]!;
  return end < bytes.length ? { protectedBytes: bytes.subarray(start, end), rest: bytes.subarray(end) } : undefined;
}

function associatedData(primitives: Primitives, protectedBytes: Uint8Array): Uint8Array {
  return primitives.encode(["Encrypt0", protectedBytes, new Uint8Array(0)]);
}

function startsWith(bytes: Uint8Array, prefix: Uint8Array): boolean {
  return bytes.length >= prefix.length && equalBytes(bytes.subarray(0, prefix.length), prefix);
}
