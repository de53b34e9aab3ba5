import { groupBy } from "../../shared/util/collections.js";
import { InputError } from "../../shared/util/errors.js";
import { AUTHORITY } from "../../shared/market/address.js";
import { Calendar, slotTime } from "../../shared/market/calendar.js";
import { isStaying, type Member } from "../../shared/market/member.js";
import { suggestion } from "../../shared/util/nearest.js";
import { printResult, warn } from "../../shared/node/print.js";
import { lookalikeWarnings } from "../../shared/tables/column.js";
import { quote, textTable } from "../../shared/util/text.js";
import { refuseFlag, slotFrom, supplierNumber } from "../config/flags.js";
import { ask } from "../control/control.js";
import { DEVICES, type Device } from "../control/operations.js";
import { cleanName } from "../config/settings.js";
import { openSite, type Site } from "../config/site.js";
import { newcomers, oneApplication, readApplications, type Application } from "./applicants.js";
import { newSecretHalf, publicHalfOf, requestFormat } from "./credentials.js";
import { currentKey, Registry, type NewKey } from "./journal.js";
import { completeBundles, makeOwnKeys } from "./own-keys.js";

export interface EnrolFlags {
  dir: string;
  name?: string;
  zone?: string;
  supplier?: string;
  csv?: string;
  encoding?: string;
  publicKeys?: string;
  revoke?: Device;
  replace?: Device;
  moveTo?: string;
  moveOut?: string | true;
  meterOnly?: boolean;
  from?: string;
  list?: boolean;
  makeKeys?: string;
  complete?: string;
}

type OwnKeys = ReturnType<typeof requestFormat.read> | undefined;

export async function enrol(flags: EnrolFlags): Promise<void> {
  if (flags.makeKeys !== undefined) return makeOwnKeys(flags.makeKeys);
  if (flags.complete !== undefined) return completeBundles(flags.complete);
  if (flags.name === undefined && flags.csv === undefined && !flags.list) {
    throw new InputError("Name a household with --name, or a file of them with --csv. Add --help to see more.");
  }
  const site = openSite(flags.dir);
  const ownKeys = flags.publicKeys === undefined ? undefined : requestFormat.read(flags.publicKeys);
  // Checked before the authority's store is opened, which would fix the market's terms.
  const applications = applicationsOf(site, flags);
  const firstSlot = flags.from === undefined ? undefined : slotFrom(site, "--from", flags.from);

  const registry = new Registry(site);
  try {
    await registry.catchUp();
    if (ownKeys) checkUnused(registry.members, ownKeys, flags);
    if (flags.list) printResult(householdTable(site, registry.members));
    else if (applications) await admit(site, registry, applications, { ...flags, ownKeys, firstSlot });
    else await amend(site, registry, flags, ownKeys);
  } finally {
    registry.close();
  }
}

function applicationsOf(site: Site, flags: EnrolFlags): Application[] | undefined {
  if (flags.csv !== undefined) return readApplications(site, flags.csv, flags);
  if (flags.list || flags.revoke || flags.replace || (flags.moveTo ?? flags.moveOut) !== undefined) return undefined;
  return [oneApplication(site, flags.name!, flags)];
}

function newKey(household: number, device: Device, ownKeys: OwnKeys, revision?: number): NewKey {
  const owner = { household, device, username: `${device}-${household}${revision ? `.${revision}` : ""}` };
  if (ownKeys) return { ...owner, ...ownKeys[device] };
  const secret = newSecretHalf();
  return { ...owner, secret, ...publicHalfOf(secret) };
}

function checkUnused(members: Member[], ownKeys: NonNullable<OwnKeys>, { publicKeys, replace }: EnrolFlags): void {
  const offered = (replace ? [replace] : DEVICES).map((device) => Buffer.from(ownKeys[device].publicKey));
  const holder = members.find(({ terms }) =>
    terms.some((term) => [term.meterKey, term.homeKey].some((key) => key && offered.some((own) => own.equals(key)))),
  );
  if (holder) throw new InputError(`${publicKeys} has been used for ${quote(holder.name)}. Ask for new keys.`);
}

async function admit(
  site: Site,
  registry: Registry,
  applications: Application[],
  { ownKeys, meterOnly, firstSlot, csv }: EnrolFlags & { ownKeys: OwnKeys; firstSlot?: number },
): Promise<void> {
  const fresh = newcomers(site, applications, registry.members, csv !== undefined);
  const skipped = applications.length - fresh.length;
  if (skipped > 0) printResult(`Left out ${skipped} that ${skipped === 1 ? "is" : "are"} already enrolled.`);
  if (fresh.length === 0) return;

  const names = [...registry.members, ...fresh].map(({ name }) => name);
  const known = lookalikeWarnings(names.slice(0, registry.members.length), "household");
  for (const warning of lookalikeWarnings(names, "household")) if (!known.includes(warning)) warn(warning);

  const first = registry.nextNumber();
  const devices = DEVICES.filter((device) => device === "meter" || !meterOnly);
  const keys = fresh.map((_, index) => devices.map((device) => newKey(first + index, device, ownKeys)));
  const applicants = fresh.map(({ name, zone, supplier }, index) => {
    const [meter, home] = keys[index]!;
    return { name, zone, supplier, meterKey: meter!.publicKey, homeKey: home?.publicKey ?? null, firstSlot };
  });
  await registry.change(keys.flat(), () => ask(site, AUTHORITY, "enrol", applicants, first));

  const admitted = registry.members.filter((member) => member.household >= first);
  printResult(householdTable(site, admitted));
  if (ownKeys) printResult(`Hand ${registry.bundleFile(first, "admission")} to the household.`);
  else
    printResult(
      `Move each household's bundles from ${site.folder.at("bundles", "NUMBER")} to its ${devices.join(" and its ")}.`,
    );
  printResult("Then run `hushmeter backup`: an earlier backup lacks these households.");
  const { minCrowd } = site.market.settings;
  for (const [zone, { length }] of groupBy(registry.members.filter(isStaying), (member) => member.zone)) {
    if (length >= minCrowd) continue;
    warn(
      `zone ${quote(zone)} has ${length} of the ${minCrowd} households (minCrowd) that its totals and charges need.`,
    );
  }
}

async function amend(site: Site, registry: Registry, flags: EnrolFlags, ownKeys: OwnKeys): Promise<void> {
  const { revoke, replace, moveTo, moveOut } = flags;
  const member = memberNamed(registry.members, flags.name!);
  const { household, name, revision } = member;
  const timeOf = (slot: number): string => slotTime(slot, site.market.settings.slotMinutes);
  if (revoke) {
    await registry.change([], () => ask(site, AUTHORITY, "revoke", household, revoke));
    printResult(`The ${revoke} of ${quote(name)} is revoked, and its broker login is removed.`);
  } else if (replace) {
    const key = newKey(household, replace, ownKeys, revision + 1);
    const slot = await registry.change([key], () => ask(site, AUTHORITY, "replace", household, replace, key.publicKey));
    printResult(`The new ${replace} of ${quote(name)} takes over at ${timeOf(slot)}.`);
    if (currentKey(member, replace)) printResult("Keep the old one running until then.");
    if (ownKeys) printResult(`Hand ${registry.bundleFile(household, "admission")} to the household.`);
    else printResult(`Move ${registry.bundleFile(household, replace)} to it, and give it an empty state folder.`);
  } else if (moveOut !== undefined) {
    const wanted = moveOut === true ? undefined : slotFrom(site, "--move-out", moveOut);
    const endSlot = await ask(site, AUTHORITY, "moveOut", household, wanted);
    printResult(`${quote(name)} leaves at ${timeOf(endSlot)}. Keep its meter running until a few minutes after.`);
    printResult(finalBillNote(site, member, endSlot));
    printResult("The name can now be enrolled again, for the next household. Then run `hushmeter backup`.");
  } else {
    const supplier = supplierNumber(site.market, moveTo!, refuseFlag("--move-to", moveTo!));
    const slot = await ask(site, AUTHORITY, "changeSupplier", household, supplier);
    printResult(`${quote(name)} is with ${quote(site.market.suppliers[supplier - 1]!)} from ${timeOf(slot)}.`);
  }
}

/** Of households that have followed each other the last, unless a number picks another: `#12`. */
function memberNamed(members: Member[], name: string): Member {
  const named =
    members.findLast((member) => member.name === cleanName(name)) ??
    members.find(({ household }) => `#${household}` === name);
  const names = [...new Set(members.map((member) => member.name))];
  return named ?? refuseFlag("--name", name)(`is not enrolled. ${suggestion(name, names)}`);
}

function finalBillNote({ market }: Site, { terms }: Member, endSlot: number): string {
  const { minSlots, slotMinutes } = market.settings;
  const calendar = new Calendar(market);
  const period = calendar.periodOf(endSlot - 1);
  const due = `Its final bill comes after ${slotTime(period.endSlot, slotMinutes)}`;
  const slots = endSlot - Math.max(period.firstSlot, terms[0]!.firstSlot);
  if (slots >= minSlots) return `${due}.`;
  const tooFew = `Its last ${slots} slots are fewer than the ${minSlots} (minSlots) that a bill needs.`;
  const canWait = Date.now() < calendar.startMs(period.firstSlot) && endSlot - terms[0]!.firstSlot >= minSlots;
  if (canWait) return `${tooFew} ${due}, and covers the period before too.`;
  const enough = slotTime(endSlot - slots + minSlots, slotMinutes);
  return `${tooFew} Its supplier writes them off, unless you move it out at ${enough} or later.`;
}

function householdTable({ market }: Site, members: Member[]): string {
  const rows = members.map((member) => {
    const { supplier } = member.terms.at(-1)!;
    const since = member.terms[member.terms.findLastIndex((term) => term.supplier !== supplier) + 1]!.firstSlot;
    const revoked = DEVICES.filter((device) => !currentKey(member, device) && !(device === "home" && member.meterOnly));
    const notes = [
      member.meterOnly && !currentKey(member, "home") ? "meter-only" : [],
      member.endSlot === undefined ? [] : `until ${slotTime(member.endSlot, market.settings.slotMinutes)}`,
    ].flat();
    const terms = [market.suppliers[supplier - 1]!, slotTime(since, market.settings.slotMinutes)];
    return [String(member.household), member.name, member.zone, ...terms, revoked.join(", "), notes.join(", ")];
  });
  const header = ["number", "household", "zone", "supplier", "from", "revoked"];
  return textTable([[...header, rows.some((row) => row.at(-1)) ? "notes" : ""], ...rows], 7);
}
