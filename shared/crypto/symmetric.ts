import { createCipheriv, createHash, randomFillSync } from "node:crypto";

/** From the system's secure source. */
export const secureRandom = (length: number): Uint8Array => randomFillSync(new Uint8Array(length));

/** SHA-256 of the parts, each prefixed with its length so that no two lists hash alike. */
export function digest(...inputs: (Uint8Array | string)[]): Uint8Array {
  const state = createHash("sha256");
  for (const input of inputs) state.update(`${Buffer.byteLength(input)}:`).update(input);
  return state.digest();
}

/** The ChaCha20 key stream under the all-zero nonce. */
export function chachaStream(key: Uint8Array, length: number): Uint8Array {
  return createCipheriv("chacha20", key, new Uint8Array(16)).update(new Uint8Array(length));
}
