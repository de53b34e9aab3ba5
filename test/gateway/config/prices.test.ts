import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { csvPrices } from "../../../gateway/config/prices/csv.js";
import { feedPrices } from "../../../gateway/config/prices/feed.js";
import { signList } from "../../../gateway/config/prices/signed.js";
import { openSite } from "../../../gateway/config/site.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { gateway, hushmeter, newMarket } from "../../support/market-folder.js";

const SLOT = Date.parse("2090-01-01T00:00Z") / 1_800_000;
const table = (time, retail) => `time,trading,feed_in,retail\n2090-01-01T${time},0.2,-0.000001,${retail}\n`;

test("a price file is read again once it lies still, and a bad one changes nothing", () => {
  const file = join(scratchFolder(), "prices.csv");
  let problem;
  const source = csvPrices({ file }, 30, (text) => (problem = text));
  const retailAfter = (ticks, text) => {
    if (text) writeFileSync(file, text);
    for (let tick = 0; tick < ticks; tick++) source.tick();
    return source.pricesAt(SLOT)?.retail;
  };
  expect([retailAfter(2), problem]).toEqual([undefined, expect.stringContaining("no such file")]);
  expect(retailAfter(1, table("00:00Z", "0.2").trim())).toBe(undefined);
  expect([retailAfter(2, table("00:00Z", "0.25")), problem]).toEqual([250_000n, undefined]);
  expect([retailAfter(2, table("00:10Z", "0.3")), problem]).toEqual([
    250_000n,
    expect.stringContaining("row 2: no 30"),
  ]);
  expect([retailAfter(2, table("00:00", "0.3")), problem]).toEqual([250_000n, expect.stringContaining("csv.timeZone")]);
  rmSync(file);
  expect(retailAfter(2)).toBe(250_000n);
});

test("a feed counts only if it is the publisher's, for this market, and no older than the last, also after a restart", async () => {
  const dir = await newMarket();
  const { market } = openSite(dir);
  const [publisher, forger] = [1, 2].map(() => generateKeyPairSync("ed25519"));
  const write = (name, text) => (writeFileSync(join(dir, name), text), join(dir, name));
  const publicKeyFile = write("public.pem", publisher.publicKey.export({ type: "spki", format: "pem" }));
  const keyFile = write("private.pem", publisher.privateKey.export({ type: "pkcs8", format: "pem" }));
  let served;
  const server = createServer((_, response) => response.writeHead(served ? 200 : 404).end(served));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const feed = { url: `http://127.0.0.1:${server.address().port}/`, publicKeyFile, everySeconds: 60 };
  const saved = new Map();
  const files = { read: (name) => saved.get(name), write: (name, bytes) => saved.set(name, bytes) };
  const restartWith = (text) =>
    new Promise((resolve) => {
      served = text;
      const source = feedPrices(feed, market, files, (problem) => resolve([source.pricesAt(SLOT)?.retail, problem]));
      source.tick();
    });
  const list = (afterMs, slot = SLOT) => {
    return { issuedMs: Date.now() + afterMs, bySlot: new Map([[slot, { trading: 1n, feedIn: 1n, retail: 1n }]]) };
  };

  const inCents = write("cents.csv", table("00:00Z", "25"));
  expect(await hushmeter(dir, "sign-prices", inCents, "--key", keyFile)).toContain("far from any real tariff");
  const signed = await hushmeter(dir, "sign-prices", write("prices.csv", table("00:00Z", "0.25")), "--key", keyFile);
  expect(await restartWith(signed)).toEqual([250_000n, undefined]);
  expect(await restartWith(Buffer.from(`\ufeff${signed}`, "utf16le"))).toEqual([250_000n, undefined]);
  for (const [text, problem] of [
    [await signList(market, list(1000), forger.privateKey), "not the publisher's"],
    [await signList({ ...market, id: "0".repeat(16) }, list(1000), publisher.privateKey), "another market"],
    [await signList(market, list(-3_600_000), publisher.privateKey), "older"],
    [await signList(market, list(86_400_000), publisher.privateKey), "future"],
    ["<html>", "not a signed"],
    ["x".repeat(2 ** 24 + 1), "16 MiB"],
    ["", "404"],
  ])
    expect(await restartWith(text)).toEqual([250_000n, expect.stringContaining(problem)]);
  expect(await restartWith(await signList(market, list(1000, SLOT + 1), publisher.privateKey))).toEqual([
    250_000n,
    undefined,
  ]);
  expect(await restartWith(await signList(market, list(2000), publisher.privateKey))).toEqual([1n, undefined]);

  saved.set("price-feed", Buffer.from(String(saved.get("price-feed")).replace('"version":1', '"version":2')));
  await expect(restartWith("")).rejects.toThrow(/price-feed.state cannot be read: it has version 2.*Upgrade Hushmeter/);
});

test("a gateway raises price-source for a price file with a mistake, and clears it once that is mended", async () => {
  const dir = await newMarket({ prices: { csv: { file: "prices.csv" } } });
  const write = (trading) =>
    writeFileSync(join(dir, "prices.csv"), `time,trading,feed_in,retail\n2090-01-01T00:00Z,${trading},0.1,0.3\n`);
  write("cheap");
  const running = await gateway(dir).start();
  await running.says(/"event":"alarm","alarm":"price-source".*prices.csv, row 2/);
  write("0.2");
  await running.says('"event":"alarm-cleared","alarm":"price-source"');
});
