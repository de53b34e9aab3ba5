// Mosquitto's password file, which the embedded broker reads too.
import { pbkdf2Sync } from "node:crypto";
import { existsSync } from "node:fs";
import { z } from "zod";
import { equalBytes } from "../../shared/util/bytes.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { InputError } from "../../shared/util/errors.js";
import { readText } from "../../shared/node/text-file.js";

/** Each user's password hash. */
export type Logins = Map<string, string>;

/** Mosquitto's own. Passwords are 192 random bits, so more would protect nothing and slow a mass reconnect. */
const ITERATIONS = 101;
const HASH = /^\$7\$([1-9]\d{0,4})\$([\w+/]{16,}={0,2})\$([\w+/]{86}==)$/;

export const passwordHashSchema = z.string().regex(HASH, "expected a Mosquitto password hash");

export const newPassword = (): string => Buffer.from(secureRandom(24)).toString("base64url");

export function hashPassword(password: string): string {
  const salt = Buffer.from(secureRandom(12));
  const hash = pbkdf2Sync(password, salt, ITERATIONS, 64, "sha512");
  return `$7$${ITERATIONS}$${salt.toString("base64")}$${hash.toString("base64")}`;
}

export function passwordMatches(password: string | Uint8Array, hash: string): boolean {
  const [, iterations, salt, expected] = HASH.exec(hash) ?? [];
  if (!expected) return false;
  const actual = pbkdf2Sync(password, Buffer.from(salt!, "base64"), Number(iterations), 64, "sha512");
  return equalBytes(actual, Buffer.from(expected, "base64"));
}

export function readLogins(file: string): Logins {
  const logins: Logins = new Map();
  for (const [index, line] of (existsSync(file) ? readText(file) : "").split("\n").entries()) {
    if (/^\s*(#|$)/.test(line)) continue;
    const [, user, hash] = /^([^:\s]+):(\$\S+)\s*$/.exec(line) ?? [];
    if (!hash) throw new InputError(`${file}, line ${index + 1}: expected user:hash. Mend or delete the line.`);
    logins.set(user!, hash);
  }
  return logins;
}

export const loginsText = (logins: Logins): string => [...logins].map(([user, hash]) => `${user}:${hash}\n`).join("");
