import { existsSync } from "node:fs";
import { StateFolder } from "../../shared/node/state-folder.js";
import { InputError } from "../../shared/util/errors.js";
import type { Folder } from "../config/folder.js";
import { INVOICE_FILES, INVOICES } from "../control/invoice-backups.js";
import { InvoiceRecord } from "./record.js";

const REMEDY = "Put it back with `hushmeter restore`.";
const HAS_RECORD = "has-record";

/** One supplier's invoices in a market's folder. */
export class InvoiceFolder {
  readonly settingsFile: string;
  readonly membersFile: string;
  readonly recordFile: string;
  readonly outFolder: string;
  private readonly stateFolder: string;

  constructor(folder: Folder, supplier: string) {
    const at = (name: string): string => folder.at(INVOICES, supplier, name);
    this.settingsFile = at(INVOICE_FILES.settings);
    this.membersFile = at(INVOICE_FILES.members);
    this.recordFile = at(INVOICE_FILES.record);
    this.outFolder = at("out");
    this.stateFolder = at(".lock");
  }

  /** Until `close`, no other command can change these invoices. */
  lock(): StateFolder {
    return new StateFolder(this.stateFolder, REMEDY);
  }

  openRecord(lock: StateFolder): InvoiceRecord {
    const hadRecord = lock.read(HAS_RECORD);
    // A new one would count from 1 again.
    if (hadRecord && !existsSync(this.recordFile)) throw new InputError(`${this.recordFile} is missing. ${REMEDY}`);
    const record = new InvoiceRecord(this.recordFile);
    if (!hadRecord) lock.write(HAS_RECORD, new Uint8Array());
    return record;
  }
}
