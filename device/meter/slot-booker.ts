// Portable. Cuts measured energy into slots, so that the slots always sum to the registers.
import type { Reading } from "../readers/reader.js";
import { DAY_MS, type ReadingQueue } from "./reading-queue.js";
import type { Report } from "./platform.js";
import { Registers } from "./registers.js";
import type { State } from "./state.js";

/** A slot boundary between two readings further apart than this makes both slots estimates. */
const LONGEST_EXACT_GAP_MS = 120000;
/** Saves within a slot bound what a power cut loses where the registers do not outlast it. */
const SAVES_PER_SLOT = 3;

export class SlotBooker {
  private readonly registers: Registers;
  private checkpointMs: number;
  private full = false;

  constructor(
    private readonly state: State,
    private readonly queue: ReadingQueue,
    private readonly slotMs: number,
    private readonly limitWh: number,
    private readonly report: Report,
  ) {
    this.registers = new Registers(state.saved, limitWh / slotMs, report);
    this.checkpointMs = state.saved.latestMs;
  }

  record(reading: Reading, timeMs: number): void {
    const saved = this.state.saved;
    if (!this.registers.count(reading, timeMs)) return;
    if (!saved.latestMs) {
      this.queue.startAt(Math.floor(timeMs / this.slotMs));
      saved.spreadMs = saved.marketSlotMs = timeMs;
      saved.openEstimated = timeMs % this.slotMs > LONGEST_EXACT_GAP_MS;
    }
    // A clock that steps back reopens nothing: energy goes to the open slot until time has caught up.
    if (timeMs < saved.latestMs - LONGEST_EXACT_GAP_MS) saved.openEstimated = true;
    saved.latestMs = Math.max(saved.latestMs, timeMs);
    if (saved.latestMs - this.checkpointMs >= this.slotMs / SAVES_PER_SLOT) this.state.dirty = true;
    this.closeSlots();
    if (this.state.dirty) this.checkpointMs = saved.latestMs;
  }

  /** Finishes every slot that has ended, as far as the outbox has room. */
  closeSlots(): void {
    const saved = this.state.saved;
    // A first clock that was years behind leaves nothing for the market in those years.
    const marketMs = Math.min((saved.marketSlot || 0) * this.slotMs, saved.latestMs);
    if (marketMs - saved.spreadMs > 366 * DAY_MS) {
      this.queue.startAt(Math.floor(marketMs / this.slotMs));
      saved.spreadMs = marketMs;
      saved.openEstimated = true;
    }
    while ((saved.openSlot + 1) * this.slotMs <= saved.latestMs) {
      if (!this.closeSlot()) {
        if (!this.full) this.report("outbox-full", saved.openSlot);
        this.full = true;
        return;
      }
    }
    this.full = false;
    saved.spreadMs = saved.latestMs;
    saved.directions.forEach((direction) => {
      direction.openWh += direction.unspreadWh;
      direction.unspreadWh = 0;
    });
  }

  private closeSlot(): boolean {
    const saved = this.state.saved;
    const slot = saved.openSlot;
    const endMs = (slot + 1) * this.slotMs;
    const gapMs = saved.latestMs - saved.spreadMs;
    const portionsWh = saved.directions.map((one) => Math.round((one.unspreadWh * (endMs - saved.spreadMs)) / gapMs));
    const dueWh = saved.directions.map((one, index) => one.openWh + portionsWh[index]!);
    const bookedWh = dueWh.map((wh) => Math.min(wh, this.limitWh));
    // Either makes the next slot an estimate too.
    const inexact =
      (endMs < saved.latestMs && gapMs > LONGEST_EXACT_GAP_MS) || Math.max(dueWh[0]!, dueWh[1]!) > this.limitWh;
    const estimated = saved.openEstimated || inexact;
    if (!this.queue.append({ importWh: bookedWh[0]!, exportWh: bookedWh[1]!, estimated: estimated })) return false;

    saved.directions.forEach((direction, index) => {
      direction.unspreadWh -= portionsWh[index]!;
      direction.openWh = dueWh[index]! - bookedWh[index]!;
      direction.bookedWh += bookedWh[index]!;
    });
    saved.spreadMs = endMs;
    saved.openEstimated = inexact;
    this.report(estimated ? "slot-estimated" : "slot-booked", slot);
    return true;
  }
}
