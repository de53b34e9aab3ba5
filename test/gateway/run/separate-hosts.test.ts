import { copyFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { settingsText } from "../../../gateway/config/settings-template.js";
import { gatewayAddresses } from "../../../shared/market/parties.js";
import { CLI, testWith } from "../../support/programs.js";
import { freePort, makeCertificate, mosquitto, service } from "../../support/services.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { LiveMarket } from "./live-market.js";
import { editSettings, gateway, hushmeter } from "../../support/market-folder.js";

const PROGRAMS = ["mosquitto", "openssl", "socat"];
const SUPPLIERS = ["amber", "brook"];
const ROLES = gatewayAddresses({ suppliers: SUPPLIERS, settings: {} });

/** Each operator makes its keys in its own folder. The authority's founds the market, and runs Mosquitto. */
async function found(market, folders, changes = {}) {
  const founder = folders.authority;
  const url = `mqtts://127.0.0.1:${await freePort()}`;
  for (const [role, folder] of Object.entries(folders)) {
    await hushmeter(folder, "init", "--role", role);
    if (folder !== founder)
      copyFileSync(join(folder, "public", `${role}.json`), join(founder, "public", `${role}.json`));
  }
  makeCertificate(founder);
  writeFileSync(join(founder, "hushmeter.yaml"), settingsText({ supplier: SUPPLIERS, zone: ["north"] }));
  const broker = { url, embedded: false, caFile: "broker.pem", certFile: "broker.pem", keyFile: "broker.key" };
  editSettings(founder, { ...market.settings(), broker, ...changes });
  await hushmeter(founder, "init");
  for (const folder of Object.values(folders).filter((other) => other !== founder))
    for (const file of ["hushmeter.yaml", "market.json", "broker.pem"])
      copyFileSync(join(founder, file), join(folder, file));
  return { url, broker: await mosquitto(join(founder, "broker", "mosquitto.conf")).start() };
}

testWith(
  PROGRAMS,
  "with a process for each role and device, over Mosquitto with TLS, bills are exact though each is killed in turn",
  async () => {
    const folders = Object.fromEntries(ROLES.map((role) => [role, scratchFolder()]));
    const market = new LiveMarket(ROLES.length, 3, (role) => folders[role]);
    const { url, broker } = await found(market, folders);
    for (const role of ROLES.slice(1)) expect(readdirSync(join(folders[role], "secrets"))).toEqual([`${role}.json`]);
    const start = (role) => gateway(folders[role], ["--role", role, "--broker", url], market.env).start();
    const roles = Object.fromEntries(await Promise.all(ROLES.map(async (role) => [role, await start(role)])));
    for (const role of ROLES) expect(roles[role].log).not.toContain("whoever owns this host");

    expect(await market.enrol()).toContain("SIGHUP");
    broker.signal("SIGHUP");
    await market.startDevices();

    // Each dies as a slot ends and frames are under way. The last two die as the period closes.
    const order = [
      "market",
      "server-1",
      "broker",
      "server-2",
      "supplier-1",
      "server-3",
      "authority",
      "supplier-2",
      "grid",
    ];
    expect(order.toSorted()).toEqual([...ROLES, "broker"].sort());
    for (const [index, name] of order.entries()) {
      const slots = Math.min(index + 1, ROLES.length);
      if (index < ROLES.length) market.beginSlot(slots);
      const victim = roles[name] ?? broker;
      // This only varies the moment.
      await new Promise((resolve) => setTimeout(resolve, (index % 3) * 60));
      await victim.stop("SIGKILL");
      await victim.start();
      if (index !== ROLES.length - 1) await market.published(slots);
    }

    await market.expectExactBills();
    for (const running of [...Object.values(roles), ...market.devices]) expect(await running.stop("SIGTERM")).toBe(0);
  },
  600_000,
);

testWith(
  PROGRAMS,
  "dishonest-majority servers link across processes, and a worker compares for a supplier",
  async () => {
    const [main, apart] = [scratchFolder(), scratchFolder()];
    const folders = Object.fromEntries(
      [...ROLES, "worker-1"].map((role) => [role, role === "server-2" ? apart : main]),
    );
    const market = new LiveMarket(1, 3, (role) => folders[role]);
    const link = async () => ({ address: `127.0.0.1:${await freePort()}` });
    const { broker } = await found(market, folders, {
      "market.servers": "dishonest-majority",
      "market.compare": "fhipe",
      "market.limitWh": 1023,
      serverLinks: { "server-1": await link(), "server-2": await link() },
      fhipe: { workers: true, threads: 1 },
    });
    await market.enrol();
    broker.signal("SIGHUP");
    const others = ROLES.filter((role) => role !== "server-2").join();
    const worker = service(
      process.execPath,
      [CLI, "gateway", "--dir", main, "--role", "worker-1"],
      "connected",
      market.env,
    );
    const hosts = [
      worker,
      gateway(main, ["--role", others], market.env),
      gateway(apart, ["--role", "server-2"], market.env),
    ];
    await Promise.all(hosts.map((host) => host.start()));
    await market.startDevices();
    market.beginSlot(1);
    await market.expectExactBills();
    await worker.says("compared ciphertexts");
    for (const host of hosts) expect(await host.stop("SIGTERM")).toBe(0);
  },
  600_000,
);
