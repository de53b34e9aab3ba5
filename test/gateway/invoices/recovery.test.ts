import { spawnSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { serialize } from "node:v8";
import { expect, onTestFinished, test, vi } from "vitest";
import { openSite } from "../../../gateway/config/site.js";
import { BackupSchedule } from "../../../gateway/run/backups.js";
import { Store } from "../../../gateway/runtime/store.js";
import { unpackFixture } from "../../formats/market.js";
import { hushmeter } from "../../support/market-folder.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { CLI } from "../../support/programs.js";
import { bill, MANDATE, month, newOffice, officeAt, person, rosterOf, setToday } from "./office.js";

const periods = [month(1, [bill(1), bill(2), bill(3)])];
const people = [1, 2, 3].map((household) => person(household, MANDATE));

test("a kill before, in or after the commit leaves the same numbers and files as none", async () => {
  const start = await newOffice(periods, people);
  const bills = join(scratchFolder(), "bills");
  writeFileSync(bills, serialize({ periods, roster: rosterOf(periods), now: Date.now() }));
  async function outcome(kills) {
    const office = officeAt(scratchFolder());
    cpSync(start.dir, office.dir, { recursive: true });
    for (const command of ["issue", "sepa"]) {
      for (const step of kills[command] ?? []) {
        const words = [
          "--import",
          join(import.meta.dirname, "killed.mjs"),
          CLI,
          "invoices",
          command,
          "--dir",
          office.dir,
          "--supplier",
          "amber",
        ];
        const { signal, stderr } = spawnSync(process.execPath, words, { env: { BILLS: bills, KILL_AT: step } });
        expect(signal, `${step}: ${stderr}`).toBe("SIGKILL");
      }
      await office.run(command);
    }
    const files = ["2090-01", "sepa"].flatMap((folder) =>
      readdirSync(office.at("out", folder)).map((name) => [
        name,
        readFileSync(office.at("out", folder, name), "latin1"),
      ]),
    );
    return { files, list: await office.table("list", "--csv") };
  }
  const calm = await outcome({});
  expect(calm.list.map(({ number }) => number)).toEqual(["2090-000001", "2090-000002", "2090-000003"]);
  const issue = ["INTO accounts#2", "COMMIT#1", ".pdf.part#2", "mailing.csv.part#1"];
  expect(await outcome({ issue, sepa: ["INTO batches#1", ".xml.part#1"] })).toEqual(calm);
}, 120_000);

/** A supplier with the bills of two months, of which it has invoiced January. */
async function withJanuary() {
  const office = await newOffice([...periods, month(2, [bill(1), bill(2)])], people);
  const store = new Store(join(office.dir, "supplier.sqlite"));
  onTestFinished(() => store.close());
  await office.run("issue", "--period", "2090-01");
  const made = [];
  const site = openSite(office.dir);
  const reports = { alarm: (_, text) => expect(text).toBeUndefined(), done: (folder) => made.push(folder) };
  const schedule = new BackupSchedule(site, site.settings.backups, new Map([["supplier-1", { store }]]), reports);
  for (const step of [0, 10_000]) {
    vi.setSystemTime(Date.now() + step);
    await schedule.tick();
  }
  return { office, backup: made[0] };
}

test("after a scheduled backup is restored, no number or invoice is repeated unwarned", async () => {
  const { office, backup } = await withJanuary();
  const january = await office.run("accounts");
  await office.run("issue");
  const fresh = officeAt(scratchFolder());
  expect(await hushmeter(fresh.dir, "restore", backup)).toContain("hushmeter invoices resume");
  expect(await fresh.run("accounts")).toBe(january);
  for (const words of [["check"], ["issue"], ["sepa"], ["credit", "1", "--reason", "x"]])
    await expect(fresh.run(...words)).rejects.toThrow("restored from a backup, and ends at 2090-000003");
  await expect(fresh.run("resume", "--last", "2")).rejects.toThrow("is before number 3");
  await expect(fresh.run("resume", "--last", "2090-000005")).rejects.toThrow("Add --period");
  await fresh.run("resume", "--last", "2090-000005", "--period", "2090-02");
  await expect(fresh.run("resume", "--last", "9")).rejects.toThrow("resumed already");
  expect(await fresh.run("issue")).toMatch(/h1 +may have been invoiced[^]*No new invoice/);
  expect(await fresh.run("issue", "--partial", "--include", "h2")).toContain("2090-000006");
});

test("a restore keeps a record that is newer than the backup's, and sets a damaged one aside", async () => {
  const { office, backup } = await withJanuary();
  await office.run("issue");
  expect(await hushmeter(office.dir, "restore", backup)).not.toContain("resume");
  expect(await office.run("credit", "1", "--reason", "x")).toContain("2090-000006");

  const copy = officeAt(scratchFolder());
  cpSync(office.dir, copy.dir, { recursive: true });
  for (const suffix of ["-wal", "-shm"]) rmSync(copy.at(`record.sqlite${suffix}`), { force: true });
  writeFileSync(copy.at("record.sqlite"), "damaged".repeat(100));
  await hushmeter(copy.dir, "restore", backup);
  await expect(copy.run("issue")).rejects.toThrow("ends at 2090-000003");
  expect(readdirSync(copy.at()).join()).toContain("record.sqlite.replaced-");
});

test("a backup from before any invoice warns too, and its real bills can be invoiced and backed up", async () => {
  const office = officeAt(scratchFolder());
  await hushmeter(office.dir, "restore", join(unpackFixture("v1", "mpc"), "backup"), "--role", "supplier-1");
  office.settle({ numberPrefix: "R" });
  await office.enter(["Ash", "Birch"].map((household) => person(1, { household })));
  const issue = () => office.run("issue", "--period", "2026-06-21T0400", "--date", "2026-06-21");
  setToday("2026-06-22");
  onTestFinished(() => void vi.useRealTimers());
  await expect(issue()).rejects.toThrow("restored from a backup, and is empty");
  await office.run("resume", "--last", "0");
  await issue();
  const rows = await office.table("accounts");
  expect(rows.map(({ number, household, net }) => [number, household, net])).toEqual([
    ["R000001", "Ash", "-0.40"],
    ["R000002", "Birch", "0.23"],
  ]);

  const [backup, fresh] = [scratchFolder(), officeAt(scratchFolder())];
  await hushmeter(office.dir, "backup", backup);
  await hushmeter(fresh.dir, "restore", backup);
  expect(await fresh.table("accounts")).toEqual(rows);
  expect(await fresh.run("members")).toBe(await office.run("members"));
});
