// Makes a new version's fixtures with today's code. README.md says when and how.
import { execFileSync } from "node:child_process";
import { generateKeyPairSync } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { formatProgram } from "../../device/firmware/program-file.js";
import { LifetimeTotals } from "../../device/home/agent/local/totals.js";
import { HomeState } from "../../device/home/state.js";
import { Store } from "../../gateway/runtime/store.js";
import { openPrices } from "../../gateway/config/prices/open.js";
import { RoleState } from "../../gateway/control/role-state.js";
import { openSite, rolesWithStores } from "../../gateway/config/site.js";
import { StockStore } from "../../gateway/roles/server/spdz/stock/store.js";
import { RigFolder } from "../../hil-sim/rig/folder.js";
import { formatDecimal } from "../../shared/billing/money.js";
import { fromIntegers } from "../../shared/crypto/field.js";
import { StateFolder } from "../../shared/node/state-folder.js";
import { editSettings, hushmeter } from "../support/market-folder.js";
import { scratchFolder } from "../shared/node/scratch.js";
import {
  FIRST_SLOT,
  FROZEN_MS,
  INCIDENT,
  marketData,
  MARKETS,
  PERIOD_SLOTS,
  RIG_TERMS,
  SLOT_MS,
  SLOTS,
} from "./inputs.js";
import { FIXTURES, FolderMarket, setClock } from "./market.js";

const version = process.env.FIXTURE_VERSION ?? "";
if (!/^v\d+$/.test(version)) throw new Error("Set FIXTURE_VERSION to the new version, such as v2.");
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
};

const timeOf = (index) => new Date((FIRST_SLOT + index) * SLOT_MS).toISOString();

test.each(Object.keys(MARKETS))("the market %s", async (name) => {
  const [folder, data] = [scratchFolder(), marketData(name)];
  const dir = join(folder, "operator");
  setClock((FIRST_SLOT - 1) * SLOT_MS);
  await found(dir, data, MARKETS[name].settings);
  await enrol(folder, data);
  await publishPrices(folder, data);

  const lost = [...LOST_EVERYWHERE, ...LOST[name]];
  const isLost = ({ kind, from, to, slot }) =>
    lost.some((one) => one.test(`${kind} ${from} ${to} ${slot - FIRST_SLOT}`));
  const market = new FolderMarket(folder, data, isLost);
  await market.open();
  for (let index = 0; index < SLOTS; index++) {
    for (let minute = 0; minute < 2; minute++) await market.pass(60_000);
    await market.beginSlot(index);
  }
  for (const { home } of market.households) expect(home.bid(FIRST_SLOT + SLOTS, 123)).toBe("placed");
  market.roles.get("grid").recordIncident(INCIDENT);
  await market.pass(FROZEN_MS - Date.now());
  expect(market.roles.get("grid").settlements()).toHaveLength(1);
  const [{ home, book, files }] = market.households;
  book.replace(new Map([-250, null].map((bidWh, index) => [FIRST_SLOT + 20 + index, bidWh])));
  new LifetimeTotals(files).update(home.slots());
  await market.close();

  if (name === "mpc") await hushmeter(dir, "backup", join(folder, "backup"));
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
  fs.writeFileSync(join(folder, "firmware.js"), formatProgram({ label, code: 'print("meter");' }));
  fs.copyFileSync(join(import.meta.dirname, "../../hil-sim/scenarios/bad-links.yaml"), join(folder, "scenario.yaml"));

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
  vacuum(join(folder, "stock.sqlite"));
  pack(folder, "others");
});

async function found(dir, data, settings) {
  const suppliers = [...new Set(data.households.map(({ supplier }) => supplier))];
  await hushmeter(dir, "init", "--zone", "north", ...suppliers.flatMap((supplier) => ["--supplier", supplier]));
  const market = { period: PERIOD_SLOTS, minSlots: 2, minCrowd: 2, "deadlines.sharesSeconds": 7200, ...settings };
  editSettings(dir, {
    start: timeOf(0),
    ...Object.fromEntries(Object.entries(market).map(([key, value]) => [`market.${key}`, value])),
    "zones.north": { importFee: 0.021, exportFee: 0.004 },
    prices: { feed: { url: "https://prices.example/feed.jws", publicKeyFile: "publisher.pub.pem" } },
  });
  await hushmeter(dir, "init");
}

/** The first household makes its own keys, and a copy of its folder stops short of the last step. */
async function enrol(folder, data) {
  const [dir, own] = [join(folder, "operator"), scratchFolder()];
  await hushmeter(dir, "enrol", "--make-keys", own);
  // As if each command had crashed just before it cleared its journal.
  const remove = vi.spyOn(StateFolder.prototype, "remove").mockImplementation(() => {});
  for (const [index, { name, supplier }] of data.households.entries()) {
    const keys = index === 0 ? ["--public-keys", join(own, "public-keys.json")] : [];
    await hushmeter(dir, "enrol", "--name", name, "--supplier", supplier, ...keys);
  }
  remove.mockRestore();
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
  const problem = await new Promise((resolve) => openPrices(site, state.files, resolve).tick());
  state.close();
  expect(problem).toBeUndefined();
}

function vacuum(file) {
  const store = new Store(file);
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
