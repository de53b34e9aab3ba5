import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { scratchFolder } from "../../shared/node/scratch.js";
import { enrol, hushmeter, newMarket, readJson } from "../../support/market-folder.js";

async function backedUp(changes = {}) {
  const [dir, backup] = [await newMarket(changes), scratchFolder()];
  await enrol(dir, "Ann");
  await hushmeter(dir, "backup", backup);
  return { dir, backup };
}

function passDays(days) {
  vi.setSystemTime(Date.now() + days * 86_400_000);
  onTestFinished(() => void vi.useRealTimers());
}

test("a backup restores into an empty folder", async () => {
  const { dir, backup } = await backedUp();
  const fresh = scratchFolder();
  await hushmeter(fresh, "restore", backup);
  await hushmeter(fresh, "init");
  expect(await hushmeter(fresh, "enrol", "--list")).toBe(await hushmeter(dir, "enrol", "--list"));
  await expect(hushmeter(dir, "backup", backup)).rejects.toThrow("not an empty folder");
});

test("a lost store is noticed, and numbers given out since the backup are not given again", async () => {
  const { dir, backup } = await backedUp();
  await enrol(dir, "Bob");
  rmSync(join(dir, "state/authority/store.sqlite"));
  await expect(enrol(dir, "Cy")).rejects.toThrow("hushmeter restore");
  await hushmeter(dir, "restore", backup);
  await enrol(dir, "Cy");
  expect(readJson(dir, "bundles/3/home.json").name).toBe("Cy");
});

test("a restored authority holds back keys of a period that has ended, and too old a backup changes nothing", async () => {
  const { dir, backup } = await backedUp({ "market.period": 48 });
  await enrol(dir, "Bob");
  passDays(30);
  await expect(hushmeter(dir, "restore", backup)).rejects.toThrow(`${backup}/stores/authority.sqlite is too old`);
  expect(await hushmeter(dir, "enrol", "--list")).toContain("Bob");
  passDays(-28.5);
  expect(await hushmeter(dir, "restore", backup)).toContain('holds back the bill keys of "amber"');
  expect(await hushmeter(dir, "restore", "--lift-hold")).toContain("releases");
});

test("a damaged or unfinished backup, or another market's, is refused", async () => {
  const { dir, backup } = await backedUp();
  await expect(hushmeter(await newMarket(), "restore", backup)).rejects.toThrow("another market");
  appendFileSync(join(backup, "stores/authority.sqlite"), "x");
  await expect(hushmeter(dir, "restore", backup)).rejects.toThrow("missing or damaged");
  rmSync(join(backup, "backup.json"));
  await expect(hushmeter(dir, "restore", backup)).rejects.toThrow("has finished writing");
});
