import { setTimeout as sleep } from "node:timers/promises";
import { SerialBridge, type PortStatus } from "../../gateway/bridge/bridge.js";
import { publicKeysOf } from "../../shared/crypto/identity.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { AUTHORITY, homeAddress, supplierAddress, type Address } from "../../shared/market/address.js";
import { parseFrame } from "../../shared/frames/envelope.js";
import { unpackGrant, unpackReceipt } from "../../shared/frames/meter-bodies.js";
import type { Link, LinkListener } from "../../shared/links/link.js";
import { slotTime } from "../../shared/market/calendar.js";
import type { Extension } from "../core/extension.js";
import type { Founding, OutsideMeter } from "../core/hooks.js";
import type { HouseholdData, MarketData } from "../core/market-data.js";
import type { MeterState } from "./telegrams/registers.js";
import type { RigFolder } from "./folder.js";
import { Grants } from "./grants.js";
import { isReading, SlotRecord, type Energy, type Recipients } from "./judge.js";
import { Keyring } from "./keyring.js";
import { MeterLine } from "./meter-line.js";
import type { RigOptions } from "./options.js";
import type { DeviceResult } from "./report.js";

const POLL_MS = 25;
/** What a device may have missed is repeated ever more seldom, as a slow one takes seconds to read it. */
const FIRST_REPEAT_MS = 1000;
const LONGEST_REPEAT_MS = 16_000;
/** After so many slots in a row without a frame, the rest are not waited for. */
const MOST_SILENT_SLOTS = 3;
const HINT_EVERY_MS = 60_000;
const NO_ENERGY = { importWh: 0, exportWh: 0 };

/** Plays the electricity meter to a device, carries its frames into the market, and judges each slot. */
export class Rig implements Extension, OutsideMeter {
  readonly household: number;
  readonly secretKeys: OutsideMeter["secretKeys"];
  private readonly own: HouseholdData;
  private readonly keyring: Keyring;
  private readonly grants: Grants;
  /** The slot of warming up, and then the data's. */
  private records: SlotRecord[] = [];
  private supplier = 0;
  private line: MeterLine | undefined;
  private bridge: SerialBridge | undefined;
  private toDevice: LinkListener | undefined;
  private market: Link | undefined;
  private asksForTime = false;
  private silentSlots = 0;
  /** Why no more slots are played. */
  private givenUp: string | undefined;

  constructor(
    private readonly options: RigOptions,
    /** Moved in time to where the device's clock stands. */
    readonly data: MarketData,
    private readonly folder: RigFolder,
    private readonly say: (line: string) => void,
  ) {
    const { terms, keys } = folder.saved;
    this.household = terms.household;
    this.secretKeys = { meter: keys.meter, home: keys.home };
    this.own = data.households[this.household - 1]!;
    this.keyring = new Keyring(folder.saved);
    this.grants = new Grants(folder);
  }

  adopt({ market, secrets }: Founding): void {
    const { keys } = this.folder.saved;
    this.supplier = market.suppliers.indexOf(this.own.supplier) + 1;
    const supplier = supplierAddress(this.supplier);
    market.id = this.folder.saved.market;
    for (const [address, seal] of [[AUTHORITY, keys.authority] as const, [supplier, keys.supplier] as const])
      market.keys[address] = publicKeysOf((secrets[address] = { ...secrets[address]!, seal }));

    const recipients: Recipients = { reading: supplier, "own-reading": homeAddress(this.household) };
    this.records = [undefined, ...this.own.slots].map((slot, index) => {
      const { importWh, exportWh } = slot ?? NO_ENERGY;
      return new SlotRecord(market.firstSlot + index - 1, { importWh, exportWh }, recipients);
    });
  }

  connect(link: Link): void {
    this.market = link;
    link.listen({ frame: (bytes) => this.fromMarket(bytes), connected: () => this.toDevice?.connected() });
  }

  async attach(): Promise<void> {
    const { options } = this;
    const tellDown = (path: string, problem: string | null): unknown => problem && this.say(`${path}: ${problem}`);
    this.line = new MeterLine(options, (problem) => tellDown(options.port, problem));
    this.bridge = new SerialBridge({
      market: this.folder.saved.market,
      ports: [{ path: options.uplink, baudRate: options.uplinkBaud, meter: this.keyring.meter }],
      linkFor: () => ({
        send: (to, bytes) => this.fromDevice(to, bytes),
        listen: (listener) => (this.toDevice = listener),
      }),
      onChange: ({ path, problem }) => tellDown(path, problem),
    });
    this.givenUp = await this.warmUp();
    this.say(this.givenUp ? `The device is not ready: ${this.givenUp}.` : "The device is ready.");
  }

  /** The market's clock stands still until the device has answered for the slot that ended, or its time is up. */
  async slotBegun(index: number): Promise<void> {
    if (index === 0 || this.givenUp) return;
    const framesBefore = this.uplink.framesFromMeter;
    await this.playSlot(this.records[index]!, this.options.slotSeconds * 1000);
    this.silentSlots = this.uplink.framesFromMeter > framesBefore ? 0 : this.silentSlots + 1;
    if (this.silentSlots === MOST_SILENT_SLOTS)
      this.givenUp = this.portProblem() ?? `the device was silent for ${MOST_SILENT_SLOTS} slots`;
  }

  async close(): Promise<void> {
    await Promise.all([this.line?.close(), this.bridge?.close()]);
    this.folder.close();
  }

  /** For when the run is over, since a late or second frame counts against its slot. */
  result(): DeviceResult {
    const slots = this.records.slice(1).map((record) => {
      const failures =
        record.endedMs === undefined
          ? [`not played: ${this.givenUp}`]
          : record.failures(this.grants.padsFor(record.slot), this.options.slotSeconds);
      const time = slotTime(record.slot, this.data.slotMinutes);
      return { time, ...record.played, answerMs: record.answerMs, passed: failures.length === 0, failures };
    });
    const { protocol } = this.options;
    return { household: this.own.name, protocol, slots, passed: slots.every(({ passed }) => passed) };
  }

  private get uplink(): PortStatus {
    return this.bridge!.status()[0]!;
  }

  /**
   * Plays an empty slot that no market bills. Its frames show that the device has read the registers and agreed its
   * keys, and has sent all that earlier runs left. Returns what went wrong.
   */
  private async warmUp(): Promise<string | undefined> {
    const { waitSeconds, slotSeconds, uplink } = this.options;
    const deadlineMs = performance.now() + waitSeconds * 1000;
    const isThere = (): boolean => this.uplink.lastHeardMs !== null && !this.line!.problem;
    const greet = (): void => this.toDevice!.connected();
    if (!(await this.waitFor(isThere, deadlineMs, greet)))
      return this.portProblem() ?? `nothing answered on ${uplink} within ${waitSeconds} s`;

    this.say("The device answers. Warming it up with an empty slot.");
    const [record] = this.records as [SlotRecord];
    const fromSlot = Math.min(this.folder.saved.grantedUntil, this.folder.saved.openSlot);
    this.holdGrant(this.keyring.grant(fromSlot, record.slot + 1, this.supplier));
    const slotsMs = (record.slot + 1 - fromSlot) * slotSeconds * 1000;
    const hint = setInterval(() => this.say(`Still waiting: ${this.whyNotReady(record.slot)}.`), HINT_EVERY_MS);
    try {
      await this.playSlot(record, Math.max(0, deadlineMs - performance.now()) + slotsMs);
    } finally {
      clearInterval(hint);
    }
    return record.isComplete ? undefined : this.whyNotReady(record.slot);
  }

  private whyNotReady(slot: number): string | undefined {
    const { port } = this.options;
    if (this.portProblem()) return this.portProblem();
    if (this.asksForTime) return "it asks for the time, and must take it from the telegrams: add --time telegram";
    if (this.grants.due(slot)) return `it has not acknowledged its grant; check that it has ${this.folder.bundleFile}`;
    return `it took its grant, but has sent no authentic readings; check the cable on ${port}, the protocol and the baud rate`;
  }

  private async playSlot(record: SlotRecord, allowedMs: number): Promise<void> {
    const { slot, played } = record;
    const before = this.folder.saved.registers;
    const slotMs = this.data.slotMinutes * 60_000;
    const registersAt = (fraction: number): Energy => ({
      importWh: before.importWh + Math.floor(played.importWh * fraction),
      exportWh: before.exportWh + Math.floor(played.exportWh * fraction),
    });
    const registers = registersAt(1);
    const halfway: MeterState = { ...registersAt(0.5), timeMs: (slot + 0.5) * slotMs };
    // Two, as a device believes a leap in time only when the next telegram confirms it.
    const closing: MeterState[] = [-1000, 0].map((ms) => ({ ...registers, timeMs: (slot + 1) * slotMs + ms }));
    const offerGrant = (): void => {
      const grant = this.grants.due(slot);
      if (grant) this.toDevice!.frame(grant);
    };

    this.folder.update({ openSlot: slot + 1, registers });
    offerGrant();
    await this.line!.play([halfway, closing[0]!]);
    record.expectFrames();
    await this.line!.play([closing[1]!]);
    record.endedMs = performance.now();
    const again = async (): Promise<void> => {
      offerGrant();
      if (!record.isClosed) await this.line!.play(closing);
    };
    await this.waitFor(
      () => record.isComplete || (this.asksForTime && record === this.records[0]),
      record.endedMs + allowedMs,
      again,
    );
  }

  private async waitFor(done: () => boolean, deadlineMs: number, again: () => unknown): Promise<boolean> {
    for (let [lastMs, gapMs] = [performance.now(), FIRST_REPEAT_MS]; !done(); await sleep(POLL_MS)) {
      if (performance.now() > deadlineMs) return false;
      if (performance.now() < lastMs + gapMs) continue;
      await again();
      [lastMs, gapMs] = [performance.now(), Math.min(2 * gapMs, LONGEST_REPEAT_MS)];
    }
    return true;
  }

  private portProblem(): string | undefined {
    const { port, uplink } = this.options;
    if (this.line!.problem) return `${port}: ${this.line!.problem}`;
    return this.uplink.problem ? `${uplink}: ${this.uplink.problem}` : undefined;
  }

  private fromMarket(bytes: Uint8Array): void {
    const frame = parseFrame(nodePrimitives, bytes);
    if (frame?.header.kind !== "grant") return this.toDevice!.frame(bytes);
    if (this.holdGrant(bytes)) this.market!.send(AUTHORITY, this.keyring.receiptFor(frame));
  }

  private holdGrant(bytes: Uint8Array): boolean {
    const pads = unpackGrant(this.keyring.open(this.keyring.meter, bytes))?.pads;
    if (pads) this.grants.add({ id: parseFrame(nodePrimitives, bytes)!.id, bytes, pads });
    return pads !== undefined;
  }

  private fromDevice(to: Address, bytes: Uint8Array): void {
    const frame = parseFrame(nodePrimitives, bytes)!;
    const { kind, slot } = frame.header;
    const body = this.keyring.open(to, bytes);
    if (kind === "time-request") return void (this.asksForTime = true);
    if (kind === "receipt") return this.grants.acknowledge(unpackReceipt(body) ?? []);
    if (isReading(kind)) this.records[slot - this.data.firstSlot + 1]?.take(frame, body, performance.now());
    if (slot >= this.data.firstSlot) this.market?.send(to, bytes);
    // No market is left to take an earlier slot, and the device would send it for ever.
    else if (body !== undefined) this.toDevice!.frame(this.keyring.receiptFor(frame));
  }
}
