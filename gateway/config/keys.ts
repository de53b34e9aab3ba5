// A party is whatever logs in to the broker from the operators' side: a role, a worker, the bridge, a monitor.
import { existsSync, statSync } from "node:fs";
import { z } from "zod";
import { equalBytes } from "../../shared/util/bytes.js";
import { newSecretKeys, publicKeysOf, type SecretKeys } from "../../shared/crypto/identity.js";
import { InputError } from "../../shared/util/errors.js";
import { isAddress, type Address } from "../../shared/market/address.js";
import { keySchema } from "../../shared/market/bundles.js";
import { workerKeyOf } from "../roles/supplier/fhipe/work-channel.js";
import { supplierOfWorker } from "../broker/access.js";
import { type Folder } from "./folder.js";
import { JsonFormat } from "./json-format.js";
import { hashPassword, newPassword, passwordHashSchema } from "../broker/logins.js";
import type { Site } from "./site.js";

const secretFormat = new JsonFormat(
  "role secrets",
  z.strictObject({
    role: z.string(),
    password: z.string(),
    keys: z.strictObject({ seal: keySchema, sign: keySchema }).optional(),
    workerKey: keySchema.optional(),
  }),
  "Run this role where its secrets are, or restore them from a backup.",
);

const publicFormat = new JsonFormat(
  "public part",
  z.strictObject({
    role: z.string(),
    passwordHash: passwordHashSchema,
    keys: z.strictObject({ seal: keySchema, verify: keySchema }).optional(),
  }),
  "Ask the role's operator for the file that `hushmeter init --role` wrote in public/.",
);

/** Never replaces a secret. True if it made one. */
export function makeKeys(folder: Folder, role: string): boolean {
  const isNew = !existsSync(folder.secretFile(role));
  if (isNew && existsSync(folder.publicFile(role))) {
    throw new InputError(`${folder.publicFile(role)} exists, so ${role} has its keys elsewhere. Run it there.`);
  }
  if (isNew) {
    const keys = isAddress(role) ? newSecretKeys() : undefined;
    const supplier = supplierOfWorker(role);
    const workerKey = supplier ? workerKeyOf(readSecrets(folder, supplier).keys!) : undefined;
    secretFormat.write(folder.secretFile(role), { role, password: newPassword(), keys, workerKey });
  }
  if (!existsSync(folder.publicFile(role))) {
    const { password, keys } = readSecrets(folder, role);
    const record = { role, passwordHash: hashPassword(password), keys: keys && publicKeysOf(keys) };
    publicFormat.write(folder.publicFile(role), record);
  }
  return isNew;
}

export function readSecrets(folder: Folder, role: string): ReturnType<typeof secretFormat.read> {
  const file = folder.secretFile(role);
  const secrets = ownedBy(role, file, secretFormat.read(file));
  if (process.platform !== "win32" && statSync(file).mode & 0o077) {
    throw new InputError(`${file} is open to other users. Run: chmod 600 ${file}`);
  }
  return secrets;
}

export const readPublicPart = (folder: Folder, role: string): ReturnType<typeof publicFormat.read> =>
  ownedBy(role, folder.publicFile(role), publicFormat.read(folder.publicFile(role)));

/** A role's secret keys, if they are the ones that the market knows. */
export function roleKeys({ folder, market }: Site, role: Address): SecretKeys {
  const keys = readSecrets(folder, role).keys!;
  const [own, known] = [publicKeysOf(keys), market.keys[role]!];
  if (equalBytes(own.seal, known.seal) && equalBytes(own.verify, known.verify)) return keys;
  throw new InputError(
    `${folder.marketFile} has other keys for ${role} than ${folder.secretFile(role)}. ` +
      `Check that the market was founded with this folder's public/${role}.json.`,
  );
}

function ownedBy<KeyFile extends { role: string; keys?: unknown }>(
  role: string,
  file: string,
  record: KeyFile,
): KeyFile {
  if (record.role === role && (record.keys || !isAddress(role))) return record;
  throw new InputError(`${file} does not hold the keys of ${role}. Put that role's own file in its place.`);
}
