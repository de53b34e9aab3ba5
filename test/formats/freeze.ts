// Makes a new version's fixtures with today's code. README.md says when and how.
import { execFileSync } from "node:child_process";
import { generateKeyPairSync } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { FlashRecord } from "../../device/firmware/flash-record.js";
import { formatProgram } from "../../device/firmware/program-file.js";
import { LifetimeTotals } from "../../device/home/agent/local/totals.js";
import { HomeState } from "../../device/home/state.js";
import { Store } from "../../gateway/runtime/store.js";
import { openPrices } from "../../gateway/config/prices/open.js";
import { RoleState } from "../../gateway/control/role-state.js";
import { openSite, rolesWithStores } from "../../gateway/config/site.js";
import { StockStore } from "../../gateway/roles/server/spdz/stock/store.js";
import { RigFolder } from "../../hil-sim/rig/folder.js";
import { RIG_REGISTER_MAP } from "../../hil-sim/rig/telegrams/modbus.js";
import { formatDecimal } from "../../shared/billing/money.js";
import { fromIntegers } from "../../shared/crypto/field.js";
import { StateFolder } from "../../shared/node/state-folder.js";
import { MANDATE, officeAt, person } from "../gateway/invoices/office.js";
import { editSettings, hushmeter } from "../support/market-folder.js";
import { scratchFolder } from "../shared/node/scratch.js";
import {
  FIRST_SLOT,
  FIXED_PRICES,
  FROZEN,
  FROZEN_MS,
  INCIDENT,
  marketData,
  MARKETS,
  METER_ONLY,
  MOVER,
  OPEN_ORDERS,
  PERIOD_SLOTS,
  RIG_TERMS,
  SLOT_MS,
  SLOTS,
} from "./inputs.js";
import { FIXTURES, FolderMarket, setClock } from "./market.js";

const version = process.env.FIXTURE_VERSION ?? "";
if (!FROZEN[version]) throw new Error("List the new version's markets in inputs.ts, and set FIXTURE_VERSION to it.");
// Throws if the version exists.
fs.mkdirSync(join(FIXTURES, version));

/** Frames that never arrive, as "kind from to slot". Each leaves some work half done. */
const LOST_EVERYWHERE = [
  /^(own-)?reading meter-1 \S+ 7$/,
  /^reading meter-2 \S+ [67]$/,
  /^bid home-1 market 9$/,
  /^settlement grid supplier-1 0$/,
  /^done supplier-\d server-3 0$/,
];
const LOST = {
  mpc: [
    /^check server-[23] supplier-1 3$/,
    /^audit server-[23] grid 3$/,
    /^(totals|flags) server-[23] \S+ 6$/,
    /^shares home-3 \S+ 7$/,
  ],
  open: [
    /^round server-3 server-1 6$/,
    /^balance-key authority \S+ [345]$/,
    /^keys authority \S+ 3$/,
    /^shares home-2 server-1 7$/,
  ],
  "fhipe-spdz": [/^(opening|statement) home-2 \S+ 3$/, /^bulletin market grid 6$/, /^shares home-2 server-1 7$/],
  restored: [/^check server-[23] supplier-1 3$/, /^audit server-[23] grid 3$/, /^shares home-2 \S+ 7$/],
  "pro-rata": [/^capital supplier-2 grid 3$/, /^\S+ supplier-2 market 6$/],
  auction: [
    /^\S+ server-[23] (supplier-1|grid) 3$/,
    /^(totals|flags) server-[23] \S+ 6$/,
    /^shares home-3 \S+ 7$/,
    /^order home-3 \S+ 9$/,
  ],
};

/** Files that only users write. */
const TYPED_FILES = {
  "map.yaml": `version: 1
function: 3
wordOrder: low-first
import: { address: 0x100, type: uint32, unit: kWh, scale: 0.01 }
export: { address: 260, type: uint64, unit: Wh }
`,
  "bus.yaml": `version: 1
meters:
  - { unit: 1, bundle: flat-1/meter.json, state: flat-1/state }
  - { unit: 2, bundle: flat-2/meter.json, state: flat-2/state, map: map.yaml }
`,
  "hushmeter.yaml": `version: 1
market: { split: proportional, opening: itemised }
suppliers: [amber]
zones: { north: {} }
prices:
  download: { path: spot-prices, retail: spot*1.21+0.15, feedIn: spot-0.01, timeZone: Europe/Vienna }
  unusual: hold
  confirmedDays: [2027-07-01]
backups: { folder: copies, everyHours: 12, keep: 3 }
`,
  "local.yaml": `version: 1
market: { matching: pro-rata, billed: local }
suppliers: [amber]
zones: { north: { localFee: 0.009 } }
`,
};

const timeOf = (index) => new Date((FIRST_SLOT + index) * SLOT_MS).toISOString();

test.each(FROZEN[version])("the market %s", async (name) => {
  const [folder, data] = [scratchFolder(), marketData(name)];
  const dir = join(folder, "operator");
  setClock((FIRST_SLOT - 1) * SLOT_MS);
  const { settings, fixedPrices } = MARKETS[name];
  await found(dir, data, MARKETS[name]);
  await enrol(folder, data, settings);
  if (!fixedPrices) await publishPrices(folder, data);

  const lost = [...LOST_EVERYWHERE, ...LOST[name]];
  const isLost = ({ kind, from, to, slot }) =>
    lost.some((one) => one.test(`${kind} ${from} ${to} ${slot - FIRST_SLOT}`));
  const market = new FolderMarket(folder, data, isLost);
  await market.open();
  for (let index = 0; index < SLOTS; index++) {
    for (let minute = 0; minute < 2; minute++) await market.pass(60_000);
    await market.beginSlot(index);
  }
  for (const [index, home] of market.homes.entries()) {
    if (name === "auction") expect(home.order(FIRST_SLOT + SLOTS, OPEN_ORDERS[index])).toBe("placed");
    else if (name !== "pro-rata") expect(home.bid(FIRST_SLOT + SLOTS, 123)).toBe("placed");
  }
  market.roles.get("grid").recordIncident(INCIDENT);
  await market.pass(FROZEN_MS - Date.now());
  expect(market.roles.get("grid").settlements()).toHaveLength(1);
  const [{ home, book, files }] = market.households;
  const given = name === "auction" ? OPEN_ORDERS[0] : -250;
  book.replace(new Map([given, null].map((bidWh, index) => [FIRST_SLOT + 20 + index, bidWh])));
  new LifetimeTotals(files).update(home.slots());
  await market.close();

  if (name === "restored") await restore(dir, new FolderMarket(folder, data, isLost));
  if (name === "pro-rata") await invoice(folder);
  if (name === "pro-rata") await hushmeter(dir, "backup", join(folder, "backup"));
  const site = openSite(dir);
  for (const role of rolesWithStores(site)) vacuum(site.folder.storeFile(role));
  // It holds whole paths, and `init` writes it again.
  fs.rmSync(join(dir, "broker/mosquitto.conf"));
  for (const note of filesIn(folder).filter((file) => file.endsWith(".started")))
    fs.writeFileSync(note, fs.readFileSync(note, "utf8").replace(folder, "/var/lib/hushmeter"));
  pack(folder, name);
});

test("the files that belong to no running market", () => {
  const folder = scratchFolder();
  const label = { board: "ESP32", meter: "meter-1", owner: "0123456789abcdef", storageBytes: 50_000, blocks: 2000 };
  const program = { label: { ...label, leastVersion: "2v29.267" }, code: 'print("meter");' };
  fs.writeFileSync(join(folder, "firmware.js"), formatProgram(program));
  new FlashRecord(join(folder, "flashed"), label.owner).keep("a-permit");
  new FlashRecord(join(folder, "flashed"), "ran-before").keep(null);
  const scenarios = { scenario: "bad-links", "meter-only": "meter-only", "move-out": "move-out", restore: "restore" };
  for (const [copy, shipped] of Object.entries(scenarios))
    fs.copyFileSync(join(import.meta.dirname, `../../hil-sim/scenarios/${shipped}.yaml`), join(folder, `${copy}.yaml`));
  for (const [file, text] of Object.entries({ ...TYPED_FILES, "rig-map.yaml": RIG_REGISTER_MAP }))
    fs.writeFileSync(join(folder, file), text);

  const rig = new RigFolder(join(folder, "rig"), RIG_TERMS, FIRST_SLOT);
  rig.update({ grantedUntil: FIRST_SLOT + 48, grantEnds: [FIRST_SLOT + 48] });
  rig.close();

  const files = new StateFolder(join(folder, "home"), "");
  const home = new HomeState(files, "home-1");
  const tariff = { trading: 5n, feedIn: 4n, retail: 6n, importFee: 2n, exportFee: 1n, direction: -1, shareMwh: -7n };
  for (let slot = 0; slot < 48; slot++) {
    const reading = { importWh: slot, exportWh: 3, estimated: false, blinding: new Uint8Array(32) };
    home.setSlot({
      slot,
      supplier: 1,
      bidWh: -slot || 0,
      reading,
      published: { tariff, bidTaken: true, present: true },
    });
  }
  home.save();
  files.close();

  const stock = new StockStore(join(folder, "stock.sqlite"), "server-1");
  const shared = (value) => [fromIntegers([value]), fromIntegers([value + 10])];
  const [chosen, zero, one] = [1, 2, 3].map((byte) => new Uint8Array(16).fill(byte));
  const material = { a: shared(2), b: shared(3), c: shared(6), masks: shared(7) };
  stock.finishBatch("lot", { share: fromIntegers([5]), seeds: [{ chosen, zero, one }] }, material);
  stock.close();
  vacuum(join(folder, "stock.sqlite"), []);
  pack(folder, "others");
});

async function found(dir, data, { settings, fixedPrices }) {
  const suppliers = [...new Set(data.households.map(({ supplier }) => supplier))];
  const rule = settings.matching ? ["--matching", settings.matching, "--opening", settings.opening ?? "exact"] : [];
  await hushmeter(
    dir,
    "init",
    "--zone",
    "north",
    ...rule,
    ...suppliers.flatMap((supplier) => ["--supplier", supplier]),
  );
  const market = { period: PERIOD_SLOTS, minSlots: 2, minCrowd: 2, "deadlines.sharesSeconds": 7200, ...settings };
  editSettings(dir, {
    start: timeOf(0),
    ...Object.fromEntries(Object.entries(market).map(([key, value]) => [`market.${key}`, value])),
    "zones.north": { importFee: 0.021, exportFee: 0.004, ...(settings.matching === "pro-rata" && { localFee: 0.009 }) },
    prices: fixedPrices
      ? { fixed: FIXED_PRICES }
      : { feed: { url: "https://prices.example/feed.jws", publicKeyFile: "publisher.pub.pem" } },
  });
  await hushmeter(dir, "init");
}

/** The first household makes its own keys, and a copy of its folder stops short of the last step. */
async function enrol(folder, data, { matching }) {
  const [dir, own] = [join(folder, "operator"), scratchFolder()];
  await hushmeter(dir, "enrol", "--make-keys", own);
  // As if each command had crashed just before it cleared its journal.
  const remove = vi.spyOn(StateFolder.prototype, "remove").mockImplementation(() => {});
  for (const [index, { name, supplier }] of data.households.entries()) {
    const keys = index === 0 ? ["--public-keys", join(own, "public-keys.json")] : [];
    const only = matching === "pro-rata" && name === METER_ONLY ? ["--meter-only"] : [];
    await hushmeter(dir, "enrol", "--name", name, "--supplier", supplier, ...keys, ...only);
  }
  remove.mockRestore();
  if (matching === "pro-rata")
    await hushmeter(dir, "enrol", "--name", MOVER.name, "--move-out", timeOf(MOVER.endIndex));
  fs.renameSync(join(dir, "bundles/1/admission.json"), join(own, "admission.json"));
  fs.cpSync(own, join(folder, "own-keys"), { recursive: true });
  await hushmeter(dir, "enrol", "--complete", own);
  for (const file of ["meter.json", "home.json"]) fs.renameSync(join(own, file), join(dir, "bundles/1", file));
}

async function publishPrices(folder, data) {
  const [dir, publisher] = [join(folder, "operator"), scratchFolder()];
  const { publicKey, privateKey } = generateKeyPairSync("ed25519");
  fs.writeFileSync(join(dir, "publisher.pub.pem"), publicKey.export({ type: "spki", format: "pem" }));
  fs.writeFileSync(join(publisher, "key.pem"), privateKey.export({ type: "pkcs8", format: "pem" }));
  const rows = data.prices.map((prices, index) => [
    timeOf(index),
    ...Object.values(prices).map((one) => formatDecimal(one, 6)),
  ]);
  fs.writeFileSync(join(publisher, "prices.csv"), ["time,trading,feed_in,retail", ...rows].join("\n"));
  const signed = await hushmeter(
    dir,
    "sign-prices",
    join(publisher, "prices.csv"),
    "--key",
    join(publisher, "key.pem"),
  );
  fs.writeFileSync(join(folder, "prices.jws"), signed);

  vi.stubGlobal("fetch", async () => new Response(signed));
  onTestFinished(() => void vi.unstubAllGlobals());
  const site = openSite(dir);
  const state = new RoleState(site.folder, "market");
  const source = openPrices(site, state.files, () => {});
  source.tick();
  while (!source.pricesAt(FIRST_SLOT)) await setTimeout(10);
  state.close();
}

/** Every role comes back from a backup, and tells the others. */
async function restore(dir, market) {
  const backup = join(scratchFolder(), "backup");
  await hushmeter(dir, "backup", backup);
  await hushmeter(dir, "restore", backup);
  await hushmeter(dir, "restore", "--lift-hold");
  for (const file of filesIn(dir)) if (file.includes(".replaced-")) fs.rmSync(file);
  await market.open();
  await market.pass(0);
  await market.close();
}

/** The first period's invoices, a credit note, a payment and an open SEPA run, beside what was printed of them. */
async function invoice(folder) {
  const office = officeAt(join(folder, "operator"));
  await office.run("init");
  office.settle({ message: { en: "Thank you", de: "Danke" } });
  await office.enter([
    person(1, { household: "Ash", iban: MANDATE.iban, "vat group": "firm", "vat number": "DE000000001" }),
    person(2, { household: "Birch", name: "Zoë Example", language: "de", email: "zoe@example.org", ...MANDATE }),
  ]);
  await office.run("issue", "--period", timeOf(0));
  await office.run("credit", "2", "--amount", "0.50", "--reason", "Dispute settled");
  await office.run("paid", "2", "--amount", "1.00");
  await office.run("sepa", "--out", join(folder, "sepa"));
  for (const [command, ...flags] of [["accounts"], ["list", "--csv"], ["members"]])
    fs.writeFileSync(join(folder, `${command}.csv`), await office.run(command, ...flags));
  fs.rmSync(office.at("out"), { recursive: true });
  vacuum(office.at("record.sqlite"), []);
}

/** Without `migrations` it is a role's store, and is raised to that version. */
function vacuum(file, migrations = undefined) {
  const store = new Store(file, migrations);
  store.run("VACUUM");
  store.close();
  for (const suffix of ["-wal", "-shm"]) fs.rmSync(file + suffix, { force: true });
}

const filesIn = (folder) =>
  fs
    .readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((file) => fs.statSync(file).isFile());

/** Unlike git, an archive keeps modes, empty folders and line ends. */
function pack(folder, name) {
  expect(filesIn(folder).filter((file) => fs.readFileSync(file).includes(join(folder, "../hushmeter-")))).toEqual([]);
  const anonymous = ["--owner=0", "--group=0", "--numeric-owner", "--mtime=@0", "--sort=name"];
  execFileSync("tar", [...anonymous, "-czf", join(FIXTURES, version, `${name}.tar.gz`), "-C", folder, "."]);
}
