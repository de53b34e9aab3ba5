import * as fs from "node:fs";
import { writeFile, type Folder } from "../config/folder.js";
import { InvoiceFolder } from "./folder.js";
import { InvoiceRecord } from "./record.js";

const remove = (file: string, suffixes: string[]): void => {
  for (const suffix of suffixes) fs.rmSync(file + suffix, { force: true });
};

/** The last number of a record that is sound and not held, or else 0. */
function trustedEnd(file: string): number {
  if (!fs.existsSync(file)) return 0;
  let record: InvoiceRecord | undefined;
  try {
    record = new InvoiceRecord(file);
    return record.store.row("PRAGMA quick_check")![0] === "ok" && !record.isHeld() ? record.lastSerial() : 0;
  } catch {
    return 0;
  } finally {
    record?.close();
  }
}

/**
 * Puts back what a supplier's invoices have lost. A record that comes from the backup is held, and so is the empty one
 * of a backup without any, since numbers may have been issued after it. Returns whether the record is held.
 */
export function restoreInvoices(backup: Folder, folder: Folder, supplier: string): boolean {
  const [from, to] = [new InvoiceFolder(backup, supplier), new InvoiceFolder(folder, supplier)];
  const lock = to.lock();
  try {
    for (const file of ["settingsFile", "membersFile"] as const)
      if (fs.existsSync(from[file]) && !fs.existsSync(to[file])) writeFile(to[file], fs.readFileSync(from[file]));

    const [staged, ready] = [`${to.recordFile}.restoring`, `${to.recordFile}.ready`];
    const companions = ["", "-wal", "-shm"];
    for (const file of [staged, ready]) remove(file, companions);
    if (fs.existsSync(from.recordFile)) writeFile(staged, fs.readFileSync(from.recordFile));
    // Held before it is put in place, so that no crash can leave it free.
    const record = new InvoiceRecord(staged);
    try {
      if (trustedEnd(to.recordFile) >= Math.max(1, record.lastSerial())) return false;
      record.hold();
      record.store.backup(ready);
    } finally {
      record.close();
      remove(staged, companions);
    }
    const aside = `${to.recordFile}.replaced-${Date.now()}`;
    for (const suffix of companions)
      if (fs.existsSync(to.recordFile + suffix)) fs.renameSync(to.recordFile + suffix, aside + suffix);
    fs.renameSync(ready, to.recordFile);
    return true;
  } finally {
    lock.close();
  }
}
