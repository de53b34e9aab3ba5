// Runs the commands of the operator's guide as they stand on the page, but for the host name and the serial port.
import { execFileSync } from "node:child_process";
import { copyFileSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect } from "vitest";
import { formatMoney } from "../../../shared/billing/money.js";
import { packageFile } from "../../../shared/util/package-file.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { editSettings, hushmeter } from "../../support/market-folder.js";
import { CLI, testWith } from "../../support/programs.js";
import { freePort, service } from "../../support/services.js";
import { LiveMarket } from "./live-market.js";

/** In 10^-12, with the live market's fees and no `localFee`. */
function proRataBills({ households, prices }) {
  return households.map(({ slots }) =>
    prices.reduce((bill, { trading, feedIn, retail }, slot) => {
      const total = (key) => households.reduce((sum, household) => sum + household.slots[slot][key], 0);
      const part = (key) => Math.round((1000 * Math.min(total("importWh"), total("exportWh"))) / total(key));
      const [[localIn, gridIn], [localOut, gridOut]] = ["importWh", "exportWh"].map((key) =>
        [part(key), 1000 - part(key)].map((permille) => BigInt(slots[slot][key] * permille)),
      );
      const fees = (localIn + gridIn) * 21_000n + (localOut + gridOut) * 4_000n;
      return bill + (localOut - localIn) * trading + gridOut * feedIn - gridIn * retail - fees;
    }, 0n),
  );
}

testWith(
  ["socat", "tar"],
  "the guide's community on two machines is billed exactly over TLS, though each gateway and meter is killed",
  async () => {
    const [bookkeeper, keyHolder, bin] = [scratchFolder(), scratchFolder(), scratchFolder()];
    const market = new LiveMarket(3, 5, (role) => (role === "authority" ? keyHolder : bookkeeper));
    writeFileSync(join(bin, "hushmeter"), `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"\n`, { mode: 0o700 });
    const env = { ...market.env, PATH: bin + delimiter + process.env.PATH };
    const guide = readFileSync(packageFile("docs/operating.md"), "utf8").split("\n## ")[1];
    const page = guide.replace("mqtts://keys.example:8883", `mqtts://localhost:${await freePort()}`);
    const steps = [...page.matchAll(/```sh\n([^]*?)\n *```/g)].map(([, commands]) => commands);
    expect(steps).toHaveLength(7);
    const run = (cwd, commands) =>
      execFileSync("sh", ["-ec", commands], { cwd, env: { ...process.env, ...env }, encoding: "utf8" });
    const start = (cwd, command, ready) => service("sh", ["-c", `cd "${cwd}" && exec ${command}`], ready, env).start();
    const runThenStart = async (cwd, commands) => {
      const lines = commands.split("\n");
      const fingerprint = /fingerprint .* is (\S+)/.exec(run(cwd, lines.slice(0, -1).join("\n")))[1];
      return [await start(cwd, lines.at(-1), "gateway started"), fingerprint];
    };
    const { prices, "zones.north": fees, ...terms } = market.settings();

    run(bookkeeper, steps[0]);
    copyFileSync(join(bookkeeper, "bookkeeper.tar"), join(keyHolder, "bookkeeper.tar"));
    run(keyHolder, steps[1]);
    editSettings(keyHolder, { ...terms, "market.minCrowd": 5, "market.opening": "exact" });
    const [keys, fingerprint] = await runThenStart(keyHolder, steps[2]);
    copyFileSync(join(keyHolder, "market.tar"), join(bookkeeper, "market.tar"));
    run(bookkeeper, steps[3]);
    editSettings(bookkeeper, { prices, "zones.main": fees });
    const [books, sameFingerprint] = await runThenStart(bookkeeper, steps[4]);
    const meters = await Promise.all(
      market.data.households.map(async (_, index) => {
        const home = scratchFolder();
        renameSync(join(keyHolder, "bundles", String(index + 1), "meter.json"), join(home, "meter.json"));
        return start(home, steps[5].replace("/dev/ttyUSB0", await market.plugMeter(index)), ": open");
      }),
    );

    expect(sameFingerprint).toBe(fingerprint);
    expect(readdirSync(join(keyHolder, "secrets"))).toEqual(["authority.json", "bridge.json", "monitor.json"]);
    expect(readdirSync(join(bookkeeper, "secrets"))).toEqual(["grid.json", "market.json", "supplier-1.json"]);
    expect(keys.log).toMatch(/"tls":true[^]*"roles":\["authority","broker"\]/);
    expect(keys.log + books.log).not.toMatch(/whoever owns this host|without TLS/);

    const kill = (victims) => Promise.all(victims.map((victim) => victim.stop("SIGKILL").then(victim.start)));
    await market.knownTo("market", "grid", "supplier-1");
    market.beginSlot(0);
    await Promise.all(meters.map((meter) => meter.says(": reading")));
    // A gateway dies as a slot ends and frames are under way; the meters die within a slot.
    for (const [slot, victim] of [keys, books, keys].entries()) {
      market.beginSlot(slot + 1);
      await kill([victim]);
      await market.published(slot + 1);
      if (slot === 0) await kill(meters);
    }
    await market.settled("supplier-1");

    expect(run(bookkeeper, steps[6])).toMatch(/audit: passed[^]*5 Mill Lane[^]*Balanced[^]*Mill Lane Energy +passed/);
    const [{ bills }] = JSON.parse(await hushmeter(bookkeeper, "bills", "--json")).periods;
    expect(bills.map(({ amount }) => amount)).toEqual(proRataBills(market.data).map((bill) => formatMoney(bill)));
    expect(bills.map(({ status }) => status)).toEqual(meters.map(() => "meter-only"));
    await keys.says('"backed up"');
  },
  600_000,
);
