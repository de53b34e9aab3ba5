// All gateway roles on stores in a folder, with a clock that the benchmark moves.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createRole } from "../../../gateway/roles/create-role.js";
import type { GatewayRole } from "../../../gateway/runtime/role.js";
import { Store } from "../../../gateway/runtime/store.js";
import { EVERYONE, isDevice, roleOf, type Address } from "../../../shared/market/address.js";
import type { RoleEvent } from "../../../shared/frames/events.js";
import type { Link } from "../../../shared/links/link.js";
import { Calendar } from "../../../shared/market/calendar.js";
import type { foundMarket } from "../../../shared/market/found.js";
import type { Phase } from "./phases.js";
import { FEES, PRICES } from "../workload.js";

const TICK_MS = 1000;
const POLL_MS = 2;
const STALLED_MS = 300_000;

export type Founded = ReturnType<typeof foundMarket>;

/** Has households send the frames of one phase. Gives the number of them that roles will store. */
export type Replay = (phase: Phase) => Promise<number>;

/** Bytes of frames by link, such as `home to server`. */
export class Traffic extends Map<string, number> {
  add(from: Address, to: Address, bytes: number): void {
    this.addTo(`${roleOf(from)} to ${to === EVERYONE ? "all homes" : roleOf(to)}`, bytes);
  }

  addTo(link: string, bytes: number): void {
    this.set(link, (this.get(link) ?? 0) + bytes);
  }
}

export class BenchGateway {
  readonly roles = new Map<Address, GatewayRole>();
  readonly calendar: Calendar;
  readonly traffic = new Traffic();
  private storedFromDevices = 0;
  private lastEventMs = 0;
  private trouble: RoleEvent | undefined;

  constructor(
    readonly founded: Founded,
    private readonly folder: string,
    linkOf: (address: Address) => Link,
    public nowMs: number,
  ) {
    const { market, secrets } = founded;
    this.calendar = new Calendar(market);
    for (const self of Object.keys(market.keys)) {
      const link = linkOf(self);
      const send: Link["send"] = (to, frame) => {
        this.traffic.add(self, to, frame.length);
        link.send(to, frame);
      };
      const role = createRole({
        market,
        self,
        secrets: secrets[self]!,
        store: new Store(join(folder, `${self}.sqlite`)),
        link: { ...link, send },
        clock: () => this.nowMs,
        report: (event) => this.note(event),
        prices: () => PRICES,
        fees: () => new Map(FEES.map(({ zone, ...fees }) => [zone, fees])),
      });
      this.roles.set(self, role);
    }
  }

  role<Role extends GatewayRole>(address: Address): Role {
    return this.roles.get(address) as Role;
  }

  /** The households bid for the market's slot `index`, and it begins. */
  async beginSlot(index: number, replay: Replay): Promise<void> {
    const startMs = this.calendar.startMs(this.founded.market.firstSlot + index);
    this.nowMs = startMs - 5000;
    await this.take({ step: "bids", index }, replay);
    this.nowMs = startMs;
    await this.settle();
  }

  /** A whole turn: the next slot's bids, then this one's readings and shares, until every role has done with them. */
  async playSlot(index: number, replay: Replay): Promise<void> {
    await this.beginSlot(index + 1, replay);
    await this.take({ step: "readings", index }, replay);
    for (const { bulletins } of this.roles.values()) assert(bulletins.has([this.founded.market.firstSlot + index]));
  }

  async take(phase: Phase, replay: Replay): Promise<void> {
    this.storedFromDevices = 0;
    const frames = await replay(phase);
    await this.settle(() => this.storedFromDevices === frames);
  }

  /** Ticks as a real gateway does, until `done` and no role waits for another. Any incident or failure throws. */
  async settle(done = (): boolean => true): Promise<void> {
    const roles = [...this.roles.values()];
    const isIdle = (role: GatewayRole): boolean =>
      !role.busy && role.endpoint.outbox.frames().every(({ to }) => isDevice(to));
    let tickedMs = -Infinity;
    this.lastEventMs = performance.now();
    do {
      if (performance.now() - tickedMs >= TICK_MS) {
        tickedMs = performance.now();
        for (const role of roles) role.tick();
      }
      await sleep(POLL_MS);
      assert.equal(this.trouble, undefined);
      assert(performance.now() - this.lastEventMs < STALLED_MS, "the gateway has stalled");
    } while (!(done() && roles.every(isIdle)));
  }

  /** Of all stores, free pages included. */
  storedBytes(): number {
    const pragma = (store: Store, name: string): number => store.row(`PRAGMA ${name}`)![0] as number;
    return [...this.roles.values()].reduce(
      (sum, { store }) => sum + pragma(store, "page_count") * pragma(store, "page_size"),
      0,
    );
  }

  /** Copies the stores as they are now. */
  copyTo(folder: string): void {
    for (const { store } of this.roles.values()) store.row("PRAGMA wal_checkpoint(TRUNCATE)");
    cpSync(this.folder, folder, { recursive: true, filter: (path) => !/-(wal|shm)$/.test(path) });
  }

  close(): void {
    for (const role of this.roles.values()) {
      role.stop();
      role.store.close();
    }
  }

  private note(event: RoleEvent): void {
    this.lastEventMs = performance.now();
    if (event.type === "stored") this.storedFromDevices += Number(isDevice(event.header.from));
    else if (event.type !== "duplicate") this.trouble ??= event;
  }
}
