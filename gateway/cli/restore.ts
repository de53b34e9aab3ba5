import * as fs from "node:fs";
import { join } from "node:path";
import { InputError } from "../../shared/util/errors.js";
import { AUTHORITY, roleOf, type Address } from "../../shared/market/address.js";
import { printResult, warn } from "../../shared/node/print.js";
import { quote } from "../../shared/util/text.js";
import { checkRoles } from "../config/flags.js";
import type { Authority } from "../roles/authority/authority.js";
import { Restores } from "../runtime/restores.js";
import { Store } from "../runtime/store.js";
import { ask, idleRole } from "../control/control.js";
import { Folder, writeFile } from "../config/folder.js";
import { hashOf, MANIFEST, manifestFormat, storeName } from "../control/backup-files.js";
import { INVOICES } from "../control/invoice-backups.js";
import { restoreInvoices } from "../invoices/restore.js";
import { roleKeys } from "../config/keys.js";
import { lockRole } from "../control/role-state.js";
import { marketFormat, openSite, type Site } from "../config/site.js";
import { replaceStore } from "../control/restore-store.js";
import type { BackupFlags } from "./backup.js";

const roleOfStore = (name: string): Address | undefined => /^stores\/(.+)\.sqlite$/.exec(name)?.[1];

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
  const { earlier } = replaceStore(site.folder.storeFile(role), backup, (copy, ready) => {
    const store = new Store(copy);
    try {
      markRestored(site, role, store);
      store.backup(ready);
    } finally {
      store.close();
    }
  });
  if (earlier) printResult(`The earlier store of ${role} is kept as ${earlier}.`);
}

function markRestored(site: Site, role: Address, store: Store): void {
  if (role !== AUTHORITY) return new Restores(store, role).mark(site.market, Date.now());
  for (const supplier of (idleRole(site, role, roleKeys(site, role), store) as Authority).markRestored()) {
    const name = quote(site.market.suppliers[supplier - 1]!);
    warn(`the authority holds back the bill keys of ${name}, which the lost store may have released already.`);
  }
}
