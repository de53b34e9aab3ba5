import { createCipheriv, createDecipheriv, createHmac } from "node:crypto";
import sodium from "libsodium-wrappers-sumo";
import { decodeCbor, encodeCborView } from "../encoding/cbor.js";
import { commit } from "./pedersen.js";
import type { Primitives } from "./primitives.js";
import { chachaStream } from "./symmetric.js";

await sodium.ready;

const TAG_BYTES = 16;
/** OpenSSL is faster for each byte, but its native object for each call costs more than a short frame does in libsodium. */
const SHORT_BYTES = 512;

export const nodePrimitives: Primitives = {
  encode: encodeCborView,
  decode: decodeCbor,
  commit,
  hmacSha256: (key, message) =>
    key.length === sodium.crypto_auth_hmacsha256_KEYBYTES && message.length <= SHORT_BYTES
      ? sodium.crypto_auth_hmacsha256(message, key)
      : createHmac("sha256", key).update(message).digest(),
  chachaBlock: (key, counter) => chachaStream(key, 64, counter),

  encrypt(key, nonce, associated, plain) {
    if (plain.length <= SHORT_BYTES)
      return sodium.crypto_aead_chacha20poly1305_ietf_encrypt(plain, associated, null, nonce, key);
    const cipher = createCipheriv("chacha20-poly1305", key, nonce, { authTagLength: TAG_BYTES });
    cipher.setAAD(associated, { plaintextLength: plain.length });
    return Buffer.concat([cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
  },

  decrypt(key, nonce, associated, sealed) {
    try {
      if (sealed.length <= SHORT_BYTES)
        return sodium.crypto_aead_chacha20poly1305_ietf_decrypt(null, sealed, associated, nonce, key);
      const decipher = createDecipheriv("chacha20-poly1305", key, nonce, { authTagLength: TAG_BYTES });
      decipher.setAAD(associated, { plaintextLength: sealed.length - TAG_BYTES });
      decipher.setAuthTag(sealed.subarray(-TAG_BYTES));
      const plain = decipher.update(sealed.subarray(0, -TAG_BYTES));
      decipher.final();
      return plain;
    } catch {
      return undefined;
    }
  },

  agree(secretKey, publicKey) {
    try {
      return sodium.crypto_scalarmult(secretKey, publicKey);
    } catch {
      return undefined;
    }
  },
};
