// Plays test data through real meter and home processes, on a clock that the test moves.
import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import Database from "libsql";
import { expect, onTestFinished } from "vitest";
import { writeP1 } from "../../../hil-sim/rig/telegrams/p1.js";
import { formatDecimal } from "../../../shared/billing/money.js";
import { getOrCreate } from "../../../shared/util/collections.js";
import { meterEnd } from "../../device/node/process.js";
import { clearBills, smallMarket } from "../../support/markets.js";
import { CLI } from "../../support/programs.js";
import { service } from "../../support/services.js";
import { cable } from "../../shared/links/serial/socat.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { until } from "../../support/until.js";
import { hushmeter } from "../../support/market-folder.js";

const SLOT_MS = 1_800_000;
const timeOf = (slot) => new Date(slot * SLOT_MS).toISOString();

export class LiveMarket {
  readonly folder = scratchFolder();
  readonly env = {
    NODE_OPTIONS: `--import ${pathToFileURL(join(import.meta.dirname, "shifted-clock.mjs"))}`,
    CLOCK_SHIFT_FILE: join(this.folder, "clock-shift"),
  };
  readonly firstSlot = Math.floor(Date.now() / SLOT_MS) + 3;
  readonly data;
  readonly devices = [];
  private readonly meters = [];
  private readonly stores = new Map();
  private shiftMs = 0;

  /** `folderOf` gives the folder that a role runs from. */
  constructor(
    slots,
    households,
    private readonly folderOf,
  ) {
    this.data = smallMarket(slots, households);
    for (const household of this.data.households) household.zone = "north";
    this.shiftClock(0);
    onTestFinished(() => this.stores.forEach((store) => store.close()));
  }

  settings() {
    const rows = this.data.prices.map(({ trading, feedIn, retail }, index) =>
      [timeOf(this.firstSlot + index), ...[trading, feedIn, retail].map((price) => formatDecimal(price, 6))].join(),
    );
    return {
      start: timeOf(this.firstSlot),
      "market.period": this.data.prices.length,
      "market.minSlots": 1,
      "market.minCrowd": 2,
      "market.deadlines.sharesSeconds": 1500,
      "zones.north": { importFee: 0.021, exportFee: 0.004 },
      prices: { csv: { file: this.write("prices.csv", ["time,trading,feed_in,retail", ...rows]) } },
      "monitoring.port": null,
    };
  }

  enrol() {
    const rows = this.data.households.map(({ name, zone, supplier }) => [name, zone, supplier].join());
    const file = this.write("households.csv", ["household,zone,supplier", ...rows]);
    return hushmeter(this.folderOf("authority"), "enrol", "--csv", file);
  }

  /** Returns with every bid at the market, and the first slot begun. */
  async startDevices(meterFlags = (_number) => []) {
    await Promise.all(
      this.data.households.map(async ({ slots }, index) => {
        const number = index + 1;
        const own = (device) => {
          const bundle = join(this.folderOf("authority"), "bundles", String(number), `${device}.json`);
          return ["--bundle", bundle, "--state", join(this.folder, `${device}-${number}`)];
        };
        const bids = slots.map(({ bidWh }, slot) => `${timeOf(this.firstSlot + slot)},${bidWh}`);
        const bidFlags = [
          "--bids",
          this.write(`bids-${number}.csv`, ["time,bid_wh", ...bids]),
          "--bid-lead",
          "21600",
          "--no-page",
        ];
        const portFlags = ["--port", await this.plugMeter(index), ...meterFlags(number)];
        const meter = service(
          process.execPath,
          [CLI, "meter", "run", ...own("meter"), ...portFlags],
          ": open",
          this.env,
        );
        const home = service(process.execPath, [CLI, "home", ...own("home"), ...bidFlags], ": connected", this.env);
        this.devices.push(meter, home);
        await Promise.all([meter.start(), home.start()]);
      }),
    );
    const { households, prices } = this.data;
    const bids = `bids WHERE slot < ${this.firstSlot + prices.length}`;
    await this.hurry(() => expect(this.count("market", bids)).toBe(households.length * prices.length));
    this.beginSlot(0);
  }

  /** Gives the serial port on which that household's electricity meter speaks. */
  async plugMeter(index) {
    const line = cable();
    await line.plug();
    const port = meterEnd(line.b);
    this.meters[index] = { port, importWh: 5000, exportWh: 7000 };
    await until(() => expect(port.isUp).toBe(true));
    return line.a;
  }

  /** Moves the clock there, and has each electricity meter show what the slot before has used. */
  beginSlot(index) {
    const timeMs = (this.firstSlot + index) * SLOT_MS;
    this.shiftClock(timeMs - Date.now());
    this.meters.forEach((meter, household) => {
      const { importWh = 0, exportWh = 0 } = this.data.households[household].slots[index - 1] ?? {};
      meter.importWh += importWh;
      meter.exportWh += exportWh;
      meter.port.write(writeP1({ ...meter, timeMs }));
    });
  }

  /** The roster is sent again until a role that started late has it, which the moved clock would leave no time for. */
  knownTo(...roles) {
    const { length } = this.data.households;
    return this.hurry(() => roles.forEach((role) => expect(this.count(role, "members")).toBe(length)));
  }

  published(slots) {
    return this.hurry(() => expect(this.count("market", "facts")).toBe(slots));
  }

  settled(...suppliers) {
    return this.hurry(() => suppliers.forEach((role) => expect(this.count(role, "settlements")).toBe(1)));
  }

  async expectExactBills(reissuedFrom = Infinity) {
    await this.settled("supplier-1", "supplier-2");
    const expected = clearBills(this.data, { aborted: (slot) => slot >= reissuedFrom });
    expect(expected.suppliers.some(({ balance }) => Number(balance) !== 0)).toBe(true);
    for (const [index, { supplier, ...figures }] of expected.suppliers.entries()) {
      const bills = this.data.households
        .map(({ name }, number) => ({ household: name, amount: expected.amounts[number], status: "ok" }))
        .filter((_, number) => this.data.households[number].supplier === supplier);
      await until(async () => {
        const json = await hushmeter(this.folderOf(`supplier-${index + 1}`), "bills", "--supplier", supplier, "--json");
        expect(JSON.parse(json)).toMatchObject({ supplier, periods: [{ ...figures, audit: "passed", bills }] });
      });
    }
  }

  /** Waits on a faster clock, which brings retries sooner, but stops it well short of any deadline. */
  private hurry(check) {
    const untilMs = this.shiftMs + 600_000;
    return until(() => {
      this.shiftClock(Math.min(untilMs, this.shiftMs + 250));
      check();
    });
  }

  private shiftClock(shiftMs) {
    this.shiftMs = shiftMs;
    renameSync(this.write("next-shift", [shiftMs]), this.env.CLOCK_SHIFT_FILE);
  }

  private count(role, rows) {
    const open = () => new Database(join(this.folderOf(role), "state", role, "store.sqlite"));
    return getOrCreate(this.stores, role, open).prepare(`SELECT count(*) FROM ${rows}`).raw().get()[0];
  }

  private write(name, lines) {
    writeFileSync(join(this.folder, name), `${lines.join("\n")}\n`);
    return join(this.folder, name);
  }
}
