/** Masked values, pads, keys and amounts live in the integers modulo 2^128, as 16 little-endian bytes. */
export const RING_BYTES = 16;

export const bigintFromBytes = (bytes: Uint8Array): bigint =>
  BigInt("0x0" + Buffer.from(bytes).reverse().toString("hex"));

/** Little-endian, two's complement. */
export function bigintToBytes(value: bigint, length: number): Uint8Array {
  const hex = BigInt.asUintN(length * 8, value).toString(16);
  return new Uint8Array(Buffer.from(hex.padStart(length * 2, "0"), "hex").reverse());
}

const scratch = new DataView(new ArrayBuffer(RING_BYTES));
const scratchBytes = new Uint8Array(scratch.buffer);

export function ringToBytes(value: bigint): Uint8Array {
  scratch.setBigUint64(0, value, true);
  scratch.setBigUint64(8, value >> 64n, true);
  return scratchBytes.slice();
}

/** The signed integer that a ring element stands for. */
export const signedRing = (value: bigint): bigint => BigInt.asIntN(RING_BYTES * 8, value);

export function ringFromBytes(bytes: Uint8Array, offset = 0): bigint {
  if (offset + RING_BYTES > bytes.length) throw new RangeError("too few bytes for a ring element");
  for (let i = 0; i < RING_BYTES; i++) scratchBytes[i] = bytes[offset + i]!;
  return (scratch.getBigInt64(8, true) << 64n) | scratch.getBigUint64(0, true);
}
