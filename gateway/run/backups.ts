import * as fs from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { AUTHORITY, type Address } from "../../shared/market/address.js";
import { Calendar } from "../../shared/market/calendar.js";
import { isoTime } from "../../shared/util/iso-time.js";
import { JsonFormat } from "../config/json-format.js";
import type { Settings } from "../config/settings.js";
import type { Site } from "../config/site.js";
import { copyPlainFiles, MANIFEST, storeName, writeManifest } from "../control/backup-files.js";
import { PadVault } from "../roles/authority/pad-vault.js";
import type { GatewayRole } from "../runtime/role.js";

const LOOK_EVERY_MS = 10_000;
const RETRY_MS = 10 * 60_000;
const UNFINISHED = ".unfinished";
const NOTE = "scheduled.json";

/** What the authority has that cannot be made again. Both are 0 in a process without it. */
const holdingsSchema = z.strictObject({
  /** Grows with every enrolment and every change to a household. */
  roster: z.int(),
  /** The first slot without pads. */
  padsUntil: z.int(),
});
const noteSchema = holdingsSchema.extend({ timeMs: z.number() });
const noteFormat = new JsonFormat("scheduled backup", noteSchema, "Delete that backup.");
type Holdings = z.output<typeof holdingsSchema>;
type Note = z.output<typeof noteSchema>;

export interface BackupReports {
  alarm(name: "backup-old" | "backup-failed", text: string | undefined): void;
  done(folder: string): void;
}

const isSame = (a: Holdings, b?: Holdings): boolean => a.roster === b?.roster && a.padsUntil === b.padsUntil;

/** Backs up one process's roles by the clock, and whenever the authority has new pads or households. */
export class BackupSchedule {
  private readonly folder: string;
  /** Ends each backup's name, so that processes and markets that share the folder leave each other's alone. */
  private readonly suffix: string;
  private readonly calendar: Calendar;
  private seen: Holdings | undefined;
  private lookedMs = -Infinity;
  private failedMs = -Infinity;
  private work: Promise<void> | undefined;

  constructor(
    private readonly site: Site,
    private readonly plan: NonNullable<Settings["backups"]>,
    private readonly roles: ReadonlyMap<Address, GatewayRole>,
    private readonly reports: BackupReports,
  ) {
    this.folder = site.folder.at(plan.folder);
    this.suffix = `_${site.market.id}_${[...roles.keys()].sort()[0]}`;
    this.calendar = new Calendar(site.market);
  }

  /** Never rejects: a failure is an alarm. */
  async tick(): Promise<void> {
    if (this.work || Math.abs(Date.now() - this.lookedMs) < LOOK_EVERY_MS) return;
    this.lookedMs = Date.now();
    this.work = this.look();
    await this.work;
    this.work = undefined;
  }

  async close(): Promise<void> {
    await this.work;
  }

  private async look(): Promise<void> {
    try {
      const [before, holdings] = [this.seen, this.holdings()];
      this.seen = holdings;
      // `enrol` writes the logins after the roster. Waiting for it to lie still needs no lock that would turn it away.
      if (!isSame(holdings, before)) return;
      if (this.isDue(holdings) && Math.abs(Date.now() - this.failedMs) >= RETRY_MS) await this.backUp(holdings);
    } catch (error) {
      this.failedMs = Date.now();
      const problem = `The backup to ${this.folder} failed: ${(error as Error).message}`;
      this.reports.alarm("backup-failed", `${problem} It is tried again every ${RETRY_MS / 60_000} minutes.`);
    }
    this.reports.alarm("backup-old", this.whyTooOld());
  }

  private holdings(): Holdings {
    const authority = this.roles.get(AUTHORITY);
    if (!authority) return { roster: 0, padsUntil: 0 };
    const vault = new PadVault(authority.store, this.site.market.settings);
    const members = authority.roster.all();
    const roster = members.reduce((sum, { revision }) => sum + revision + 1, 0);
    // All get their pads together, so a few speak for the rest, and a large market is not read every few seconds.
    const ends = members.slice(-100).map(({ household }) => vault.issuedUntil(household) ?? 0);
    return { roster, padsUntil: Math.max(0, ...ends) };
  }

  private isDue(holdings: Holdings): boolean {
    const last = this.lastNote();
    return !last || !isSame(holdings, last) || Math.abs(Date.now() - last.timeMs) >= this.plan.everyHours * 3_600_000;
  }

  /** By the rule of `Authority.markRestored`. */
  private whyTooOld(): string | undefined {
    const last = this.lastNote();
    const usedUntil = this.calendar.slotAt(Date.now()) + 1;
    if (!this.seen || this.seen.padsUntil <= (last?.padsUntil ?? 0) || (last?.padsUntil ?? 0) > usedUntil) return;
    const problem = last
      ? `The last backup, of ${isoTime(last.timeMs)}, is too old to restore: devices use pads issued after it.`
      : `${this.folder} has no backup to restore.`;
    return `${problem} If this disk is lost, so are the open bills. Mend what makes the backups fail.`;
  }

  private async backUp(holdings: Holdings): Promise<void> {
    const { folder, market } = this.site;
    const timeMs = Date.now();
    const name = new Date(timeMs).toISOString().replace(/:|\.\d+/g, "") + this.suffix;
    const draft = join(this.folder, UNFINISHED + this.suffix);
    const remove = (path: string): void => fs.rmSync(path, { recursive: true, force: true });
    remove(draft);
    try {
      const parties = folder.parties("secrets").filter((party) => this.roles.has(party) || !(party in market.keys));
      // No frame is handled between two of the copies, so they show one instant.
      const names = copyPlainFiles(this.site, draft, parties);
      for (const [self, { store }] of this.roles) store.backup(join(draft, storeName(self)));
      noteFormat.write(join(draft, NOTE), { ...holdings, timeMs });
      await writeManifest(draft, [...names, ...[...this.roles.keys()].map(storeName)]);
      fs.renameSync(draft, join(this.folder, name));
    } finally {
      remove(draft);
    }
    const others = this.finished().filter(({ path }) => path !== join(this.folder, name));
    for (const { path } of others.slice(this.plan.keep - 1)) remove(path);
    this.reports.alarm("backup-failed", undefined);
    this.reports.done(join(this.folder, name));
  }

  /** From the disk each time, so that backups that have gone are missed. */
  private lastNote(): Note | undefined {
    return this.finished()[0]?.note;
  }

  /** Newest first. One dated ahead was made under a wrong clock, and counts as the oldest. */
  private finished(): { path: string; note: Note }[] {
    const rank = ({ timeMs }: Note): number => (timeMs > Date.now() + RETRY_MS ? 0 : timeMs);
    const names = orNothing(() => fs.readdirSync(this.folder)) ?? [];
    return names
      .filter((name) => name.endsWith(this.suffix) && !name.startsWith(UNFINISHED))
      .flatMap((name) => {
        const path = join(this.folder, name);
        const note = fs.existsSync(join(path, MANIFEST)) && orNothing(() => noteFormat.read(join(path, NOTE)));
        return note ? { path, note } : [];
      })
      .sort((a, b) => rank(b.note) - rank(a.note));
  }
}

/** What cannot be read is no backup. */
function orNothing<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
