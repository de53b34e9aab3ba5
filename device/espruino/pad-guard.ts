// Portable. Keeps a board that has lost its state from masking a slot again. docs/espruino.md has the argument:
// no reading leaves before the authority's clock has passed its slot, and fresh state starts at no slot that it has passed.
import { deriveSecret } from "../../shared/crypto/primitives.js";
import { parseFrame } from "../../shared/frames/envelope.js";
import type { LinkListener } from "../../shared/links/link.js";
import { AUTHORITY } from "../../shared/market/address.js";
import { equalBytes, isBytes, isCount } from "../../shared/util/bytes.js";
import { Meter } from "../meter/meter.js";
import { Peers } from "../meter/peers.js";
import type { MeterConfig, MeterPlatform } from "../meter/platform.js";
import { ownerOf, State } from "../meter/state.js";
import type { Reading } from "../readers/reader.js";

export type RunningMeter = Pick<Meter, "observe" | "tick" | "save" | "status">;

/** Between answers the authority's clock is taken to run this much slower than the board's, so as never to be ahead. */
const CAUTIOUS_RATE = 0.9;
/** More between two ticks may be a clock that was set. */
const LONGEST_TICK_MS = 5000;
const FIRST_RETRY_MS = 2000;
const LONGEST_RETRY_MS = 60000;

/** `restart` starts the program again from what is stored. */
export function guardedMeter(config: MeterConfig, platform: MeterPlatform, restart: () => void): RunningMeter {
  const { primitives, files, link, clock } = platform;
  const slotMs = config.slotMinutes * 60000;
  // The counter starts at random with each fresh state, so no answer from before a wipe fits this challenge.
  const purpose = "guard/" + config.market + "/" + new State(platform, ownerOf(config, primitives)).saved.timeRuns;
  const challenge = deriveSecret(primitives, config.secretKey, purpose, 0).subarray(0, 16);
  const ignore = (): void => {};
  // It agrees no key itself, but finds the one that the meter has stored.
  const peers = new Peers(config, { ...platform, agree: platform.agree && ignore }, ignore);

  /** The authority's clock is at least this. 0 before its first answer. */
  let passedMs = 0;
  /** The least slot that fresh state may start at. 0 if the state had started already. */
  let leastSlot = 0;
  let startedEarly = false;
  let heldReading: Reading | undefined;
  let heldFrame: { to: string; bytes: Uint8Array; endMs: number } | undefined;
  let tickedAt = clock();
  let askedAt = 0;
  let waitMs = 0;

  const isFresh = (): boolean => meter.status().openSlot === null;

  function release(): void {
    const frame = heldFrame;
    if (!frame || frame.endMs > passedMs) return;
    heldFrame = undefined;
    waitMs = 0;
    link.send(frame.to, frame.bytes);
  }

  function askIfDue(): void {
    const needed = heldFrame || (!passedMs && isFresh());
    if (!needed || Math.abs(clock() - askedAt) < waitMs || !peers.authority()) return;
    askedAt = clock();
    waitMs = Math.min(LONGEST_RETRY_MS, 2 * waitMs || FIRST_RETRY_MS);
    peers.tellAuthority("time-request", 0, challenge);
  }

  function observe(reading: Reading): void {
    heldReading = undefined;
    if (!isFresh()) return meter.observe(reading);
    if (!passedMs) {
      heldReading = reading;
      return platform.report({ kind: "time-unknown" });
    }
    const isEarly = reading.timeMs !== null && reading.timeMs < leastSlot * slotMs;
    meter.observe(isEarly ? { ...reading, timeMs: null } : reading);
  }

  /** False if the frame is for the meter. */
  function takeAnswer(bytes: Uint8Array): boolean {
    const frame = parseFrame(primitives, bytes);
    if (!frame || frame.header.kind !== "time" || frame.header.from !== AUTHORITY) return false;
    const body = peers.open(peers.authority(), frame);
    if (!Array.isArray(body) || !isBytes(body[0]) || !equalBytes(body[0], challenge) || !isCount(body[1])) return false;
    if (!passedMs) {
      waitMs = 0;
      if (isFresh()) leastSlot = Math.floor((body[1] * 1000) / slotMs);
    }
    if (body[1] * 1000 > passedMs) {
      passedMs = body[1] * 1000;
      tickedAt = clock();
    }
    release();
    if (heldReading) observe(heldReading);
    return true;
  }

  const meter: Meter = new Meter(config, {
    ...platform,
    report(event) {
      if ((event.kind === "slot-booked" || event.kind === "slot-estimated") && event.slot! < leastSlot)
        startedEarly = true;
      platform.report(event);
    },
    files: {
      read: (name) => files.read(name),
      remove: (name) => files.remove(name),
      // The meter's own idea of the time can be a little behind. It masks nothing that it could not store.
      write(name, bytes) {
        if (leastSlot && (startedEarly || (!isFresh() && meter.status().openSlot! < leastSlot))) {
          restart();
          throw new Error("The meter's first slot has ended already. Starting again.");
        }
        files.write(name, bytes);
      },
    },
    link: {
      send(to, bytes) {
        const header = parseFrame(primitives, bytes)!.header;
        const endMs = (header.slot + 1) * slotMs;
        if (header.kind !== "reading" || endMs <= passedMs) return link.send(to, bytes);
        heldFrame = { to, bytes, endMs };
      },
      listen: (listener: LinkListener) =>
        link.listen({
          frame: (bytes) => void (takeAnswer(bytes) || listener.frame(bytes)),
          connected() {
            waitMs = 0;
            listener.connected();
          },
        }),
    },
  });

  return {
    observe,
    save: () => meter.save(),
    status: () => meter.status(),
    tick() {
      const now = clock();
      if (passedMs) passedMs += CAUTIOUS_RATE * Math.min(LONGEST_TICK_MS, Math.max(0, now - tickedAt));
      tickedAt = now;
      release();
      askIfDue();
      meter.tick();
    },
  };
}
