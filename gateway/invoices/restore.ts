import * as fs from "node:fs";
import { writeFile, type Folder } from "../config/folder.js";
import { replaceStore } from "../control/restore-store.js";
import { InvoiceFolder } from "./folder.js";
import { InvoiceRecord } from "./record.js";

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

    return replaceStore(to.recordFile, from.recordFile, (copy, ready) => {
      const record = new InvoiceRecord(copy);
      try {
        if (trustedEnd(to.recordFile) >= Math.max(1, record.lastSerial())) return;
        record.hold();
        record.store.backup(ready);
      } finally {
        record.close();
      }
    }).isReplaced;
  } finally {
    lock.close();
  }
}
