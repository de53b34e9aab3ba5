import * as fs from "node:fs";
import { join, resolve } from "node:path";
import { InputError } from "../../shared/util/errors.js";
import { AUTHORITY, roleOf, type Address } from "../../shared/market/address.js";
import { printResult, warn } from "../../shared/node/print.js";
import { quote } from "../../shared/util/text.js";
import type { Authority } from "../roles/authority/authority.js";
import { Restores } from "../runtime/restores.js";
import { Store } from "../runtime/store.js";
import { ask, idleRole } from "../control/control.js";
import { lockEnrolment } from "../enrol/journal.js";
import { Folder, writeFile } from "../config/folder.js";
import { copyPlainFiles, hashOf, MANIFEST, manifestFormat, storeName, writeManifest } from "../control/backup-files.js";
import { INVOICES } from "../control/invoice-backups.js";
import { restoreInvoices } from "../invoices/restore.js";
import { roleKeys } from "../config/keys.js";
import { lockRole } from "../control/role-state.js";
import { checkRoles, marketFormat, openSite, rolesWithStores, type Site } from "../config/site.js";

export interface BackupFlags {
  dir: string;
  role?: string[];
}

const roleOfStore = (name: string): Address | undefined => /^stores\/(.+)\.sqlite$/.exec(name)?.[1];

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

export async function restore(source: string | undefined, flags: BackupFlags & { liftHold?: boolean }): Promise<void> {
  if (Boolean(flags.liftHold) === (source !== undefined)) {
    throw new InputError("Give either a backup's folder or --lift-hold.");
  }
  if (source === undefined) {
    await ask(openSite(flags.dir), AUTHORITY, "liftHold");
    return printResult("The authority releases the keys that it held back.");
  }

  const { time, sha256 } = manifestFormat.read(join(source, MANIFEST));
  for (const [name, hash] of Object.entries(sha256)) {
    const file = join(source, name);
    if (!fs.existsSync(file) || (await hashOf(file)) !== hash)
      throw new InputError(`${file} is missing or damaged. Use another backup.`);
  }
  const folder = new Folder(flags.dir);
  const { id } = marketFormat.read(new Folder(source).marketFile);
  if (fs.existsSync(folder.marketFile) && marketFormat.read(folder.marketFile).id !== id) {
    throw new InputError(
      `${source} is a backup of another market than ${folder.marketFile}. Restore into a new folder.`,
    );
  }
  const stored = Object.keys(sha256).flatMap((name) => roleOfStore(name) ?? []);
  const roles = checkRoles(flags.role ?? stored, stored);

  const locks: { close(): void }[] = [];
  try {
    for (const role of roles) locks.push(lockRole(folder, role));
    // A file that is still here is at least as new as the backup's.
    for (const name of Object.keys(sha256)) {
      const isOthers =
        flags.role && name.startsWith("secrets/") && !roles.some((role) => name === `secrets/${role}.json`);
      if (roleOfStore(name) || name.startsWith(`${INVOICES}/`) || isOthers || fs.existsSync(folder.at(name))) continue;
      writeFile(folder.at(name), fs.readFileSync(join(source, name)));
    }
    const site = openSite(folder.path);
    // Before the stores, so that no crash leaves bills to invoice beside a record that is not held.
    for (const role of roles.filter((party) => roleOf(party) === "supplier")) {
      if (!restoreInvoices(new Folder(source), folder, role)) continue;
      warn(`the backup cannot know of later invoices. Before ${role} issues any, run \`hushmeter invoices resume\`.`);
    }
    for (const role of roles) restoreStore(site, role, join(source, storeName(role)));
  } finally {
    for (const lock of locks) lock.close();
  }
  printResult(
    `Restored ${roles.join(", ") || "the settings and keys"} to ${time}. Start the gateway: it asks the meters again for what they sent since.`,
  );
}

function restoreStore(site: Site, role: Address, backup: string): void {
  const file = site.folder.storeFile(role);
  const staged = `${file}.restoring`;
  const companions = ["", "-wal", "-shm"];
  for (const suffix of companions) fs.rmSync(staged + suffix, { force: true });
  fs.copyFileSync(backup, staged);
  fs.chmodSync(staged, 0o600);
  // Marked before it is put in place, so that no crash can leave a restored authority without its hold.
  const store = new Store(staged);
  const ready = `${file}.ready`;
  fs.rmSync(ready, { force: true });
  try {
    const authority = role === AUTHORITY && (idleRole(site, role, roleKeys(site, role), store) as Authority);
    if (!authority) new Restores(store, role).mark(site.market, Date.now());
    for (const supplier of authority ? authority.markRestored() : []) {
      const name = quote(site.market.suppliers[supplier - 1]!);
      warn(`the authority holds back the bill keys of ${name}, which the lost store may have released already.`);
    }
    store.backup(ready);
  } catch (error) {
    throw error instanceof InputError ? new InputError(error.message.replace(staged, backup)) : error;
  } finally {
    store.close();
    for (const suffix of companions) fs.rmSync(staged + suffix, { force: true });
  }

  const aside = `${file}.replaced-${Date.now()}`;
  if (fs.existsSync(file)) printResult(`The earlier store of ${role} is kept as ${aside}.`);
  for (const suffix of companions) if (fs.existsSync(file + suffix)) fs.renameSync(file + suffix, aside + suffix);
  fs.renameSync(ready, file);
}
