import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ask } from "../../../gateway/control/control.js";
import { lockEnrolment } from "../../../gateway/enrol/journal.js";
import { Folder } from "../../../gateway/config/folder.js";
import { passwordMatches, readLogins } from "../../../gateway/broker/logins.js";
import { openSite } from "../../../gateway/config/site.js";
import { toHex } from "../../../shared/util/bytes.js";
import { sealingPublicKey } from "../../../shared/crypto/identity.js";
import { readHomeBundle, readMeterBundle } from "../../../shared/market/bundles.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { enrol, hushmeter, newMarket } from "../../support/market-folder.js";

const members = (dir) => ask(openSite(dir), "authority", "members");
const logins = (dir) => readLogins(join(dir, "broker/passwords"));
const deviceLogins = (dir) => [...logins(dir).keys()].filter((user) => /^(meter|home)/.test(user));
const bundlesIn = (folder) => [readMeterBundle(join(folder, "meter.json")), readHomeBundle(join(folder, "home.json"))];

async function expectCertified(dir, folder) {
  const [meter, home] = bundlesIn(folder);
  const term = (await members(dir)).find(({ household }) => household === meter.household).terms.at(-1);
  expect([term.meterKey, term.homeKey].map(toHex)).toEqual(
    [meter, home].map(({ secretKey }) => toHex(sealingPublicKey(secretKey))),
  );
  for (const { broker } of [meter, home])
    expect(passwordMatches(broker.password, logins(dir).get(broker.username))).toBe(true);
}

function filesHolding(dir, { secretKey, broker }) {
  const files = readdirSync(dir, { recursive: true }).filter((entry) => statSync(join(dir, entry)).isFile());
  const secrets = [Buffer.from(secretKey), toHex(secretKey), broker.password];
  return files.filter((file) => secrets.some((secret) => readFileSync(join(dir, file)).includes(secret)));
}

test("a device's secrets are in its bundle and nowhere else", async () => {
  const dir = await newMarket();
  expect(await enrol(dir, "../Ann <b>")).toContain('zone "north" has 1 of the 5 households');
  await expectCertified(dir, join(dir, "bundles/1"));
  const [meter, home] = bundlesIn(join(dir, "bundles/1"));
  expect(home.name).toBe("../Ann <b>");
  expect([filesHolding(dir, meter), filesHolding(dir, home)]).toEqual([
    ["bundles/1/meter.json"],
    ["bundles/1/home.json"],
  ]);
});

test("a household's own keys never reach the operator", async () => {
  const [dir, own, stranger] = [await newMarket(), scratchFolder(), scratchFolder()];
  for (const folder of [own, stranger]) await hushmeter(folder, "enrol", "--make-keys", folder);
  await expect(hushmeter(own, "enrol", "--make-keys", own)).rejects.toThrow("exists");
  await enrol(dir, "Ann", "--public-keys", join(own, "public-keys.json"));
  await expect(enrol(dir, "Bob", "--public-keys", join(own, "public-keys.json"))).rejects.toThrow('used for "Ann"');
  for (const folder of [own, stranger])
    copyFileSync(join(dir, "bundles/1/admission.json"), join(folder, "admission.json"));
  await expect(hushmeter(stranger, "enrol", "--complete", stranger)).rejects.toThrow("admits other keys");
  await hushmeter(own, "enrol", "--complete", own);
  await expectCertified(dir, own);
  for (const bundle of bundlesIn(own)) expect(filesHolding(dir, bundle)).toEqual([]);
});

test("a CSV is taken whole or not at all, and can be given again once it has grown", async () => {
  const dir = await newMarket({ "market.minCrowd": 2 });
  const file = join(dir, "list.csv");
  const give = (rows) => {
    writeFileSync(file, `\ufeffHousehold;Zone;Supplier\r\n${rows.join("\r\n")}`);
    return hushmeter(dir, "enrol", "--csv", file);
  };
  const good = ["007;north;amber", "Zoë;north;brook"];
  await expect(give([...good, "x;nord;amber"])).rejects.toThrow(/row 4.*grid operator's zones.*"north"/);
  await expect(give([...good, "x;north;ambre"])).rejects.toThrow(/row 4.*suppliers.*"amber"/);
  await expect(give([...good, "007;south;amber"])).rejects.toThrow(/row 4.*already listed/);
  expect(await members(dir)).toEqual([]);
  expect(await give(good)).not.toContain("warning");
  expect(await give([...good, "x;south;amber"])).toMatch(/Left out 2[^]*zone "south" has 1/);
  expect((await members(dir)).map(({ name, terms }) => [name, terms[0].supplier]).join()).toBe("007,1,Zoë,2,x,1");
});

test("an enrolment that fails after the authority has taken it is finished by the next command", async () => {
  const dir = await newMarket();
  mkdirSync(join(dir, "bundles/1/home.json.tmp/in-the-way"), { recursive: true });
  await expect(enrol(dir, "Ann")).rejects.toThrow("cannot be written");
  expect(existsSync(join(dir, "bundles/1/home.json"))).toBe(false);
  rmSync(join(dir, "bundles/1/home.json.tmp"), { recursive: true });
  expect(await enrol(dir, "Ann")).toContain("already enrolled");
  await expectCertified(dir, join(dir, "bundles/1"));
});

test("replacing, revoking and moving keep roster, bundles and logins in step, and reload the broker", async () => {
  const reload = [process.execPath, "-e", "fs.appendFileSync('reloads', 'x')"];
  const dir = await newMarket({ "broker.reloadCommand": reload });
  const change = (...flags) => hushmeter(dir, "enrol", "--name", "Ann", ...flags);
  await enrol(dir, "Ann");
  expect(await change("--replace", "meter")).toContain("takes over at");
  await expectCertified(dir, join(dir, "bundles/1"));
  expect(deviceLogins(dir)).toEqual(["meter-1", "home-1", "meter-1.2"]);
  await change("--replace", "meter");
  expect(deviceLogins(dir)).toEqual(["home-1", "meter-1.2", "meter-1.3"]);
  await change("--revoke", "meter");
  expect(deviceLogins(dir)).toEqual(["home-1"]);
  expect(readFileSync(join(dir, "broker/acl"), "utf8")).not.toContain("user meter-1");
  expect(readFileSync(join(dir, "reloads"), "utf8")).toBe("xxxx");

  expect(await change("--move-to", "brook")).toMatch(/with "brook" from \d+-\d+-01T00:00:00Z/);
  expect(await hushmeter(dir, "enrol", "--list")).toMatch(/1 +Ann +north +brook +\S+ +meter/);
  await expect(hushmeter(dir, "enrol", "--name", "Anne", "--revoke", "home")).rejects.toThrow('Did you mean "Ann"');
});

test.each([
  [{ version: 2, keys: [] }, /pending has version 2.*Upgrade Hushmeter/],
  [{ version: 1, keys: [{}] }, /pending is damaged. Delete that folder/],
])("the unfinished enrolment %j is refused, and kept", async (content, message) => {
  const dir = await newMarket();
  const journal = lockEnrolment(new Folder(dir));
  journal.write("pending", Buffer.from(JSON.stringify(content)));
  journal.close();
  await expect(enrol(dir, "Ada")).rejects.toThrow(message);
  expect(existsSync(join(journal.path, "pending.state"))).toBe(true);
});

test("a meter-only household gets one bundle and one login, and can add a home later", async () => {
  const dir = await newMarket();
  expect(await enrol(dir, "Ann", "--meter-only")).toMatch(/Ann .* meter-only\n/);
  expect([readdirSync(join(dir, "bundles/1")), deviceLogins(dir)]).toEqual([["meter.json"], ["meter-1"]]);
  await hushmeter(dir, "enrol", "--name", "Ann", "--replace", "home");
  await expectCertified(dir, join(dir, "bundles/1"));
  expect(await hushmeter(dir, "enrol", "--list")).not.toContain("meter-only");
});

test("after a move the name goes to the next household, with other keys, from where the last one ends", async () => {
  const dir = await newMarket();
  const day = `${new Date().getUTCFullYear() + 1}-03-10`;
  const moveOut = (...rest) => hushmeter(dir, "enrol", "--name", "Flat 2", "--move-out", ...rest);
  await enrol(dir, "Flat 2");
  await expect(moveOut("10/03")).rejects.toThrow("is no date");
  await expect(moveOut("2020-01-01")).rejects.toThrow("cannot leave before");
  expect(await moveOut(day)).toMatch(/leaves at \d{4}-03-(09|10)T.*\n.*final bill comes after/);
  await enrol(dir, "Flat 2");
  const [leaver, next] = await members(dir);
  expect([next.name, next.terms[0].firstSlot]).toEqual(["Flat 2", leaver.endSlot]);
  for (const number of ["1", "2"]) await expectCertified(dir, join(dir, "bundles", number));
  expect(await hushmeter(dir, "enrol", "--name", "#1", "--revoke", "home")).toContain("is revoked");
  expect(deviceLogins(dir)).toEqual(["meter-1", "meter-2", "home-2"]);
});

test("a name that differs from an enrolled one only by case or accents draws one warning", async () => {
  const dir = await newMarket();
  await enrol(dir, "Müller");
  expect(await enrol(dir, "muller")).toContain('"Müller" and "muller" count as two households');
  expect(await enrol(dir, "Meier")).not.toContain("count as two");
});
