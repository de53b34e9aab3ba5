// A device's key and broker password. Only their public halves ever reach the authority.
import { rmSync } from "node:fs";
import { z } from "zod";
import { sealingPublicKey } from "../../shared/crypto/identity.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { AUTHORITY } from "../../shared/market/address.js";
import { brokerSchema, keySchema, marketInfoSchema } from "../../shared/market/bundles.js";
import { writeHomeBundle, writeMeterBundle } from "../../shared/market/bundles.js";
import { JsonFormat } from "../config/json-format.js";
import { hashPassword, newPassword, passwordHashSchema } from "../broker/logins.js";
import type { Device } from "../control/operations.js";

export const secretHalfSchema = z.strictObject({ secretKey: keySchema, password: z.string() });
export const publicHalfSchema = z.strictObject({ publicKey: keySchema, passwordHash: passwordHashSchema });
export type SecretHalf = z.output<typeof secretHalfSchema>;
export type PublicHalf = z.output<typeof publicHalfSchema>;

export const newSecretHalf = (): SecretHalf => ({ secretKey: secureRandom(32), password: newPassword() });

export const publicHalfOf = ({ secretKey, password }: SecretHalf): PublicHalf => ({
  publicKey: sealingPublicKey(secretKey),
  passwordHash: hashPassword(password),
});

export const requestFormat = new JsonFormat(
  "household public keys",
  z.strictObject({ meter: publicHalfSchema, home: publicHalfSchema }),
  "Give the public-keys.json that `hushmeter enrol --make-keys` wrote.",
);

const admittedSchema = z.strictObject({ publicKey: keySchema, username: z.string() });

/** All of a household's bundles that is not secret. */
export const admissionFormat = new JsonFormat(
  "admission",
  z.strictObject({
    market: marketInfoSchema,
    household: z.int().min(1),
    name: z.string(),
    broker: brokerSchema.pick({ url: true, ca: true }),
    devices: z.strictObject({ meter: admittedSchema.optional(), home: admittedSchema.optional() }),
  }),
  "Put the admission.json from the market's operator there.",
);
export type Admission = ReturnType<typeof admissionFormat.read>;

/** Replaces any file that is there. */
export function writeBundle(file: string, device: Device, admission: Admission, secret: SecretHalf): void {
  const { market, household, name } = admission;
  const { secretKey, password } = secret;
  const broker = { ...admission.broker, username: admission.devices[device]!.username, password };
  rmSync(file, { force: true });
  if (device === "home") return writeHomeBundle(file, { market, household, name, secretKey, broker });
  const { slotMinutes, limitWh, compare } = market.settings;
  const authorityKey = market.keys[AUTHORITY]!.seal;
  writeMeterBundle(file, {
    market: market.id,
    household,
    slotMinutes,
    limitWh,
    compare,
    secretKey,
    authorityKey,
    broker,
  });
}
