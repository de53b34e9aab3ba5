// Runs the production roles, meters and homes on a market's folder, with frames handed over in the process.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, vi } from "vitest";
import { createStorageFiles } from "../../device/espruino/storage-files.js";
import { openHomeState } from "../../device/home/agent/open-state.js";
import { Home } from "../../device/home/home.js";
import { Meter } from "../../device/meter/meter.js";
import { createRole } from "../../gateway/roles/create-role.js";
import { roleKeys } from "../../gateway/config/keys.js";
import { openPrices } from "../../gateway/config/prices/open.js";
import { RoleState } from "../../gateway/control/role-state.js";
import { openSite } from "../../gateway/config/site.js";
import { Network } from "../../hil-sim/core/network.js";
import { loadSchemes } from "../../hil-sim/core/schemes.js";
import { openTransport } from "../../hil-sim/core/transports.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { SERVERS } from "../../shared/market/address.js";
import { parseFrame } from "../../shared/frames/envelope.js";
import { crc32 } from "../../shared/links/serial/crc.js";
import { readHomeBundle, readMeterBundle } from "../../shared/market/bundles.js";
import { hasBids } from "../../shared/market/settings.js";
import { StateFolder } from "../../shared/node/state-folder.js";
import { scratchFolder } from "../shared/node/scratch.js";
import { hushmeter } from "../support/market-folder.js";
import { FIRST_SLOT, SLOT_MS, SLOTS } from "./inputs.js";

export const FIXTURES = join(import.meta.dirname, "fixtures");
const quietLog = { info() {} };
/** This household's meter keeps its state as an Espruino board does. */
const ON_ESPRUINO = 2;

export function unpackFixture(version, name) {
  const folder = scratchFolder();
  execFileSync("tar", ["-xzf", join(FIXTURES, version, `${name}.tar.gz`), "-C", folder]);
  return folder;
}

export function setClock(timeMs) {
  vi.useFakeTimers({ toFake: ["Date"], now: timeMs });
  onTestFinished(() => void vi.useRealTimers());
}

export function homeOptions(folder, number, state = join(folder, `home-${number}`)) {
  return { bundle: join(folder, "operator/bundles", String(number), "home.json"), state };
}

export const openAgentState = (options, bundle) => openHomeState(options, bundle, { topic: "bids" }, quietLog);

/** Espruino's Storage, as a folder. */
function boardFiles(folder) {
  mkdirSync(folder, { recursive: true });
  const storage = {
    read: (name) => (existsSync(join(folder, name)) ? readFileSync(join(folder, name), "latin1") : undefined),
    write: (name, bytes) => writeFileSync(join(folder, name), bytes),
    erase: (name) => rmSync(join(folder, name), { force: true }),
  };
  const utilities = { CRC32: crc32, toUint8Array: (text) => Buffer.from(text, "latin1"), kickWatchdog() {} };
  return createStorageFiles(storage, utilities);
}

/** Takes a frozen market, with frames waiting, to its third settlement. */
export async function playOn(market) {
  const roles = [...market.roles.values()];
  // A restored market answers a bid only with its slot's bulletin, which the slot after the last never gets.
  const isDue = ({ bytes }) =>
    !market.roles.get("market").restores.own || parseFrame(nodePrimitives, bytes).header.slot < FIRST_SLOT + SLOTS;
  const waiting = () => ({
    roles: roles.some((role) => role.endpoint.outbox.size > 0),
    homes: market.homes.some((home) => home.state.ledger.outbox.some(isDue)),
    meters: market.households.map(({ meter }) => meter.status().unacknowledged).slice(0, 2),
  });
  const grid = market.roles.get("grid");
  expect(waiting()).toEqual({ roles: true, homes: hasBids(grid.market.settings), meters: [1, 2] });
  expect(grid.settlements()).toHaveLength(1);

  await market.passUntil(() => grid.settlements().length === 2 && grid.bulletins.count() === SLOTS - 1);
  await market.beginSlot(SLOTS);
  await market.passUntil(() => grid.settlements().length === 3 && !waiting().roles && !waiting().homes);
  expect(waiting()).toEqual({ roles: false, homes: false, meters: [0, 0] });
  const unexplained = grid.settlements().map((settlement) => settlement.unexplained);
  return { unexplained, incidents: roles.flatMap((role) => role.incidents()) };
}

/** What `bills --json` prints, by period and then by supplier. */
export async function listBills(folder) {
  const [dir, byPeriod] = [join(folder, "operator"), []];
  for (const supplier of openSite(dir).market.suppliers) {
    const { periods } = JSON.parse(await hushmeter(dir, "bills", "--supplier", supplier, "--json"));
    periods.forEach((period, index) => (byPeriod[index] ??= []).push({ supplier, ...period }));
  }
  return byPeriod;
}

export class FolderMarket {
  readonly roles = new Map();
  readonly households = [];
  readonly problems = [];
  private readonly closers = [];
  private network;

  /** Frames whose header `isLost` picks stay in their sender's outbox. */
  constructor(
    readonly folder,
    readonly data,
    private readonly isLost = (_header) => false,
  ) {
    onTestFinished(() => this.close());
  }

  async open() {
    const site = openSite(join(this.folder, "operator"));
    const { market } = site;
    const secrets = Object.fromEntries(Object.keys(market.keys).map((role) => [role, roleKeys(site, role)]));
    const { startEngines, comparer, fhipe } = await loadSchemes(market, secrets);
    const providers = await Promise.all(SERVERS.map((_, index) => startEngines(index)));
    this.closers.push(() => Promise.all([comparer, ...providers].map((one) => one?.close())));
    this.network = new Network(await openTransport(market.id, "memory"));

    for (const self of Object.keys(secrets)) {
      const state = new RoleState(site.folder, self);
      this.closers.push(() => state.close());
      // Never ticked, so it has only the prices that it had saved.
      const prices = self === "market" && openPrices(site, state.files, () => {});
      const role = createRole({
        ...this.platform(self),
        market,
        self,
        secrets: secrets[self],
        store: state.store,
        prices: (slot) => prices.pricesAt(slot),
        fees: () => site.settings.zones,
        comparer,
        engines: providers[SERVERS.indexOf(self)],
      });
      this.closers.push(() => role.stop());
      this.roles.set(self, role);
    }
    this.data.households.forEach(({ slots }, index) => this.openHousehold(index + 1, slots, fhipe));
  }

  get homes() {
    return this.households.flatMap(({ home }) => home ?? []);
  }

  /** Homes bid or order for the slot, it begins, and meters read what the slots before it have used. */
  async beginSlot(index) {
    for (const { home, slots } of this.households) {
      const { order, bidWh } = slots[index] ?? {};
      if (order) home.order(FIRST_SLOT + index, order);
      else if (bidWh !== undefined) home.bid(FIRST_SLOT + index, bidWh);
    }
    await this.pass(0);
    vi.setSystemTime((FIRST_SLOT + index) * SLOT_MS);
    await this.pass(0);
    for (const { meter, slots } of this.households) {
      const [imported, exported] = ["importWh", "exportWh"].map((key) => {
        const wh = slots.slice(0, index).reduce((sum, slot) => sum + slot[key], 5000);
        return { wh, microWh: 0, wrapWh: null };
      });
      meter.observe({ imported, exported, timeMs: Date.now(), meterId: null, checked: true });
    }
    await this.pass(0);
  }

  /** A minute at a time, for less than a slot. */
  async passUntil(done) {
    for (let minute = 0; minute < 25 && !done(); minute++) await this.pass(60_000);
  }

  async pass(ms) {
    vi.setSystemTime(Date.now() + ms);
    const parties = [
      ...this.roles.values(),
      ...this.households.flatMap(({ home, meter }) => (home ? [home, meter] : [meter])),
    ];
    for (const party of parties) party.tick();
    await this.network.quiet(() => this.problems.length === 0 && parties.some((party) => party.busy));
    if (this.problems.length > 0) throw this.problems[0];
  }

  async close() {
    for (const close of this.closers.splice(0).reverse()) await close();
  }

  private openHome(number, options, fhipe) {
    const bundle = readHomeBundle(options.bundle);
    const { files, book } = openAgentState(options, bundle);
    this.closers.push(() => files.close());
    const home = new Home({ ...bundle, ...this.platform(`home-${number}`), files, encryptBid: fhipe?.encryptBid });
    this.closers.push(() => home.stop());
    return { home, files, book };
  }

  private openHousehold(number, slots, fhipe) {
    const options = homeOptions(this.folder, number);
    const agent = existsSync(options.bundle) && this.openHome(number, options, fhipe);
    const state = join(this.folder, `meter-${number}`);
    const meterFiles = number === ON_ESPRUINO ? boardFiles(state) : new StateFolder(state, "");
    this.closers.push(() => meterFiles.close?.());
    const meter = new Meter(readMeterBundle(join(options.bundle, "../meter.json")), {
      ...this.platform(`meter-${number}`),
      files: meterFiles,
      primitives: nodePrimitives,
      encryptReading: fhipe?.encryptReading,
    });
    this.households.push({ slots, ...agent, meter });
  }

  private platform(address) {
    const link = this.network.link(address);
    const send = (to, frame) => {
      const header = parseFrame(nodePrimitives, frame)?.header;
      if (!header || !this.isLost(header)) link.send(to, frame);
    };
    const report = (event) => event.type === "failure" && this.problems.push(event.error);
    return { link: { ...link, send }, clock: () => Date.now(), report };
  }
}
