// What the operator and the households type and write, with the real commands.
import { execFile } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { promisify } from "node:util";
import { parseDocument } from "yaml";
import { Folder, writeFile } from "../../../gateway/config/folder.js";
import { formatDecimal, PRICE_DECIMALS } from "../../../shared/billing/money.js";
import { slotTime } from "../../../shared/market/calendar.js";
import { range } from "../../../shared/util/collections.js";
import { packageFile } from "../../../shared/util/package-file.js";
import {
  FEES,
  householdsUpTo,
  PRICES,
  SLOT_MINUTES,
  slotOf,
  SUPPLIERS,
  supplierOf,
  zoneOf,
  ZONES,
} from "../workload.js";
import { listen } from "./heads.js";

export interface ListedBill {
  number: number;
  amount: string | null;
  status: string;
}

const asDecimals = (prices: Record<string, bigint>): Record<string, number> =>
  Object.fromEntries(
    Object.entries(prices).map(([name, price]) => [name, Number(formatDecimal(price, PRICE_DECIMALS))]),
  );

async function freePort(): Promise<number> {
  const server = createServer();
  const port = await listen(server);
  server.close();
  return port;
}

/** A market of the workload, whose billing period is `slots` slots. */
export class Operator {
  readonly folder: Folder;

  constructor(
    path: string,
    readonly firstSlot: number,
    readonly slots: number,
  ) {
    this.folder = new Folder(path);
  }

  async found(): Promise<void> {
    const names = [...SUPPLIERS.flatMap((name) => ["--supplier", name]), ...ZONES.flatMap((name) => ["--zone", name])];
    await this.run("init", ...names, "--tls", "--broker", `mqtts://127.0.0.1:${await freePort()}`);
    const settings = parseDocument(readFileSync(this.folder.settingsFile, "utf8"));
    settings.set("start", slotTime(this.firstSlot, SLOT_MINUTES));
    settings.setIn(["market", "period"], this.slots);
    settings.setIn(["market", "minSlots"], this.slots);
    settings.setIn(["prices", "fixed"], asDecimals({ ...PRICES }));
    for (const { zone, ...fees } of FEES) settings.setIn(["zones", zone], asDecimals(fees));
    writeFileSync(this.folder.settingsFile, String(settings));
    await this.run("init");
  }

  async enrol(households: number): Promise<void> {
    const rows = householdsUpTo(households).map((one) => `h${one},${zoneOf(one)},${SUPPLIERS[supplierOf(one) - 1]}`);
    await this.run("enrol", "--csv", this.write("households.csv", ["household,zone,supplier", ...rows]));
  }

  meterCommand(household: number, port: string): string[] {
    // A telegram comes only at each slot's end.
    return ["meter", "run", ...this.filesOf("meter", household), "--port", port, "--silence-seconds", "3600"];
  }

  homeCommand(household: number): string[] {
    const rows = range(0, this.slots).map(
      (index) => `${slotTime(this.firstSlot + index, SLOT_MINUTES)},${slotOf(household, index).bidWh}`,
    );
    const bids = this.write(`houses/${household}/bids.csv`, ["time,bid_wh", ...rows]);
    return ["home", ...this.filesOf("home", household), "--bids", bids, "--page-port", "0"];
  }

  /** The first period of each supplier. */
  async listBills(): Promise<{ audit: string; bills: ListedBill[] }[]> {
    const lists = await Promise.all(SUPPLIERS.map((supplier) => this.run("bills", "--supplier", supplier, "--json")));
    return lists.map((json) => JSON.parse(json).periods[0]);
  }

  /** Gives the file's path. */
  write(name: string, lines: string[]): string {
    writeFile(this.folder.at(name), `${lines.join("\n")}\n`);
    return this.folder.at(name);
  }

  private filesOf(device: "meter" | "home", household: number): string[] {
    const bundle = this.folder.at("bundles", String(household), `${device}.json`);
    return ["--bundle", bundle, "--state", this.folder.at("houses", String(household), device)];
  }

  private async run(command: string, ...flags: string[]): Promise<string> {
    const args = [packageFile("dist/cli.js"), command, "--dir", this.folder.path, ...flags];
    return (await promisify(execFile)(process.execPath, args, { maxBuffer: Infinity })).stdout;
  }
}
