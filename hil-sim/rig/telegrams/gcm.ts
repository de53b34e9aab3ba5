import { createCipheriv } from "node:crypto";

export interface GcmKeys {
  key: Uint8Array;
  /** Without it there is no tag. */
  authKey?: Uint8Array;
}

/** The security byte, the counter, the cipher text and maybe a tag, as DLMS and encrypted P1 send them. */
export function sealGcm(plain: Uint8Array, { key, authKey }: GcmKeys, title: Uint8Array, counter: number): Buffer {
  const control = Buffer.from([authKey ? 0x30 : 0x20, 0, 0, 0, 0]);
  control.writeUInt32BE(counter, 1);
  const cipher = createCipheriv("aes-128-gcm", key, Buffer.concat([title, control.subarray(1)]), { authTagLength: 12 });
  if (authKey) cipher.setAAD(Buffer.concat([control.subarray(0, 1), authKey]));
  return Buffer.concat([control, cipher.update(plain), cipher.final(), ...(authKey ? [cipher.getAuthTag()] : [])]);
}
