// New keys are on the disk before the authority hears of them, so a crash at any point loses none.
import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { z } from "zod";
import { equalBytes } from "../../shared/util/bytes.js";
import { groupBy } from "../../shared/util/collections.js";
import { InputError } from "../../shared/util/errors.js";
import { AUTHORITY, numberOf } from "../../shared/market/address.js";
import type { Member } from "../../shared/market/member.js";
import { StateFolder } from "../../shared/node/state-folder.js";
import { refuseNewer } from "../../shared/node/versions.js";
import { deviceOf } from "../broker/access.js";
import { reloadBroker, writeLogins } from "../config/broker-files.js";
import { brokerCa } from "../config/connect.js";
import { ask } from "../control/control.js";
import type { Folder } from "../config/folder.js";
import { loginsText, readLogins } from "../broker/logins.js";
import { DEVICES, type Device } from "../control/operations.js";
import type { Site } from "../config/site.js";
import { admissionFormat, publicHalfSchema, secretHalfSchema, writeBundle, type Admission } from "./credentials.js";

const JOURNAL = "pending";
const JOURNAL_VERSION = 1;
const REMEDY = "Delete that folder, and replace any device that has no bundle.";

const entrySchema = publicHalfSchema.extend({
  household: z.int(),
  device: z.enum(["meter", "home"]),
  username: z.string(),
  /** Absent if the household made its own. */
  secret: secretHalfSchema.optional(),
});
const journalSchema = z.strictObject({ version: z.literal(JOURNAL_VERSION), keys: z.array(entrySchema) });
export type NewKey = z.output<typeof entrySchema>;

/** One command at a time may change the logins. */
export const lockEnrolment = (folder: Folder): StateFolder => new StateFolder(folder.at("bundles", ".pending"), REMEDY);

export const currentKey = (member: Member, device: Device): Uint8Array | null =>
  member.terms.at(-1)![device === "meter" ? "meterKey" : "homeKey"];

/** Keeps the bundles and the broker's logins in step with the authority's roster. */
export class Registry {
  members: Member[] = [];
  private readonly journal: StateFolder;
  private readonly broker: Admission["broker"];

  constructor(private readonly site: Site) {
    this.broker = { url: site.settings.broker.url, ca: brokerCa(site) };
    this.journal = lockEnrolment(site.folder);
  }

  /** Above every number that has been given out, even one that a restored authority has forgotten. */
  nextNumber(): number {
    const users = [...readLogins(this.site.folder.passwordFile).keys()];
    const numbers = users.flatMap((user) => deviceOf(user) ?? []).map(numberOf);
    return numbers.reduce((highest, number) => Math.max(highest, number), this.members.at(-1)?.household ?? 0) + 1;
  }

  /** Runs `tellAuthority`, and then hands out whichever of the keys it has certified. */
  async change<Result>(keys: NewKey[], tellAuthority: () => Promise<Result>): Promise<Result> {
    this.journal.write(JOURNAL, Buffer.from(JSON.stringify(journalSchema.encode({ version: JOURNAL_VERSION, keys }))));
    try {
      return await tellAuthority();
    } finally {
      await this.catchUp();
    }
  }

  /** Reads the roster, and finishes whatever the last change left undone. */
  async catchUp(): Promise<void> {
    this.members = await ask(this.site, AUTHORITY, "members");
    const stored = this.journal.read(JOURNAL);
    if (!stored) return;
    const members = new Map(this.members.map((member) => [member.household, member]));
    const certified = this.keysIn(stored).filter((key) => {
      const member = members.get(key.household);
      return member && equalBytes(currentKey(member, key.device) ?? new Uint8Array(), key.publicKey);
    });
    for (const [household, keys] of groupBy(certified, (key) => key.household))
      this.handOut(members.get(household)!, keys);
    this.updateLogins(certified);
    this.journal.remove(JOURNAL);
  }

  bundleFile(household: number, name: Device | "admission"): string {
    return this.site.folder.at("bundles", String(household), `${name}.json`);
  }

  close(): void {
    this.journal.close();
  }

  private keysIn(stored: Uint8Array): NewKey[] {
    const parsed = JSON.parse(Buffer.from(stored).toString()) as { version?: unknown };
    const what = `The unfinished enrolment in ${this.journal.path}`;
    refuseNewer(what, parsed.version, JOURNAL_VERSION);
    const keys = journalSchema.safeParse(parsed).data?.keys;
    if (!keys) throw new InputError(`${what} is damaged. ${REMEDY}`);
    return keys;
  }

  private handOut({ household, name }: Member, keys: NewKey[]): void {
    const devices = Object.fromEntries(
      keys.map(({ device, publicKey, username }) => [device, { publicKey, username }]),
    );
    const admission = { market: this.site.market, household, name, broker: this.broker, devices };
    const admissionFile = this.bundleFile(household, "admission");
    mkdirSync(dirname(admissionFile), { recursive: true, mode: 0o700 });
    for (const { device, secret } of keys) {
      if (secret) writeBundle(this.bundleFile(household, device), device, admission, secret);
      else admissionFormat.write(admissionFile, admission);
    }
  }

  private updateLogins(certified: NewKey[]): void {
    const logins = readLogins(this.site.folder.passwordFile);
    const before = loginsText(logins);
    for (const { username, passwordHash } of certified) logins.set(username, passwordHash);
    const usersOf = groupBy(logins.keys(), deviceOf);
    for (const member of this.members) {
      for (const device of DEVICES) {
        const users = usersOf.get(`${device}-${member.household}`) ?? [];
        // The device before the newest keeps its login, to deliver what it measured.
        for (const user of currentKey(member, device) ? users.slice(0, -2) : users) logins.delete(user);
      }
    }
    if (loginsText(logins) === before) return;
    writeLogins(this.site, logins);
    reloadBroker(this.site);
  }
}
