import { setTimeout as sleep, setImmediate as nextTurn } from "node:timers/promises";
import { InputError } from "../../shared/util/errors.js";
import { EVERYONE, type Address } from "../../shared/market/address.js";
import type { Link, LinkListener } from "../../shared/links/link.js";
import { hearsPublications, type Transport } from "./transports.js";

const POLL_MS = 100;
/** After this many polls without a delivery, the frames still under way count as lost. */
const STALLED_POLLS = { reliable: 100, lossy: 15 };
/** Frames under way through an outside broker. A stock Mosquitto drops what passes 1,000 for one client. */
const WIDEST_WINDOW = 512;
const NARROWEST_WINDOW = 4;
const DELIVERIES_PER_WIDENING = 1000;
/** As many frames lost this often in a row are the same ones, which the broker will never pass. */
const HOPELESS_LOSSES = 6;

/** Counts the frames under way, so that the virtual clock moves only when the market has gone quiet. */
export class Network {
  /** Frames that the transport took and did not deliver. */
  lostFrames = 0;
  private readonly listeners = new Map<Address, LinkListener>();
  private audience = 0;
  private underWay = 0;
  private delivered = 0;
  private window: number;
  /** Sends that wait for room in the window, from `nextHeld` on. */
  private held: (() => void)[] = [];
  private nextHeld = 0;
  private down = false;
  private drained: (() => void) | undefined;

  constructor(readonly transport: Transport) {
    this.window = transport.lossy ? WIDEST_WINDOW : Infinity;
  }

  link(address: Address): Link {
    const link = this.transport.link(address);
    return {
      send: (to, frame) => {
        if (this.down) return;
        this.held.push(() => {
          this.underWay += to === EVERYONE ? this.audience : Number(this.listeners.has(to));
          link.send(to, frame);
        });
        this.release();
      },
      listen: (listener) => {
        const known = this.listeners.has(address);
        this.listeners.set(address, listener);
        // A party that restarts keeps its subscription, so nothing happens behind the virtual clock's back.
        if (known) return;
        if (hearsPublications(address)) this.audience++;
        link.listen({
          connected: () => !this.down && this.listeners.get(address)!.connected(),
          frame: (bytes) => this.deliver(address, bytes),
        });
      },
    };
  }

  /** Stops the broker, with whatever it holds. Where the simulator runs none, all frames are dropped instead. */
  async stopBroker(): Promise<void> {
    this.down = true;
    this.underWay = 0;
    await this.transport.broker?.stop();
  }

  async startBroker(): Promise<void> {
    await this.transport.broker?.start();
    this.down = false;
    this.tellConnected();
  }

  /** Resolves when no frame is under way and nobody is `busy`. */
  async quiet(busy: () => boolean): Promise<void> {
    for (let [lastLost, repeats] = [0, 0]; ;) {
      const before = this.lostFrames;
      await this.untilIdle(busy);
      const lost = this.lostFrames - before;
      if (lost === 0 || !this.transport.lossy) return;
      [lastLost, repeats] = [lost, lost === lastLost ? repeats + 1 : 1];
      if (repeats === HOPELESS_LOSSES) {
        throw new InputError(
          "The broker keeps dropping frames. Check that it is up, and that this login may read and write hushmeter/#.",
        );
      }
      // Senders try again before the clock moves: a real slot's deadline would leave them minutes to do so.
      this.tellConnected();
    }
  }

  private async untilIdle(busy: () => boolean): Promise<void> {
    for (let idleTurns = 0; ; idleTurns++) {
      if (this.underWay > 0) {
        await this.drain();
        idleTurns = 0;
      }
      // Work that outlasts a few turns is on other threads, which need the cores more than this loop does.
      await (idleTurns < 20 ? nextTurn() : sleep(2));
      if (this.underWay === 0 && !busy()) return;
    }
  }

  private tellConnected(): void {
    for (const listener of this.listeners.values()) listener.connected();
  }

  private deliver(address: Address, bytes: Uint8Array): void {
    if (this.down) return;
    this.listeners.get(address)!.frame(bytes);
    if (++this.delivered % DELIVERIES_PER_WIDENING === 0 && this.window < WIDEST_WINDOW) this.window++;
    this.underWay = Math.max(0, this.underWay - 1);
    this.release();
  }

  private release(): void {
    while (this.nextHeld < this.held.length && this.underWay < this.window) this.held[this.nextHeld++]!();
    if (this.nextHeld > 0 && this.nextHeld === this.held.length) [this.held, this.nextHeld] = [[], 0];
    if (this.underWay === 0) this.drained?.();
  }

  private async drain(): Promise<void> {
    const { lossy } = this.transport;
    let [seen, stalledPolls] = [this.delivered, 0];
    const watch = setInterval(() => {
      stalledPolls = seen === this.delivered ? stalledPolls + 1 : 0;
      seen = this.delivered;
      if (stalledPolls < STALLED_POLLS[lossy ? "lossy" : "reliable"]) return;
      if (lossy) this.window = Math.max(NARROWEST_WINDOW, this.window >> 1);
      this.lostFrames += this.underWay;
      [this.underWay, stalledPolls] = [0, 0];
      this.release();
    }, POLL_MS);
    await new Promise<void>((resolve) => (this.drained = resolve));
    clearInterval(watch);
  }
}
