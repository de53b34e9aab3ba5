import * as fs from "node:fs";
import { resolve } from "node:path";
import { InputError } from "../../shared/util/errors.js";
import { AUTHORITY } from "../../shared/market/address.js";
import { printResult } from "../../shared/node/print.js";
import { checkRoles } from "../config/flags.js";
import { ask } from "../control/control.js";
import { lockEnrolment } from "../enrol/journal.js";
import { copyPlainFiles, storeName, writeManifest } from "../control/backup-files.js";
import { openSite, rolesWithStores } from "../config/site.js";

export interface BackupFlags {
  dir: string;
  role?: string[];
}

export async function backUp(target: string, flags: BackupFlags): Promise<void> {
  const site = openSite(flags.dir);
  const { folder } = site;
  const roles = checkRoles(flags.role ?? rolesWithStores(site), rolesWithStores(site));
  if (fs.existsSync(target) && (!fs.statSync(target).isDirectory() || fs.readdirSync(target).length > 0)) {
    throw new InputError(`${target} is not an empty folder. Give a new one for each backup.`);
  }

  // So that the logins in the backup are those of its roster.
  const lock = roles.includes(AUTHORITY) ? lockEnrolment(folder) : undefined;
  try {
    const secrets = folder.parties("secrets").filter((party) => !flags.role || roles.includes(party));
    const names = copyPlainFiles(site, target, secrets);
    for (let left = roles; left.length > 0;) {
      const files = Object.fromEntries(left.map((role) => [role, resolve(target, storeName(role))]));
      const copied = await ask(site, left[0]!, "backup", files);
      left = left.filter((role) => !copied.includes(role));
    }
    await writeManifest(target, [...names, ...roles.map(storeName)]);
  } finally {
    lock?.close();
  }
  printResult(
    `Backed up ${roles.join(", ") || "the settings and keys"} to ${target}. It holds secrets: keep it as safe as this host.`,
  );
}
