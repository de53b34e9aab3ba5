import { readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { z } from "zod";
import { readProgram } from "../../device/firmware/program-file.js";
import { LifetimeTotals } from "../../device/home/agent/local/totals.js";
import { HomeState } from "../../device/home/state.js";
import { Store } from "../../gateway/runtime/store.js";
import { readSecrets } from "../../gateway/config/keys.js";
import { passwordMatches, readLogins } from "../../gateway/broker/logins.js";
import { openList, readPublisherKey } from "../../gateway/config/prices/signed.js";
import { requestFormat } from "../../gateway/enrol/credentials.js";
import { openSite } from "../../gateway/config/site.js";
import { StockStore } from "../../gateway/roles/server/spdz/stock/store.js";
import { RigFolder } from "../../hil-sim/rig/folder.js";
import { loadScenario } from "../../hil-sim/scenarios/load.js";
import { sealingPublicKey } from "../../shared/crypto/identity.js";
import { toIntegers } from "../../shared/crypto/field.js";
import { readHomeBundle, readMeterBundle } from "../../shared/market/bundles.js";
import { StateFolder } from "../../shared/node/state-folder.js";
import { hushmeter } from "../support/market-folder.js";
import { FIRST_SLOT, FROZEN, marketData, RIG_TERMS } from "./inputs.js";
import { homeOptions, openAgentState, unpackFixture } from "./market.js";

const VERSIONS = Object.keys(FROZEN);
const FINGERPRINTS = { v1: "03b5-d290-ff9b-668e-b46e-e578-9d48-5639", v2: "3a82-3372-b6e7-158a-0ef9-174d-d904-e1ad" };

test.each(VERSIONS)("`init` takes a folder of %s as it is, and every login still holds", async (version) => {
  const dir = join(unpackFixture(version, "mpc"), "operator");
  expect(await hushmeter(dir, "init")).toContain(`is ${FINGERPRINTS[version]}`);
  const { folder } = openSite(dir);
  const bundles = ["1", "2", "3", "4"].flatMap((number) => [
    readMeterBundle(folder.at("bundles", number, "meter.json")),
    readHomeBundle(folder.at("bundles", number, "home.json")),
  ]);
  const passwords = [
    ...folder.parties("secrets").map((username) => ({ username, ...readSecrets(folder, username) })),
    ...bundles.map(({ broker }) => broker),
  ];
  const logins = readLogins(folder.passwordFile);
  expect(passwords.filter(({ username, password }) => passwordMatches(password, logins.get(username)))).toHaveLength(
    18,
  );
});

test.each(VERSIONS)("a household's own keys and admission of %s make the same bundles", async (version) => {
  const folder = unpackFixture(version, "mpc");
  const [own, then] = [join(folder, "own-keys"), join(folder, "operator/bundles/1")];
  await hushmeter(own, "enrol", "--complete", own);
  const meter = readMeterBundle(join(own, "meter.json"));
  expect(meter).toEqual(readMeterBundle(join(then, "meter.json")));
  expect(readHomeBundle(join(own, "home.json"))).toEqual(readHomeBundle(join(then, "home.json")));
  const { publicKey } = requestFormat.read(join(own, "public-keys.json")).meter;
  expect([...publicKey]).toEqual([...sealingPublicKey(meter.secretKey)]);
});

test.each(VERSIONS)("an enrolment journal of %s gives back the bundle that a crash has lost", async (version) => {
  const dir = join(unpackFixture(version, "mpc"), "operator");
  const file = join(dir, "bundles/4/meter.json");
  const bundle = readMeterBundle(file);
  rmSync(file);
  await hushmeter(dir, "enrol", "--list");
  expect(readMeterBundle(file)).toEqual(bundle);
});

test.each(VERSIONS)("signed prices of %s open", async (version) => {
  const folder = unpackFixture(version, "mpc");
  const site = openSite(join(folder, "operator"));
  const key = readPublisherKey(site.folder.at("publisher.pub.pem"), "public");
  const { bySlot } = await openList(site.market, readFileSync(join(folder, "prices.jws"), "utf8"), key);
  expect([...bySlot]).toEqual(marketData("mpc").prices.map((prices, index) => [FIRST_SLOT + index, prices]));
});

test.each(VERSIONS)("a home agent's bids, totals and note of %s open", (version) => {
  const folder = unpackFixture(version, "mpc");
  const bundle = readHomeBundle(homeOptions(folder, 1).bundle);
  const elsewhere = homeOptions(folder, 1, join(folder, "empty"));
  expect(() => openAgentState(elsewhere, bundle)).toThrow("has run before, with --state /var/lib/hushmeter");

  const { files, book } = openAgentState(homeOptions(folder, 1), bundle);
  expect(Object.fromEntries(book.bids)).toEqual({ [FIRST_SLOT + 20]: -250, [FIRST_SLOT + 21]: null });
  const exportWh = marketData("mpc")
    .households[0].slots.slice(0, 7)
    .reduce((sum, slot) => sum + BigInt(slot.exportWh), 0n);
  expect(new LifetimeTotals(files).update([])).toMatchObject({ importWh: 0n, exportWh });
});

test.each(VERSIONS)("a home's archived slots of %s open", (version) => {
  const slots = new HomeState(new StateFolder(join(unpackFixture(version, "others"), "home"), ""), "home-1").slots();
  expect(slots).toHaveLength(48);
  expect(slots[47]).toMatchObject({ bidWh: -47, reading: { importWh: 47 }, published: { tariff: { shareMwh: -7n } } });
});

test.each(VERSIONS)("a preprocessing stock of %s keeps its lot", (version) => {
  const file = join(unpackFixture(version, "others"), "stock.sqlite");
  // A copied stock is thrown away by design, so this one is stamped as if it had been written here.
  const store = new Store(file, []);
  const stamp = `${readFileSync(`${file}.stamp`, "utf8")} ${statSync(`${file}.stamp`, { bigint: true }).ctimeNs}`;
  store.table("stock_facts", ["name"], z.string()).put(["stamp"], stamp);
  store.close();

  const stock = new StockStore(file, "server-1");
  expect(stock.lots()).toEqual([{ id: "lot", triples: 1, masks: 1 }]);
  const { keyShare, a, b, c, masks } = stock.take("lot");
  stock.close();
  expect([keyShare, ...a, ...b, ...c, ...masks].flatMap(toIntegers).map(Number)).toEqual([
    5, 2, 12, 3, 13, 6, 16, 7, 17,
  ]);
});

test.each(VERSIONS)("a firmware file, a scenario and a rig's folder of %s open", (version) => {
  const folder = unpackFixture(version, "others");
  expect(readProgram(join(folder, "firmware.js"))).toMatchObject({
    label: { board: "ESP32" },
    code: 'print("meter");',
  });

  const scenario = loadScenario(join(folder, "scenario.yaml"));
  expect(scenario).toMatchObject({ name: "Bad links change no bill", settings: { minSlots: 4 } });
  expect(scenario.data.households).toHaveLength(6);

  const { isNew, saved, bundleFile } = new RigFolder(join(folder, "rig"), RIG_TERMS, 0);
  expect({ isNew, ...saved }).toMatchObject({ isNew: false, openSlot: FIRST_SLOT, grantEnds: [FIRST_SLOT + 48] });
  expect(readMeterBundle(bundleFile).secretKey).toEqual(saved.keys.meter);
});
