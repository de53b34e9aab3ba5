// Portable. RFC 8439, for little-endian processors.
import { concatBytes, equalBytes, int32Bytes } from "../util/bytes.js";
import { createMersenneField } from "./mersenne-field.js";

const TAG_BYTES = 16;
const SIGMA = [0x61707865, 0x3320646e, 0x79622d32, 0x6b206574];
const field1305 = createMersenneField(130, 5, 6);

export function chachaBlock(key: Uint8Array, counter: number, nonce?: Uint8Array): Uint8Array {
  "ram";
  const block = new Uint8Array(64);
  const input = new Int32Array(block.buffer);
  input.set(SIGMA);
  block.set(key, 16);
  input[12] = counter | 0;
  if (nonce) block.set(nonce, 52);

  const x = new Int32Array(input);
  for (let quarter = 0; quarter < 80; quarter++) {
    // Four columns, then four diagonals.
    const slant = (quarter >> 2) & 1;
    const i = quarter & 3;
    const j = 4 + ((i + slant) & 3);
    const k = 8 + ((j + slant) & 3);
    const l = 12 + ((k + slant) & 3);
    let b = x[j]!;
    let a = (x[i]! + b) | 0;
    let d = x[l]! ^ a;
    d = (d << 16) | (d >>> 16);
    let c = (x[k]! + d) | 0;
    b ^= c;
    b = (b << 12) | (b >>> 20);
    x[i] = a = (a + b) | 0;
    d ^= a;
    x[l] = d = (d << 8) | (d >>> 24);
    x[k] = c = (c + d) | 0;
    b ^= c;
    x[j] = (b << 7) | (b >>> 25);
  }
  for (let i = 0; i < 16; i++) input[i] = (input[i]! + x[i]!) | 0;
  return block;
}

function applyKeyStream(key: Uint8Array, nonce: Uint8Array, input: Uint8Array, output: Uint8Array): Uint8Array {
  "ram";
  for (let at = 0; at < input.length;) {
    const stream = chachaBlock(key, 1 + (at >> 6), nonce);
    for (const end = Math.min(input.length, at + 64); at < end; at++) output[at] = input[at]! ^ stream[at & 63]!;
  }
  return output;
}

/** Poly1305 of the parts, each padded with zeros to whole blocks. */
export function poly1305(oneTimeKey: Uint8Array, segments: Uint8Array[]): Uint8Array {
  const { multiply, add, fromBytes } = field1305;
  const clamped = new Uint8Array(oneTimeKey.subarray(0, 16));
  for (let i = 3; i < 16; i += 4) clamped[i] = clamped[i]! & 15;
  for (let i = 4; i < 16; i += 4) clamped[i] = clamped[i]! & 252;
  const r = fromBytes(clamped);

  let sum = field1305.small(0);
  segments.forEach((segment) => {
    for (let at = 0; at < segment.length; at += 16) {
      const block = new Uint8Array(17);
      block.set(segment.subarray(at, Math.min(segment.length, at + 16)));
      block[16] = 1;
      sum = multiply(add(sum, fromBytes(block)), r);
    }
  });

  const residue = field1305.encode(sum);
  const tag = new Uint8Array(TAG_BYTES);
  for (let i = 0, carry = 0; i < TAG_BYTES; i++, carry >>= 8) tag[i] = carry += residue[i]! + oneTimeKey[16 + i]!;
  return tag;
}

function authenticate(key: Uint8Array, nonce: Uint8Array, associated: Uint8Array, ciphertext: Uint8Array): Uint8Array {
  const lengths = concatBytes([associated.length, 0, ciphertext.length, 0].map(int32Bytes));
  return poly1305(chachaBlock(key, 0, nonce), [associated, ciphertext, lengths]);
}

export function encrypt(key: Uint8Array, nonce: Uint8Array, associated: Uint8Array, plain: Uint8Array): Uint8Array {
  const sealed = applyKeyStream(key, nonce, plain, new Uint8Array(plain.length + TAG_BYTES));
  sealed.set(authenticate(key, nonce, associated, sealed.subarray(0, plain.length)), plain.length);
  return sealed;
}

export function decrypt(
  key: Uint8Array,
  nonce: Uint8Array,
  associated: Uint8Array,
  sealed: Uint8Array,
): Uint8Array | undefined {
  const length = sealed.length - TAG_BYTES;
  if (length < 0) return undefined;
  const ciphertext = sealed.subarray(0, length);
  if (!equalBytes(authenticate(key, nonce, associated, ciphertext), sealed.subarray(length))) return undefined;
  return applyKeyStream(key, nonce, ciphertext, new Uint8Array(length));
}
