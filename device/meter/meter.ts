// Portable. The meter role: readings and frames in, frames and writes out.
import { AUTHORITY } from "../../shared/market/address.js";
import { isNewerFrame, parseFrame, type SealedFrame } from "../../shared/frames/envelope.js";
import { unpackGrant } from "../../shared/frames/meter-bodies.js";
import { toHex } from "../../shared/util/bytes.js";
import type { Reading } from "../readers/reader.js";
import { Courier } from "./courier.js";
import { SlotBooker } from "./slot-booker.js";
import { DAY_MS, HOME, ReadingQueue, SUPPLIER } from "./reading-queue.js";
import { Peers } from "./peers.js";
import type { MeterConfig, MeterPlatform, MeterStatus, Report } from "./platform.js";
import { ownerOf, State } from "./state.js";
import { Timekeeper } from "./timekeeper.js";

const MAX_EARLY_FRAMES = 3;

/** A write that fails throws out of whichever call needed it. Nothing is lost, and a later call tries again. */
export class Meter {
  private readonly report: Report;
  private readonly state: State;
  private readonly queue: ReadingQueue;
  private readonly peers: Peers;
  private readonly booker: SlotBooker;
  private readonly timekeeper: Timekeeper;
  private readonly courier: Courier;
  /** Frames that came while the key to open them was still being computed. */
  private readonly early: Uint8Array[] = [];
  private working = false;
  private moreWork = false;

  /** Throws an `InputError` if the state is damaged, missing or another meter's. */
  constructor(
    private readonly config: MeterConfig,
    private readonly platform: MeterPlatform,
  ) {
    if (config.compare === "fhipe" && !platform.encryptReading) throw new Error("fhipe needs encryptReading");
    const slotMs = config.slotMinutes * 60000;
    const report: Report = (this.report = (kind, slot) => platform.report({ kind: kind, slot: slot }));
    const state = (this.state = new State(platform, ownerOf(config, platform.primitives)));
    const capacity = ((config.outboxDays || 40) * DAY_MS) / slotMs;
    const queue = (this.queue = new ReadingQueue(state, capacity, config.maxGrants || 256, report));
    const peers = (this.peers = new Peers(config, platform, () => this.keysAgreed()));
    const booker = (this.booker = new SlotBooker(state, queue, slotMs, config.limitWh, report));
    this.timekeeper = new Timekeeper(config, platform, state, peers, report, (reading, timeMs) =>
      booker.record(reading, timeMs),
    );
    this.courier = new Courier(config, platform, state, queue, peers, report, () => this.tick());
    platform.link.listen({
      frame: (bytes) => this.take(bytes),
      connected: () => {
        this.courier.connected();
        this.timekeeper.connected();
        this.tick();
      },
    });
    peers.authority();
  }

  observe(reading: Reading): void {
    if (reading.imported || reading.exported) this.timekeeper.stamp(reading);
    this.tick();
  }

  /** Sends what is due. Call it about once a second. */
  tick(): void {
    // A link may answer from within `send`.
    this.moreWork = true;
    if (this.working) return;
    this.working = true;
    try {
      while (this.moreWork) {
        this.moreWork = false;
        this.booker.closeSlots();
        this.courier.deliver();
      }
    } finally {
      this.working = false;
    }
  }

  /** Stores what would otherwise wait for the next write. Worth calling before a planned stop. */
  save(): void {
    this.state.save();
  }

  status(): MeterStatus {
    const saved = this.state.saved;
    const imported = saved.directions[0]!;
    const exported = saved.directions[1]!;
    return {
      openSlot: saved.latestMs ? saved.openSlot : null,
      unacknowledged: this.queue.unacknowledged(SUPPLIER),
      unacknowledgedByHome: this.queue.unacknowledged(HOME),
      awaitingGrant: this.queue.awaitingGrant(),
      bookedImportWh: imported.bookedWh,
      bookedExportWh: exported.bookedWh,
      unbookedImportWh: imported.openWh + imported.unspreadWh,
      unbookedExportWh: exported.openWh + exported.unspreadWh,
      importRegisterWh: imported.registerWh,
      exportRegisterWh: exported.registerWh,
    };
  }

  private keysAgreed(): void {
    this.early.splice(0, MAX_EARLY_FRAMES).forEach((bytes) => this.take(bytes));
    this.timekeeper.connected();
    this.tick();
  }

  private take(bytes: Uint8Array): void {
    if (!this.peers.authority() && this.early.length < MAX_EARLY_FRAMES) this.early.push(new Uint8Array(bytes));
    else if (this.receive(bytes)) this.tick();
    else this.report(isNewerFrame(this.platform.primitives, bytes) ? "frame-newer" : "frame-dropped");
  }

  private receive(bytes: Uint8Array): boolean {
    const frame = parseFrame(this.platform.primitives, bytes);
    if (!frame || frame.header.market !== this.config.market || frame.header.to !== this.peers.self) return false;
    const kind = frame.header.kind;
    if (frame.header.from !== AUTHORITY) return kind === "receipt" && this.courier.receipt(frame);
    const body = this.peers.open(this.peers.authority(), frame);
    if (body === undefined) return false;
    if (kind === "time") this.timekeeper.answer(body);
    else if (kind === "grant") this.takeGrant(frame, body);
    else if (kind === "resend") this.takeResend(frame);
    else return false;
    return true;
  }

  private takeResend(frame: SealedFrame): void {
    const saved = this.state.saved;
    const id = toHex(frame.id);
    // Or anyone who had seen the frame could keep the meter sending.
    if (saved.resentFor !== id) {
      saved.resentFor = id;
      this.courier.sendAgain(frame.header.slot);
      this.report("slots-resent", frame.header.slot);
    }
    if (this.state.dirty) this.state.save();
    this.peers.tellAuthority("receipt", frame.header.slot, [frame.id]);
  }

  private takeGrant(frame: SealedFrame, body: unknown): void {
    const grant = unpackGrant(body);
    const usable = grant && (grant.comparisonKey || this.config.compare !== "fhipe");
    if (!usable || !this.queue.addGrant(grant, frame.id, this.platform.primitives.encode(body)))
      return this.report("grant-refused", frame.header.slot);
    if (this.state.dirty) this.state.save();
    this.peers.tellAuthority("receipt", frame.header.slot, [frame.id]);
  }
}
