import { mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { roleKeys } from "../../../gateway/config/keys.js";
import { openSite } from "../../../gateway/config/site.js";
import { idleRole } from "../../../gateway/control/control.js";
import { BackupSchedule } from "../../../gateway/run/backups.js";
import { Store } from "../../../gateway/runtime/store.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { enrol, hushmeter, newMarket } from "../../support/market-folder.js";

const HOUR = 3_600_000;

async function scheduled() {
  vi.setSystemTime("2090-01-10T00:00Z");
  onTestFinished(() => void vi.useRealTimers());
  const dir = await newMarket({ "backups.keep": 2 });
  await enrol(dir, "Ann");
  const site = openSite(dir);
  const store = new Store(site.folder.storeFile("authority"));
  onTestFinished(() => store.close());
  const [alarms, made, roles] = [{}, [], new Map()];
  const reports = { alarm: (name, text) => (alarms[name] = text), done: (folder) => made.push(folder) };
  const restart = () => {
    roles.set("authority", idleRole(site, "authority", roleKeys(site, "authority"), store));
    schedule = new BackupSchedule(site, site.settings.backups, roles, reports);
  };
  let schedule;
  restart();
  async function pass(ms) {
    for (const step of [ms, 10_000]) {
      vi.setSystemTime(Date.now() + step);
      roles.get("authority").tick();
      await schedule.tick();
    }
  }
  return { dir, alarms, made, pass, restart };
}

test("backups come by the clock and after an enrolment, the newest are kept, and they restore", async () => {
  const { dir, made, pass, restart } = await scheduled();
  mkdirSync(join(dir, "backups/by-hand"), { recursive: true });
  await pass(0);
  restart();
  await pass(5 * HOUR);
  expect(made).toHaveLength(1);
  await pass(HOUR);
  await enrol(dir, "Bob");
  restart();
  await pass(10_000);
  expect(made).toHaveLength(3);
  const kept = readdirSync(join(dir, "backups")).map((name) => join(dir, "backups", name));
  expect(kept).toEqual([...made.slice(1), join(dir, "backups/by-hand")]);
  expect(readdirSync(join(made[2], "secrets"))).not.toContain("supplier-1.json");
  const fresh = scratchFolder();
  await hushmeter(fresh, "restore", made[2]);
  expect(await hushmeter(fresh, "enrol", "--list")).toContain("Bob");
});

test("a failure is an alarm, and the last backup is called old just when restore refuses it", async () => {
  const { dir, alarms, made, pass } = await scheduled();
  await pass(0);
  const failing = vi.spyOn(Store.prototype, "backup").mockImplementation(() => {
    throw new Error("disk full");
  });
  const states = [];
  for (const time of ["2090-01-31T23:29Z", "2090-01-31T23:30Z"]) {
    await pass(Date.parse(time) - Date.now());
    const refusal = await hushmeter(scratchFolder(), "restore", made[0]).catch(({ message }) => message);
    states.push([alarms["backup-old"]?.includes("too old to restore") ?? false, refusal.includes("is too old")]);
  }
  expect(states).toEqual([
    [false, false],
    [true, true],
  ]);
  expect(alarms["backup-failed"]).toContain("disk full");
  expect(readdirSync(join(dir, "backups"))).toHaveLength(1);
  failing.mockRestore();
  await pass(HOUR);
  expect(Object.values(alarms)).toEqual([undefined, undefined]);

  renameSync(join(dir, "backups"), join(dir, "unplugged"));
  writeFileSync(join(dir, "backups"), "");
  await pass(10_000);
  expect(alarms["backup-old"]).toContain("has no backup");
  rmSync(join(dir, "backups"));
});
