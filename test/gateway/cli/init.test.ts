import { chmodSync, copyFileSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../../shared/node/scratch.js";
import { editSettings, enrol, hushmeter, newMarket, readJson } from "../../support/market-folder.js";

test("nothing that init and enrol write is open to other users", async () => {
  const dir = await newMarket();
  await enrol(dir, "Ann");
  const entries = readdirSync(dir, { recursive: true });
  expect(entries).toEqual(expect.arrayContaining(["secrets/authority.json", "bundles/1/meter.json"]));
  expect(entries.filter((entry) => statSync(join(dir, entry)).mode & 0o077)).toEqual([]);
  chmodSync(join(dir, "secrets/authority.json"), 0o644);
  await expect(enrol(dir, "Bob")).rejects.toThrow("chmod 600");
});

test("init takes new terms until the market has begun, and never replaces a key or a device's login", async () => {
  const dir = await newMarket();
  const secret = readJson(dir, "secrets/authority.json");
  editSettings(dir, { "market.slotMinutes": 15, suppliers: ["amber", "brook", "cedar"] });
  await expect(enrol(dir, "Ann")).rejects.toThrow(/market.slotMinutes: is 15, and was 30[^]*Run `hushmeter init`/);
  expect(await hushmeter(dir, "init")).toContain("Made the keys of supplier-3 in");
  await enrol(dir, "Ann");

  const files = () =>
    ["market.json", "broker/passwords", "broker/acl"].map((name) => readFileSync(join(dir, name), "utf8"));
  const before = files();
  await hushmeter(dir, "init");
  editSettings(dir, { "market.slotMinutes": 5 });
  await expect(hushmeter(dir, "init")).rejects.toThrow("fixed once a market has begun");
  await expect(hushmeter(dir, "init", "--zone", "x")).rejects.toThrow("exists. Edit it");
  expect(files()).toEqual(before);
  expect(readJson(dir, "secrets/authority.json")).toEqual(secret);
  rmSync(join(dir, "market.json"));
  await expect(hushmeter(dir, "init")).rejects.toThrow("a market has run here");
});

test("a founder among separate operators makes no key for another, and gets no secret", async () => {
  const [founder, other] = [scratchFolder(), scratchFolder()];
  await hushmeter(founder, "init", "--role", "authority,market,grid,server-1,server-2,server-3");
  await hushmeter(other, "init", "--role", "supplier-1");
  await expect(hushmeter(founder, "init", "--broker", "mqtts://broker.example")).rejects.toThrow(
    "lacks supplier-1.json",
  );

  const [secret, part] = ["secrets", "public"].map((kind) => join(other, kind, "supplier-1.json"));
  const { password, keys } = readJson(secret);
  for (const value of [password, keys.seal, keys.sign]) expect(readFileSync(part, "utf8")).not.toContain(value);
  copyFileSync(secret, join(founder, "public/supplier-1.json"));
  await expect(hushmeter(founder, "init")).rejects.toThrow('not a file of the kind "public part"');
  copyFileSync(part, join(founder, "public/supplier-1.json"));
  await hushmeter(founder, "init");
  expect(readJson(founder, "market.json").keys["supplier-1"]).toEqual(readJson(part).keys);
  await expect(hushmeter(founder, "gateway", "--role", "supplier-1")).rejects.toThrow("supplier-1.json is missing");
  await expect(hushmeter(founder, "gateway", "--role", "suplier-1")).rejects.toThrow('Did you mean "supplier-1"');
});

test("a role does not start on a market.json that has other keys for it", async () => {
  const [dir, other] = [await newMarket(), await newMarket()];
  copyFileSync(join(other, "market.json"), join(dir, "market.json"));
  await expect(hushmeter(dir, "gateway", "--role", "grid")).rejects.toThrow("has other keys for grid");
  expect(readdirSync(dir)).not.toContain("state");
});

test("a start that has passed or is within a slot is refused", async () => {
  await expect(newMarket({ start: "2020-01-01T00:00:00Z" })).rejects.toThrow("has passed");
  await expect(newMarket({ start: "2090-01-01T00:10:00Z" })).rejects.toThrow("such as 2090-01-01T00:30:00Z");
});
