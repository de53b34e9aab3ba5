// Portable.
import { asciiBytes, concatBytes, int32Bytes } from "../util/bytes.js";

/** What frames and the meter ask of their platform. Every implementation gives the same bytes. */
export interface Primitives {
  /** Plain CBOR with the shortest heads: whole numbers, booleans, null, text, bytes, arrays, text-keyed maps. */
  encode(value: unknown): Uint8Array;
  /** Undefined for anything else, for trailing bytes, and for nesting deeper than `MAX_CBOR_DEPTH`. */
  decode(bytes: Uint8Array): unknown;
  hmacSha256(key: Uint8Array, message: Uint8Array): Uint8Array;
  /** One 64-byte block of the ChaCha20 key stream (RFC 8439) under the all-zero nonce. */
  chachaBlock(key: Uint8Array, counter: number): Uint8Array;
  /** ChaCha20-Poly1305 (RFC 8439): the ciphertext, then the 16-byte tag. */
  encrypt(key: Uint8Array, nonce: Uint8Array, associated: Uint8Array, plain: Uint8Array): Uint8Array;
  decrypt(key: Uint8Array, nonce: Uint8Array, associated: Uint8Array, sealed: Uint8Array): Uint8Array | undefined;
  /** X25519 (RFC 7748). Undefined where the public key has small order. */
  agree(secretKey: Uint8Array, publicKey: Uint8Array): Uint8Array | undefined;
  /** The Pedersen commitment value·V + blinding·B on ristretto255; see `pedersen.ts`. */
  commit(value: number, blinding: Uint8Array): Uint8Array;
}

/** 32 bytes for one purpose and one index, such as a slot. */
export function deriveSecret(
  primitives: Pick<Primitives, "hmacSha256">,
  secret: Uint8Array,
  purpose: string,
  index: number,
): Uint8Array {
  return primitives.hmacSha256(secret, concatBytes([asciiBytes("hushmeter/1/" + purpose), int32Bytes(index)]));
}

/** Cuts 32 random bytes to a scalar below 2^252, which is within 2^-127 of uniform in the ristretto255 group. */
export function toBlinding(random: Uint8Array): Uint8Array {
  const scalar = new Uint8Array(random);
  scalar[31] = scalar[31]! & 0x0f;
  return scalar;
}
