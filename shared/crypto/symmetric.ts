import { createCipheriv, createHash, randomFillSync } from "node:crypto";

/** From the system's secure source. */
export const secureRandom = (length: number): Uint8Array => randomFillSync(new Uint8Array(length));

/** SHA-256 of the parts, each prefixed with its length so that no two lists hash alike. */
export function digest(...inputs: (Uint8Array | string)[]): Uint8Array {
  const state = createHash("sha256");
  for (const input of inputs) state.update(`${Buffer.byteLength(input)}:`).update(input);
  return state.digest();
}

/** The ChaCha20 key stream under the all-zero nonce, from a given block on. */
export function chachaStream(key: Uint8Array, length: number, firstBlock = 0): Uint8Array {
  const counterAndNonce = Buffer.alloc(16);
  counterAndNonce.writeUInt32LE(firstBlock);
  return createCipheriv("chacha20", key, counterAndNonce).update(new Uint8Array(length));
}
