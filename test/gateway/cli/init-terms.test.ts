import { X509Certificate } from "node:crypto";
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { openSite } from "../../../gateway/config/site.js";
import { runningMarket } from "../../../gateway/config/terms.js";
import { exposures } from "../../../gateway/run/exposure.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { editSettings, enrol, hushmeter, NAMES, newMarket, readJson } from "../../support/market-folder.js";

async function init(flags) {
  const dir = scratchFolder();
  return { dir, printed: await hushmeter(dir, "init", ...NAMES, ...flags.split(" ").filter(Boolean)) };
}

test.each([
  ["", { split: "all" }, true],
  ["--split proportional", { split: "proportional" }, true],
  ["--matching given --opening itemised", { split: "all", opening: "itemised" }, false],
  ["--matching auction", { matching: "auction", split: "proportional", opening: "itemised" }, false],
  ["--matching pro-rata", { matching: "pro-rata", split: "all", opening: "itemised" }, false],
  [
    "--matching pro-rata --billed local --opening exact",
    { matching: "pro-rata", split: "all", billed: "local" },
    false,
  ],
])("init %s", async (flags, terms, advises) => {
  const { dir, printed } = await init(flags);
  const { matching, split, billed, opening } = readJson(dir, "market.json").settings;
  expect({ matching, split, billed, opening }).toEqual(terms);
  expect(printed.includes("outside market")).toBe(advises);
});

test.each([
  ["--billed local", "goes with matching pro-rata"],
  ["--matching pro-rata --split liable", "no bids to stray from"],
  ["--tls", "add --broker mqtts://"],
])("init %s is refused, and writes nothing", async (flags, problem) => {
  const dir = scratchFolder();
  await expect(hushmeter(dir, "init", ...flags.split(" "))).rejects.toThrow(problem);
  expect(readdirSync(dir)).toEqual([]);
});

test("pro-rata has no server's keys, topics or role, and its own exposures", async () => {
  const { dir } = await init("--matching pro-rata");
  await enrol(dir, "Ann");
  expect(readdirSync(dir, { recursive: true }).join() + readFileSync(join(dir, "broker/acl"))).not.toContain("server");
  await expect(hushmeter(dir, "gateway", "--role", "server-1")).rejects.toThrow("is not possible here");
  const { market } = openSite(dir);
  expect(exposures(market, ["authority", "grid"])[0]).toContain("each supplier's sums");
  expect(exposures(market, ["authority", "market"])[0]).not.toContain("bid");
  rmSync(join(dir, "secrets/authority.json"));
  await expect(hushmeter(dir, "gateway")).rejects.toThrow("authority.json is missing");
});

test("--tls makes a certificate for the broker's name, which a backup keeps", async () => {
  const { dir } = await init("--broker mqtts://keys.example --tls");
  expect(new X509Certificate(readFileSync(join(dir, "tls/broker.pem"))).subjectAltName).toBe("DNS:keys.example");
  expect(openSite(dir).settings.broker.listen).toEqual({ host: "0.0.0.0", port: 8883 });
  await hushmeter(dir, "backup", join(dir, "copy"));
  expect(readdirSync(join(dir, "copy/tls"))).toEqual(["broker.key", "broker.pem"]);
});

test("a term that is added or removed is noticed", async () => {
  const [plain, itemised] = [await newMarket(), await newMarket({ "market.opening": "itemised" })];
  editSettings(plain, { "market.opening": "itemised" });
  editSettings(itemised, { "market.opening": undefined });
  expect(() => openSite(plain)).toThrow('market.opening: is "itemised", and was the default');
  expect(() => openSite(itemised)).toThrow('market.opening: is the default, and was "itemised"');
  await expect(newMarket({ "zones.north.localFee": 0.01 })).rejects.toThrow("localFee: goes with");
});

test("a running market's deadlines change without market.json, as far as homes allow", async () => {
  const dir = await newMarket();
  await enrol(dir, "Ann");
  const founded = readJson(dir, "market.json");
  editSettings(dir, { "market.deadlines.readingsSeconds": 60, "market.deadlines.sharesSeconds": 605_400 });
  expect(await hushmeter(dir, "init")).toContain("readingsSeconds: is 60, and was 43200. Set it on every host");
  expect(readJson(dir, "market.json")).toEqual(founded);
  expect(runningMarket(openSite(dir)).settings.deadlines.readingsSeconds).toBe(60);
  editSettings(dir, { "market.deadlines.sharesSeconds": 605_401, "market.deadlines.ordersSeconds": 60 });
  expect(() => openSite(dir)).toThrow(/ordersSeconds: is 60[^]*that homes allow for/);
});
