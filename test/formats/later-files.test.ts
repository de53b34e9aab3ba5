// The files that version 2 added or raised, and what today's code says to each of them from a later release.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Database from "libsql";
import { expect, test } from "vitest";
import { FlashRecord } from "../../device/firmware/flash-record.js";
import { readProgram } from "../../device/firmware/program-file.js";
import { HomeState } from "../../device/home/state.js";
import { State } from "../../device/meter/state.js";
import { readBusFile, readRegisterMap } from "../../device/node/sources/modbus/files.js";
import { readSettings } from "../../gateway/config/settings-file.js";
import { manifestFormat } from "../../gateway/control/backup-files.js";
import { loadMembers } from "../../gateway/invoices/members.js";
import { InvoiceRecord } from "../../gateway/invoices/record.js";
import { readInvoiceSettings } from "../../gateway/invoices/settings.js";
import { Store } from "../../gateway/runtime/store.js";
import { loadScenario } from "../../hil-sim/scenarios/load.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { decodeCbor, encodeCbor } from "../../shared/encoding/cbor.js";
import { StateFolder } from "../../shared/node/state-folder.js";
import { unpackFixture } from "./market.js";

test("a firmware file of version 2 and the flashing host's records open", () => {
  const folder = unpackFixture("v2", "others");
  expect(readProgram(join(folder, "firmware.js"))).toMatchObject({ version: 2, label: { leastVersion: "2v29.267" } });
  const permits = ["0123456789abcdef", "ran-before"].map((owner) =>
    new FlashRecord(join(folder, "flashed"), owner).permit(),
  );
  expect(permits).toEqual(["a-permit", null]);
});

test("Modbus register maps and a bus file open", () => {
  const folder = unpackFixture("v2", "others");
  const at = (name) => join(folder, name);
  expect(readRegisterMap(at("map.yaml"))).toMatchObject({
    function: 3,
    wordOrder: "low-first",
    import: { address: 256, type: "uint32", unit: "kWh", scale: 0.01 },
    export: { address: 260, type: "uint64", unit: "Wh", scale: 1 },
  });
  expect(readRegisterMap(at("rig-map.yaml"))).toMatchObject({ wordOrder: "high-first", clock: { type: "uint32" } });
  expect(readBusFile(at("bus.yaml"))).toEqual([
    { unit: 1, bundle: at("flat-1/meter.json"), state: at("flat-1/state") },
    { unit: 2, bundle: at("flat-2/meter.json"), state: at("flat-2/state"), map: at("map.yaml") },
  ]);
});

test("settings with the keys that no frozen market has open", () => {
  const folder = unpackFixture("v2", "others");
  expect(readSettings(join(folder, "hushmeter.yaml"))).toMatchObject({
    market: { split: "proportional", opening: "itemised" },
    prices: {
      download: { path: "spot-prices", timeZone: "Europe/Vienna" },
      unusual: "hold",
      confirmedDays: ["2027-07-01"],
    },
    backups: { folder: "copies", everyHours: 12, keep: 3 },
  });
  const { market, zones } = readSettings(join(folder, "local.yaml"));
  expect([market.billed, zones.get("north").localFee]).toEqual(["local", 9000n]);
});

test("scenarios with moves, meter-only households and a lost disk open", () => {
  const folder = unpackFixture("v2", "others");
  const load = (name) => loadScenario(join(folder, `${name}.yaml`));
  const movers = load("move-out").data.households.filter(({ firstIndex, endIndex }) => firstIndex || endIndex);
  expect(movers).toMatchObject([
    { name: "home-01", endIndex: 2 },
    { name: "home-02", endIndex: 5 },
    { name: "new-tenant", firstIndex: 2 },
  ]);
  expect(load("meter-only").data.households.flatMap(({ name, meterOnly }) => (meterOnly ? name : []))).toEqual([
    "home-01",
    "home-04",
  ]);
  expect(load("restore").faults.outages).toEqual([
    { fault: "lost-disk", atMs: 9_600_000, forMs: 600_000, backupAgeMs: 5_400_000 },
  ]);
});

/** Each raises a file's version by one, and gives the version that it had. */
function raiseText(file) {
  const text = readFileSync(file, "utf8");
  const [whole, key, version] = /("?version"?: ?)(\d+)/.exec(text);
  writeFileSync(file, text.replace(whole, `${key}${Number(version) + 1}`));
  return Number(version);
}

function raiseStore(file) {
  const store = new Database(file);
  const [version] = store.prepare("PRAGMA user_version").raw().get();
  store.exec(`PRAGMA user_version = ${version + 1}`);
  store.close();
  return version;
}

const inState = (work) => (folder) => {
  const files = new StateFolder(folder, "");
  try {
    return work(files);
  } finally {
    files.close();
  }
};

const raiseState = (name, key) =>
  inState((files) => {
    const fields = decodeCbor(files.read(name));
    const version = fields[key]++;
    files.write(name, encodeCbor(fields));
    return version;
  });

const INVOICES = "operator/invoices/supplier-1";
const UPGRADE = "Upgrade Hushmeter.";
const openMeter = inState((files) => new State({ files, primitives: nodePrimitives }, ""));
const openHome = inState((files) => new HomeState(files, "home-1"));
const readPermit = (file) => new FlashRecord(join(file, ".."), "ran-before").permit();

test.each([
  ["pro-rata", "operator/state/market/store.sqlite", 2, raiseStore, (file) => new Store(file), UPGRADE],
  ["pro-rata", "operator/hushmeter.yaml", 1, raiseText, readSettings, UPGRADE],
  ["pro-rata", `${INVOICES}/record.sqlite`, 1, raiseStore, (file) => new InvoiceRecord(file), UPGRADE],
  ["pro-rata", `${INVOICES}/settings.yaml`, 1, raiseText, readInvoiceSettings, UPGRADE],
  ["pro-rata", `${INVOICES}/members.json`, 1, raiseText, loadMembers, UPGRADE],
  ["pro-rata", "backup/backup.json", 1, raiseText, (file) => manifestFormat.read(file), UPGRADE],
  ["pro-rata", "home-1", 2, raiseState("home", "version"), openHome, UPGRADE],
  ["pro-rata", "meter-1", 2, raiseState("meter", 0), openMeter, UPGRADE],
  ["others", "firmware.js", 2, raiseText, readProgram, UPGRADE],
  ["others", "flashed/ran-before.json", 1, raiseText, readPermit, UPGRADE],
  ["others", "map.yaml", 1, raiseText, readRegisterMap, UPGRADE],
  ["others", "bus.yaml", 1, raiseText, readBusFile, UPGRADE],
  ["others", "move-out.yaml", 1, raiseText, (file) => loadScenario(file), UPGRADE],
])("%s/%s has version %i, and the next is refused with advice", (archive, name, version, raise, open, advice) => {
  const path = join(unpackFixture("v2", archive), name);
  expect(raise(path)).toBe(version);
  expect(() => open(path)).toThrow(advice);
});
