// A supplier's invoices in a backup. They are copied without being read, so a gateway loads none of their code.
import * as fs from "node:fs";
import { join } from "node:path";
import Database from "libsql";
import { InputError } from "../../shared/util/errors.js";
import { writeFile, type Folder } from "../config/folder.js";

export const INVOICES = "invoices";
export const INVOICE_FILES = { settings: "settings.yaml", members: "members.json", record: "record.sqlite" };

/** Gives the files' names. The record's copy is of one instant, also while invoices are being issued. */
export function copyInvoices(folder: Folder, target: string, party: string): string[] {
  const names = Object.values(INVOICE_FILES)
    .map((file) => `${INVOICES}/${party}/${file}`)
    .filter((name) => fs.existsSync(folder.at(name)));
  for (const name of names) {
    if (name.endsWith(INVOICE_FILES.record)) copyRecord(folder.at(name), join(target, name));
    else writeFile(join(target, name), fs.readFileSync(folder.at(name)));
  }
  return names;
}

function copyRecord(file: string, copy: string): void {
  writeFile(copy, "");
  const database = new Database(file);
  try {
    database.exec("PRAGMA busy_timeout = 5000");
    database.prepare("VACUUM INTO ?").run([copy]);
  } catch (error) {
    throw new InputError(
      `${file} cannot be copied (${(error as Error).message}). Check the disks, or restore it from an earlier backup.`,
    );
  } finally {
    database.close();
  }
  const descriptor = fs.openSync(copy, "r+");
  fs.fsyncSync(descriptor);
  fs.closeSync(descriptor);
}
