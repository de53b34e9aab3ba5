// Portable. Gives each reading a time that one wrong clock cannot spoil.
import { equalBytes, isBytes, isCount } from "../../shared/util/bytes.js";
import { deriveSecret } from "../../shared/crypto/primitives.js";
import type { Reading } from "../readers/reader.js";
import { DAY_MS } from "./reading-queue.js";
import { LONGEST_RETRY_MS, type Peers } from "./peers.js";
import type { MeterConfig, MeterPlatform, Report } from "./platform.js";
import type { State } from "./state.js";

/** Two clocks this close agree. */
const TOLERANCE_MS = 60000;
/** An answer that took longer says too little about the time. */
const LONGEST_ANSWER_MS = 30000;
const FIRST_RETRY_MS = 5000;
const REFRESH_MS = 3600000;
const MAX_HELD = 32;

export class Timekeeper {
  /** True time less the steady clock, once two clocks have agreed or the authority has answered. */
  private offsetMs: number | undefined;
  private confirmedAt = -Infinity;
  private request: Uint8Array | undefined;
  private requests = 0;
  private askedAt = 0;
  private waitMs = 0;
  /** A thinning sample of the readings that came while the time was unknown, by the steady clock. */
  private held: { reading: Reading; at: number }[] = [];
  private heldSpacingMs = 10000;
  /** A reading whose leap in time the next one has yet to confirm. */
  private leap: Reading | undefined;

  constructor(
    private readonly config: MeterConfig,
    private readonly platform: MeterPlatform,
    private readonly state: State,
    private readonly peers: Peers,
    private readonly report: Report,
    private readonly record: (reading: Reading, timeMs: number) => void,
  ) {}

  stamp(reading: Reading): void {
    if (this.config.time === "telegram") return this.stampByTelegram(reading);
    const now = this.peers.now();
    const claimed = reading.timeMs;
    if (claimed !== null && Math.abs(claimed - this.platform.clock()) <= TOLERANCE_MS) this.setTime(claimed);
    if (this.offsetMs === undefined) {
      this.hold(reading, now);
    } else {
      const known = now + this.offsetMs;
      const believed = claimed !== null && Math.abs(claimed - known) <= TOLERANCE_MS;
      if (claimed !== null && !believed) this.report("time-doubted");
      this.record(reading, believed ? claimed : Math.round(known));
    }
    if (now - this.confirmedAt > REFRESH_MS && (!this.request || now - this.askedAt >= this.waitMs)) this.ask();
  }

  /** The link is back, so an open request is worth repeating. */
  connected(): void {
    this.waitMs = 0;
    if (this.request) this.ask();
  }

  answer(body: unknown): void {
    if (!this.request || !Array.isArray(body) || !isBytes(body[0]) || !isCount(body[1])) return;
    const now = this.peers.now();
    if (!equalBytes(body[0], this.request) || now - this.askedAt > LONGEST_ANSWER_MS) return;
    const timeMs = body[1] * 1000 + (now - this.askedAt) / 2;
    if (this.offsetMs === undefined || Math.abs(now + this.offsetMs - timeMs) > TOLERANCE_MS) this.report("time-set");
    this.setTime(timeMs);
  }

  private setTime(timeMs: number): void {
    this.confirmedAt = this.peers.now();
    const offsetMs = (this.offsetMs = timeMs - this.confirmedAt);
    this.request = undefined;
    this.waitMs = 0;
    this.held.splice(0, MAX_HELD).forEach((one) => this.record(one.reading, Math.round(one.at + offsetMs)));
  }

  private hold(reading: Reading, now: number): void {
    const last = this.held[this.held.length - 1];
    if (last && now - last.at < this.heldSpacingMs) return;
    this.report("time-unknown");
    if (this.held.length === MAX_HELD) {
      this.held = this.held.filter((_, index) => index % 2 === 0);
      this.heldSpacingMs *= 2;
    }
    this.held.push({ reading: reading, at: now });
  }

  private ask(): void {
    // A board has no random source to trust, so requests are told apart by a counter that is saved first.
    if (!this.requests) {
      this.state.saved.timeRuns++;
      this.state.save();
    }
    const purpose = "time/" + this.config.market + "/" + this.state.saved.timeRuns;
    this.request = deriveSecret(this.platform.primitives, this.config.secretKey, purpose, ++this.requests).subarray(
      0,
      16,
    );
    this.askedAt = this.peers.now();
    this.waitMs = Math.min(LONGEST_RETRY_MS, this.waitMs * 2 || FIRST_RETRY_MS);
    this.peers.tellAuthority("time-request", 0, this.request);
  }

  private stampByTelegram(reading: Reading): void {
    const timeMs = reading.timeMs;
    if (timeMs === null) return this.report("time-unknown");
    const leap = this.leap;
    const longestStepMs = this.config.slotMinutes * 60000 + TOLERANCE_MS;
    const leaps = (): boolean => timeMs - this.state.saved.latestMs > longestStepMs;
    this.leap = undefined;
    if (leap && timeMs > leap.timeMs! && timeMs - leap.timeMs! <= DAY_MS) {
      this.record(leap, leap.timeMs!);
    } else if (leap) {
      this.report("time-doubted");
    }
    if (leaps()) this.leap = reading;
    else this.record(reading, timeMs);
  }
}
