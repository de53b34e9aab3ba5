import type { Logger } from "pino";
import type { MeterEvent } from "../../../device/meter/platform.js";
import { createLog } from "../../../gateway/monitoring/log.js";
import { Reporter } from "../../../gateway/monitoring/reporter.js";
import { Tally } from "../../../gateway/monitoring/status/tally.js";
import { getOrCreate } from "../../../shared/util/collections.js";
import { sealingPublicKey } from "../../../shared/crypto/identity.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { homeAddress, isDevice, meterAddress, type Address } from "../../../shared/market/address.js";
import { decodeCbor } from "../../../shared/encoding/cbor.js";
import { parseFrame } from "../../../shared/frames/envelope.js";
import type { RoleEvent } from "../../../shared/frames/events.js";
import { Sealer } from "../../../shared/frames/sealer.js";
import type { Link } from "../../../shared/links/link.js";
import type { MqttConnection } from "../../../shared/links/mqtt.js";
import type { StateFiles } from "../../../shared/util/state-files.js";
import type { Extension } from "../../../hil-sim/core/extension.js";
import type { Simulation } from "../../../hil-sim/core/simulation.js";
import { LISTENER, type Item, type OpenedFrame, type Recording } from "./recording.js";

/**
 * Keeps everything that each party stores, sends, receives, logs or publishes, also what it deletes later. It holds all
 * of that in memory, so it is for small markets. Give it as the first extension, to see the frames as the network does.
 */
export class Recorder implements Extension {
  private simulation!: Simulation;
  private readonly items = new Map<Address, Item[]>();
  /** Each once, however often it was sent. */
  private readonly wire = new Map<string, Uint8Array>();
  private readonly monitors = new Map<Address, { tally: Tally; reporter: Reporter }>();

  attach(simulation: Simulation): void {
    this.simulation = simulation;
    for (const address of Object.keys(simulation.market.keys)) {
      this.recordRows(address);
      this.monitor(address);
    }
  }

  wrapLink(_address: Address, link: Link): Link {
    return {
      listen: (listener) => link.listen(listener),
      send: (to, frame) => {
        this.wire.set(Buffer.from(frame).toString("latin1"), Uint8Array.from(frame));
        link.send(to, frame);
      },
    };
  }

  wrapFiles(address: Address, files: StateFiles): StateFiles {
    return {
      read: (name) => files.read(name),
      remove: (name) => files.remove(name),
      write: (name, bytes) => {
        this.add(address, `file ${name}`, decoded(bytes));
        files.write(name, bytes);
      },
    };
  }

  started(address: Address): void {
    this.monitors.get(address)?.reporter.watch({ role: this.simulation.roles.get(address) });
  }

  onEvent(address: Address, event: RoleEvent | MeterEvent): void {
    if (isDevice(address) || !("type" in event)) return this.add(address, "log", event);
    const { tally, reporter } = this.monitors.get(address)!;
    tally.add(event);
    // The log would fold repeats into a count, and the one that it leaves out could be the one that leaks.
    tally.quietLog.flush(true);
    if (event.type === "stored") reporter.stored(event.header);
  }

  beforeSlot(): void {
    for (const { reporter } of this.monitors.values()) reporter.refresh();
  }

  /** The gateway's own logger, at its most talkative, writing into the role's record. */
  logOf(address: Address): Logger {
    const write = (line: string): void => {
      const { time: _, ...fields } = JSON.parse(line) as Record<string, unknown>;
      this.add(address, "log", fields);
    };
    return createLog("debug", { write }).child({ role: address });
  }

  /** Call it once, when the run is over. */
  finish(): Recording {
    const { market, data, secrets, households } = this.simulation;
    // Fresh probes publish at once, where those that have run may be resting.
    for (const address of this.monitors.keys()) this.started(address);

    const keys: Recording["keys"] = new Map();
    const addKeys = (address: Address, secretKey: Uint8Array, ...others: Uint8Array[]): void => {
      keys.set(address, { secretKey, publicKey: sealingPublicKey(secretKey) });
      this.add(address, "keys", [secretKey, ...others]);
    };
    for (const [address, { seal, sign }] of Object.entries(secrets)) addKeys(address, seal, sign);
    for (const { number, secretKeys } of households) {
      addKeys(meterAddress(number), secretKeys.meter);
      addKeys(homeAddress(number), secretKeys.home);
    }
    return { market, data, items: this.items, keys, frames: this.openFrames(keys) };
  }

  private add(party: Address, place: string, value: unknown): void {
    getOrCreate(this.items, party, (): Item[] => []).push({ place, value });
  }

  private recordRows(address: Address): void {
    const store = this.simulation.storage.store(address);
    const write = store.write.bind(store);
    store.write = (sql, parameters) => {
      const table = /^(?:INSERT.*? INTO|UPDATE) (\w+)/.exec(sql)?.[1];
      const key = parameters.filter((column) => !(column instanceof Uint8Array));
      const row = parameters.map((column) => (column instanceof Uint8Array ? decoded(column) : column));
      if (table) this.add(address, `table ${table} ${key.join(" ")}`, row);
      return write(sql, parameters);
    };
  }

  /** The gateway's own monitoring, over a connection that only takes notes. */
  private monitor(address: Address): void {
    const { market } = this.simulation;
    const clock = (): number => this.simulation.nowMs;
    const publish = (topic: string, payload: string): void => {
      for (const party of [address, LISTENER]) this.add(party, `topic ${topic}`, payload && JSON.parse(payload));
    };
    const connection = { client: { connected: true, stream: {}, on: () => {}, publish } } as unknown as MqttConnection;
    const tally = new Tally(this.logOf(address), clock);
    const context = { market, clock, connect: () => connection, minFreeMegabytes: 0, endSlot: Infinity };
    this.monitors.set(address, { tally, reporter: new Reporter(address, tally, context) });
  }

  /** A body goes to the record of its sender and of its recipient, and the frame as it travels to the listener's. */
  private openFrames(keys: Recording["keys"]): OpenedFrame[] {
    const peerKey = (peer: Address): Uint8Array | undefined => keys.get(peer)?.publicKey;
    const market = this.simulation.market.id;
    const sealers = new Map(
      [...keys].map(([self, { secretKey }]) => [self, new Sealer({ market, self, secretKey, peerKey })]),
    );
    return [...this.wire.values()].flatMap((bytes) => {
      const frame = parseFrame(nodePrimitives, bytes);
      if (!frame) {
        this.add(LISTENER, "unsealed frame", bytes);
        return [];
      }
      const { from, to, kind, slot, part } = frame.header;
      const place = `frame ${kind} ${from} ${to} ${slot} ${part}`;
      this.add(LISTENER, place, bytes);
      const opened = sealers.get(to)?.open(bytes);
      if (!opened || !("body" in opened)) return [];
      for (const party of [from, to]) this.add(party, place, opened.body);
      return [{ ...frame, body: opened.body }];
    });
  }
}

/** Of a copy, since a writer may use its buffer again. */
function decoded(bytes: Uint8Array): unknown {
  const copy = Uint8Array.from(bytes);
  const value = decodeCbor(copy);
  return value === undefined ? copy : value;
}
