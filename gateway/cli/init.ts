import { existsSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { toHex } from "../../shared/util/bytes.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { InputError } from "../../shared/util/errors.js";
import { AUTHORITY, isAddress } from "../../shared/market/address.js";
import { slotTime } from "../../shared/market/calendar.js";
import { gatewayAddresses } from "../../shared/market/parties.js";
import type { MarketInfo } from "../../shared/market/info.js";
import { printResult, warn } from "../../shared/node/print.js";
import { BRIDGE, deviceOf, supplierOfWorker, MONITOR } from "../broker/access.js";
import { newCertificate } from "../broker/certificate.js";
import { changedDeadlines, changedTerms } from "../config/terms.js";
import { reloadBroker, writeLogins, writeMosquittoConfig } from "../config/broker-files.js";
import { brokerWarnings } from "../config/connect.js";
import { lockEnrolment } from "../enrol/journal.js";
import { Folder, writeFile } from "../config/folder.js";
import { makeKeys, readPublicPart } from "../config/keys.js";
import { reviewPrices } from "../config/prices/review.js";
import { loginsText, readLogins } from "../broker/logins.js";
import { refuseFlag } from "../config/flags.js";
import { parseSettings, readSettings } from "../config/settings-file.js";
import { CERT_FILE, KEY_FILE, settingsText, type Choices } from "../config/settings-template.js";
import type { Settings } from "../config/settings.js";
import { fingerprint, hasBegun, marketFormat, openSite, type Site } from "../config/site.js";

export interface InitFlags extends Choices {
  dir: string;
  role?: string[];
}

const GIVEN_ADVICE = `
This market has \`matching: given\`: it bills bids that an outside market has matched. Without one, energy from the
grid is billed at the trading price, and the grid operator bears the loss. For neighbours who share solar power,
choose pro-rata; to have bids matched here, auction. Set it before the first enrolment: docs/terms.md compares them.`;

const SPLIT_ADVICE = `With bids, choose \`split: proportional\` too, or small households pay for large ones' deviations.`;

/** Safe to run again: it replaces no key, and no term of a market that has begun. */
export async function init({ dir, role, ...choices }: InitFlags): Promise<void> {
  const folder = new Folder(dir);
  if (role) return makeRoleKeys(folder, role);

  const isNew = !existsSync(folder.settingsFile);
  if (isNew) await writeSettings(folder, choices);
  else if (Object.keys(choices).length > 0) {
    throw new InputError(`${folder.settingsFile} exists. Edit it, and run \`hushmeter init\` without these flags.`);
  }
  const settings = readSettings(folder.settingsFile);
  reviewPrices(folder, settings).forEach(warn);
  const site = { folder, settings, market: settleMarket(folder, settings) };
  const { id, firstSlot } = site.market;
  const hasAllLogins = gatewayAddresses({ ...settings, settings: settings.market }).every((party) =>
    existsSync(folder.publicFile(party)),
  );
  if (hasAllLogins) writeBrokerFiles(site);

  printResult(`Market ${id} starts at ${slotTime(firstSlot, settings.market.slotMinutes)}.`);
  printResult(`The fingerprint of ${folder.marketFile} is ${fingerprint(site.market)}.`);
  if (isNew) printResult(`Edit ${folder.settingsFile} (its prices are examples), and run \`hushmeter init\` again.`);
  const enrolsHere = existsSync(folder.secretFile(AUTHORITY));
  if (!hasBegun(site)) printResult(`Next: ${enrolsHere ? "`hushmeter enrol`, then " : ""}\`hushmeter gateway\`.`);
  if (isNew && !choices.matching) printResult(choices.split ? GIVEN_ADVICE : `${GIVEN_ADVICE}\n${SPLIT_ADVICE}`);
  for (const change of changedDeadlines(site))
    printResult(`${change}. Set it on every host, and restart the gateways.`);
  brokerWarnings(settings.broker).forEach(warn);
}

function makeRoleKeys(folder: Folder, roles: string[]): void {
  for (const role of roles) {
    if ((isAddress(role) && !deviceOf(role)) || supplierOfWorker(role) || role === BRIDGE || role === MONITOR) continue;
    refuseFlag(
      "--role",
      role,
    )("is unknown. Give authority, market, grid, server-1 to 3, supplier-N, worker-N, bridge or monitor.");
  }
  for (const role of roles) {
    printResult(`${makeKeys(folder, role) ? "Made" : "Kept"} ${folder.secretFile(role)}, which is secret.`);
    printResult(`Hand ${folder.publicFile(role)} to the operator who founds the market, unless that is you.`);
  }
}

async function writeSettings(folder: Folder, choices: Choices): Promise<void> {
  if (existsSync(folder.marketFile)) {
    throw new InputError(`${folder.settingsFile} is missing beside ${folder.marketFile}. Copy it from the founder.`);
  }
  const url = choices.tls && URL.canParse(choices.broker ?? "") ? new URL(choices.broker!) : undefined;
  if (choices.tls && (url?.protocol !== "mqtts:" || !url.hostname)) {
    throw new InputError("--tls needs the name by which others reach this machine: add --broker mqtts://NAME:8883.");
  }
  const text = settingsText(choices);
  parseSettings("What the flags give", text);
  if (url) await makeCertificate(folder, url.hostname);
  writeFile(folder.settingsFile, text);
  printResult(`Wrote ${folder.settingsFile}.`);
}

async function makeCertificate(folder: Folder, hostname: string): Promise<void> {
  const [certFile, keyFile] = [folder.at(CERT_FILE), folder.at(KEY_FILE)];
  if (existsSync(certFile) && existsSync(keyFile)) return printResult(`Kept ${certFile}, which must name ${hostname}.`);
  const lone = [certFile, keyFile].find(existsSync);
  if (lone) throw new InputError(`${lone} is there without its other half. Add that, or move it away.`);
  const { cert, key } = await newCertificate(hostname);
  writeFile(keyFile, key);
  writeFile(certFile, cert);
  printResult(`Made ${certFile} for ${hostname}.`);
}

/** The market as it stands, or founded anew if nothing depends on its terms yet. */
function settleMarket(folder: Folder, settings: Settings): MarketInfo {
  if (!existsSync(folder.marketFile) && existsSync(folder.at("state"))) {
    throw new InputError(`${folder.marketFile} is missing, but a market has run here. Restore the file from a backup.`);
  }
  const earlier = existsSync(folder.marketFile) ? marketFormat.read(folder.marketFile) : undefined;
  const site = earlier && { folder, settings, market: earlier };
  if (site && (hasBegun(site) || isCurrent(site))) return openSite(folder.path).market;

  const firstSlot = firstSlotOf(folder, settings);
  const roles = gatewayAddresses({ ...settings, settings: settings.market });
  const ownSecrets = folder.parties("secrets");
  const runsEverything = Object.keys(earlier?.keys ?? {}).every((role) => ownSecrets.includes(role));
  const mayMakeKeys = earlier ? runsEverything : folder.parties("public").length === 0;
  const missing = roles.filter((role) => !existsSync(folder.publicFile(role)));
  if (missing.length > 0 && !mayMakeKeys) {
    throw new InputError(
      `${folder.at("public")} lacks ${missing.map((role) => `${role}.json`).join(", ")}. ` +
        "Copy each from its operator, or make those that run here with `hushmeter init --role NAME`.",
    );
  }
  for (const role of missing) makeKeys(folder, role);
  if (missing.length > 0) printResult(`Made the keys of ${missing.join(", ")} in ${folder.at("secrets")}.`);

  const keys = Object.fromEntries(roles.map((role) => [role, readPublicPart(folder, role).keys!]));
  // A new id for new terms, so that a host with the old file cannot take part by mistake.
  const id = toHex(secureRandom(8));
  marketFormat.write(folder.marketFile, {
    id,
    firstSlot,
    settings: settings.market,
    suppliers: settings.suppliers,
    keys,
  });
  return marketFormat.read(folder.marketFile);
}

function isCurrent(site: Site): boolean {
  const { folder, market } = site;
  const roles = folder.parties("public").filter((party) => party in market.keys);
  const sameKeys = roles.every((role) => isDeepStrictEqual(readPublicPart(folder, role).keys, market.keys[role]));
  const isFounder = roles.length === Object.keys(market.keys).length;
  return sameKeys && changedTerms(site).length === 0 && !(isFounder && changedDeadlines(site).length > 0);
}

function firstSlotOf(folder: Folder, { start, market }: Settings): number {
  const slotMs = market.slotMinutes * 60_000;
  const current = Math.floor(Date.now() / slotMs);
  const slot = start === undefined ? current + 1 : Date.parse(start) / slotMs;
  if (Number.isInteger(slot) && slot >= current) return slot;
  const problem = slot < current ? "has passed" : `is not the start of a ${market.slotMinutes}-minute slot`;
  const example = slotTime(Math.max(current + 1, Math.ceil(slot)), market.slotMinutes);
  throw new InputError(`${folder.settingsFile}: start: ${start} ${problem}. Give a time such as ${example}.`);
}

function writeBrokerFiles(site: Site): void {
  const { folder } = site;
  const lock = lockEnrolment(folder);
  try {
    for (const party of [BRIDGE, MONITOR]) if (!existsSync(folder.publicFile(party))) makeKeys(folder, party);
    const logins = readLogins(folder.passwordFile);
    const before = loginsText(logins);
    for (const party of folder.parties("public")) logins.set(party, readPublicPart(folder, party).passwordHash);
    writeLogins(site, logins);
    writeMosquittoConfig(site);
    if (before !== "" && before !== loginsText(logins)) reloadBroker(site);
  } finally {
    lock.close();
  }
}
