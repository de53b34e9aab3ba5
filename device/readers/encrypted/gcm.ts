// DLMS security suites 0 and 1: AES-128-GCM, whose nonce is the system title and a frame counter. Node only.
import { createDecipheriv } from "node:crypto";

export interface Keys {
  /** 16 bytes, from the grid operator. Without it, each encrypted telegram is the fault `bad-key`. */
  key?: Uint8Array;
  /** 16 bytes. */
  authKey?: Uint8Array;
}

export const TAG_BYTES = 12;
const HAS_TAG = 0x10;
const CIPHERTEXT_AT = 5;
/** GCM counts its blocks of cipher text from 2. */
const FIRST_BLOCK = Buffer.from([0, 0, 0, 2]);

/**
 * `sealed` is the security byte, the counter, the cipher text and, if that byte says so, a tag. With no tag or no
 * authentication key nothing is verified: a wrong key then gives noise, which the caller must tell from a message.
 */
export function openGcm({ key, authKey }: Keys, title: Uint8Array, sealed: Uint8Array): Buffer | undefined {
  const hasTag = (sealed[0]! & HAS_TAG) !== 0;
  const end = sealed.length - (hasTag ? TAG_BYTES : 0);
  if (!key || end <= CIPHERTEXT_AT) return undefined;
  const nonce = Buffer.concat([title, sealed.subarray(1, CIPHERTEXT_AT)]);
  const ciphertext = sealed.subarray(CIPHERTEXT_AT, end);
  if (!hasTag || !authKey)
    return createDecipheriv("aes-128-ctr", key, Buffer.concat([nonce, FIRST_BLOCK])).update(ciphertext);
  const decipher = createDecipheriv("aes-128-gcm", key, nonce, { authTagLength: TAG_BYTES });
  decipher.setAAD(Buffer.concat([sealed.subarray(0, 1), authKey]));
  decipher.setAuthTag(sealed.subarray(end));
  try {
    return Buffer.concat([decipher.update(ciphertext), decipher.final()]);
  } catch {
    return undefined;
  }
}
