// What every invoice command works with: one supplier's market, files and record.
import { DateTime } from "luxon";
import { parseDecimal } from "../../../shared/billing/money.js";
import { numberOf, supplierAddress, type Address } from "../../../shared/market/address.js";
import { Calendar, type Period } from "../../../shared/market/calendar.js";
import { wasCustomer, type Member } from "../../../shared/market/member.js";
import { InputError } from "../../../shared/util/errors.js";
import { chooseSupplier, periodAt, refuseFlag } from "../../config/flags.js";
import { openSite, rolesWithStores, type Site } from "../../config/site.js";
import type { BilledPeriod } from "../../control/bill-records.js";
import { ask } from "../../control/control.js";
import { isDay } from "../fields.js";
import { InvoiceFolder } from "../folder.js";
import type { InvoiceRecord } from "../record.js";

export interface OfficeFlags {
  dir: string;
  supplier?: string;
}

export class Office {
  readonly number: number;
  readonly name: string;
  readonly calendar: Calendar;
  readonly zone: string;

  constructor(
    readonly site: Site,
    private readonly supplier: Address,
    readonly files: InvoiceFolder,
    readonly record: InvoiceRecord,
  ) {
    this.number = numberOf(supplier);
    this.name = site.market.suppliers[this.number - 1]!;
    this.calendar = new Calendar(site.market);
    this.zone = site.market.settings.timeZone;
  }

  async billedPeriods(): Promise<BilledPeriod[]> {
    return this.hasRun() ? ask(this.site, this.supplier, "bills") : [];
  }

  /** Past and present. */
  async customers(): Promise<Member[]> {
    const members = this.hasRun() ? await ask(this.site, this.supplier, "members") : [];
    return members.filter((member) => wasCustomer(member, this.number, Infinity));
  }

  /** The day that a flag gives, or else today. */
  day(flag: string, text: string | undefined): string {
    if (text === undefined) return DateTime.now().setZone(this.zone).toISODate()!;
    return isDay(text) ? text : refuseFlag(flag, text)("is no date. Give one such as 2027-01-31.");
  }

  /** The period that holds this month, day or time. */
  period(text: string): Period {
    return periodAt(this.site, text) ?? refuseFlag("--period", text)("is before the market began.");
  }

  /** As short as `--period` can take it. */
  periodName(firstSlot: number): string {
    const start = DateTime.fromMillis(this.calendar.startMs(firstSlot), { zone: this.zone });
    if (this.site.market.settings.period === "month") return start.toFormat("yyyy-MM");
    return start.toFormat(start.hour + start.minute === 0 ? "yyyy-MM-dd" : "yyyy-MM-dd'T'HHmm");
  }

  private hasRun(): boolean {
    return rolesWithStores(this.site).includes(this.supplier);
  }
}

/** One command at a time. */
export async function inOffice(flags: OfficeFlags, work: (office: Office) => void | Promise<void>): Promise<void> {
  const site = openSite(flags.dir);
  const supplier = supplierAddress(chooseSupplier(site, flags.supplier));
  const files = new InvoiceFolder(site.folder, supplier);
  const lock = files.lock();
  let record: InvoiceRecord | undefined;
  try {
    record = files.openRecord(lock);
    await work(new Office(site, supplier, files, record));
  } catch (error) {
    if (!String((error as NodeJS.ErrnoException).code).startsWith("SQLITE_")) throw error;
    throw new InputError(
      `${files.recordFile} cannot be used (${(error as Error).message}). Check the disk and run the same command again, or restore a backup.`,
    );
  } finally {
    record?.close();
    lock.close();
  }
}

export function centsIn(flag: string, text: string): bigint {
  const cents = /^\d{1,9}([.,]\d\d?)?$/.test(text) ? parseDecimal(text.replace(",", "."), 2) : undefined;
  return cents || refuseFlag(flag, text)("is no amount above 0. Give one such as 12.50.");
}
