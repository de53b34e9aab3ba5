// What a backup's folder holds, for the command and for the gateway's schedule.
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import type { Address } from "../../shared/market/address.js";
import { writeFile } from "../config/folder.js";
import { JsonFormat } from "../config/json-format.js";
import type { Site } from "../config/site.js";
import { copyInvoices } from "./invoice-backups.js";

/** Written last, so a backup that was cut short has none. */
export const MANIFEST = "backup.json";
export const manifestFormat = new JsonFormat(
  "backup",
  z.strictObject({ time: z.iso.datetime(), sha256: z.record(z.string().regex(/^(?!.*\.\.)\w[\w./-]*$/), z.string()) }),
  "Give a folder that `hushmeter backup` has finished writing.",
);

/** Bundles name the certificate, so without these no device could reach a restored broker. */
const TLS_FILES = ["tls/ca.pem", "tls/broker.pem", "tls/broker.key"];

export const storeName = (role: Address): string => `stores/${role}.sqlite`;

/** Copies all but the stores, with the secrets and invoices of these parties. Gives the files' names. */
export function copyPlainFiles({ folder }: Site, target: string, parties: string[]): string[] {
  const names = [
    ...["hushmeter.yaml", "market.json", "broker/passwords", "broker/acl", ...TLS_FILES].filter((name) =>
      fs.existsSync(folder.at(name)),
    ),
    ...folder.parties("public").map((party) => `public/${party}.json`),
    ...parties.map((party) => `secrets/${party}.json`),
  ];
  for (const name of names) writeFile(join(target, name), fs.readFileSync(folder.at(name)));
  fs.mkdirSync(join(target, "stores"), { mode: 0o700 });
  return [...names, ...parties.flatMap((party) => copyInvoices(folder, target, party))];
}

export async function writeManifest(target: string, names: string[]): Promise<void> {
  const sha256: Record<string, string> = {};
  for (const name of names) sha256[name] = await hashOf(join(target, name));
  manifestFormat.write(join(target, MANIFEST), { time: new Date().toISOString(), sha256 });
}

export async function hashOf(file: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of fs.createReadStream(file)) hash.update(chunk as Buffer);
  return hash.digest("hex");
}
