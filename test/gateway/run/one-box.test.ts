import { mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { testWith } from "../../support/programs.js";
import { freePort } from "../../support/services.js";
import { cable } from "../../shared/links/serial/socat.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { LiveMarket } from "./live-market.js";
import { editSettings, gateway, hushmeter, NAMES, readJson } from "../../support/market-folder.js";

testWith(
  ["socat"],
  "one box enrols and backs up while it runs, bridges a serial meter, and bills exactly after a restore",
  async () => {
    // Too long for a socket's address.
    const dir = join(scratchFolder(), "a folder with a long name ".repeat(4));
    mkdirSync(dir);
    const market = new LiveMarket(2, 2, () => dir);
    const line = cable();
    await line.plug();
    await hushmeter(dir, "init", ...NAMES, "--broker", `mqtt://127.0.0.1:${await freePort()}`);
    editSettings(dir, {
      ...market.settings(),
      serialPorts: [{ path: line.a }],
    });
    await hushmeter(dir, "init");
    const box = await gateway(dir, ["--http-port", "0"], market.env).start();
    expect(box.log).toContain("not against whoever owns this host");
    await expect(hushmeter(dir, "gateway")).rejects.toThrow("in use by process");

    await market.enrol();
    await market.startDevices((number) => (number === 1 ? ["--uplink", line.b] : []));
    market.beginSlot(1);
    await market.published(1);
    const dashboard = /"dashboard":"([^"]+)"/.exec(box.log)[1];
    expect(await (await fetch(new URL("/healthz", dashboard))).json()).toMatchObject({ healthy: true });

    const backup = scratchFolder();
    await hushmeter(dir, "backup", backup);
    await expect(hushmeter(dir, "restore", backup)).rejects.toThrow("in use by process");
    expect(await box.stop("SIGINT")).toBe(0);
    for (const name of readdirSync(join(dir, "secrets")))
      expect(box.log).not.toContain(readJson(dir, "secrets", name).password);
    await hushmeter(dir, "restore", backup);
    await box.start();
    market.beginSlot(2);
    // The slot under way at the backup is billed with nobody charged.
    await market.expectExactBills(1);

    expect(await box.stop("SIGTERM")).toBe(0);
    expect(await hushmeter(dir, "bills", "--supplier", "amber")).toMatch(/h1 +ok/);
  },
  600_000,
);
