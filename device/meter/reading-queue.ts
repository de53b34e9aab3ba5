// Portable. Finished slots, six bytes each, and the grants under which they are sent.
import { toHex } from "../../shared/util/bytes.js";
import type { Grant } from "../../shared/frames/meter-bodies.js";
import type { Report } from "./platform.js";
import { PAGE_SLOTS, RECORD_BYTES, type SavedState, type Span, type State } from "./state.js";

export const SUPPLIER = 0;
export const HOME = 1;
export const DAY_MS = 86400000;
const ESTIMATED_BIT = 1 << 23;

export interface SlotEnergy {
  importWh: number;
  exportWh: number;
  estimated: boolean;
}

const pageOf = (slot: number): number => Math.floor(slot / PAGE_SLOTS);
const pageFile = (slot: number): string => "slots-" + pageOf(slot);
export const peerName = (publicKey: Uint8Array): string => toHex(publicKey.subarray(0, 6));

export class ReadingQueue {
  private readonly saved: SavedState;

  constructor(
    private readonly state: State,
    private readonly capacity: number,
    private readonly maxGrants: number,
    private readonly report: Report,
  ) {
    const saved = (this.saved = state.saved);
    // A lost file is to be found now, not weeks later when its turn comes.
    for (let slot = saved.firstSlot; pageOf(slot) < pageOf(saved.openSlot); slot += PAGE_SLOTS)
      state.read(pageFile(slot));
    saved.spans.forEach((span) => state.read(span.file));
  }

  /** Opens a slot with nothing before it. */
  startAt(slot: number): void {
    const saved = this.saved;
    while (saved.firstSlot < saved.openSlot) this.forgetOldest();
    saved.firstSlot = saved.openSlot = slot;
    this.forgetSpentGrants();
    this.state.dirty = true;
  }

  /** Finishes the open slot. False if there is no room. */
  append(energy: SlotEnergy): boolean {
    const saved = this.saved;
    while (saved.openSlot - saved.firstSlot >= this.capacity) if (!this.dropOldest()) return false;
    const page = this.state.page;
    const values = [energy.importWh + (energy.estimated ? ESTIMATED_BIT : 0), energy.exportWh];
    const offset = (saved.openSlot % PAGE_SLOTS) * RECORD_BYTES;
    for (let i = 0; i < RECORD_BYTES; i++) page[offset + i] = (values[i < 3 ? 0 : 1]! >> (8 * (i % 3))) & 255;
    if (offset + RECORD_BYTES === page.length) this.state.write(pageFile(saved.openSlot), new Uint8Array(page));
    saved.openSlot++;
    this.state.dirty = true;
    return true;
  }

  energyOf(slot: number): SlotEnergy {
    const page = pageOf(slot) === pageOf(this.saved.openSlot) ? this.state.page : this.state.read(pageFile(slot));
    const offset = (slot % PAGE_SLOTS) * RECORD_BYTES;
    const value = (at: number): number => page[at]! | (page[at + 1]! << 8) | (page[at + 2]! << 16);
    const first = value(offset);
    return { importWh: first % ESTIMATED_BIT, exportWh: value(offset + 3), estimated: first >= ESTIMATED_BIT };
  }

  /** False if it cannot be taken now. `id` is its frame's, and `encoded` its body. */
  addGrant(grant: Grant, id: Uint8Array, encoded: Uint8Array): boolean {
    const saved = this.saved;
    const spans = saved.spans;
    const file = "grant-" + toHex(id.subarray(0, 6));
    const first = grant.pads.firstSlot;
    if (grant.pads.endSlot <= saved.firstSlot || spans.some((span) => span.file === file)) return true;
    while (spans.length >= this.maxGrants && this.dropOldest());
    const earlier = spans.filter((span) => span.grantFirst <= first);
    const later = spans[earlier.length];
    // One that fills a gap is always taken: the others may be waiting for it.
    if (spans.length >= this.maxGrants && !later) return false;

    this.state.write(file, encoded);
    let start = first;
    earlier.forEach((span) => {
      span.end = Math.min(span.end, Math.max(first, span.sent));
      if (span.end > span.start) start = Math.max(start, span.end);
    });
    spans.splice(earlier.length, 0, {
      file: file,
      grantFirst: first,
      grantEnd: grant.pads.endSlot,
      start: start,
      end: Math.max(start, Math.min(grant.pads.endSlot, later ? later.grantFirst : Infinity)),
      sent: start,
      // A key of zeros stands for no home.
      next: [start, toHex(grant.partnerKey) === toHex(new Uint8Array(32)) ? grant.pads.endSlot : start],
      peers: [peerName(grant.supplierKey), peerName(grant.partnerKey)],
    });
    if (saved.marketSlot === null || first < saved.marketSlot) {
      saved.marketSlot = first;
      saved.marketSlotMs = saved.latestMs;
    }
    this.state.dirty = true;
    this.report("grant-stored", first);
    return true;
  }

  /** The first slot of a span that `party` has yet to acknowledge. */
  nextFor(span: Span, party: number): number {
    return Math.max(span.next[party]!, this.saved.firstSlot);
  }

  /** The end of a span's finished slots. */
  endOf(span: Span): number {
    return Math.min(span.end, this.saved.openSlot);
  }

  unacknowledged(party: number): number {
    return this.saved.spans.reduce((sum, span) => sum + Math.max(0, this.endOf(span) - this.nextFor(span, party)), 0);
  }

  awaitingGrant(): number {
    const saved = this.saved;
    const from = Math.max(saved.firstSlot, saved.marketSlot || 0);
    const granted = (span: Span): number => Math.max(0, this.endOf(span) - Math.max(span.start, from));
    return saved.spans.reduce((rest, span) => rest - granted(span), Math.max(0, saved.openSlot - from));
  }

  /** Has the slots from this one on delivered to their supplier again. They stay until they make room for new ones. */
  sendAgain(slot: number): void {
    this.saved.spans.forEach((span) => {
      span.delivered = Math.max(span.delivered || 0, span.next[SUPPLIER]!);
      span.next[SUPPLIER] = Math.min(span.next[SUPPLIER]!, Math.max(slot, span.start));
    });
    this.state.dirty = true;
  }

  private oldestSpan(): Span | undefined {
    const slot = this.saved.firstSlot;
    return this.saved.spans.filter((span) => span.start <= slot && slot < this.endOf(span))[0];
  }

  /** Gives up the oldest slot, unless a bill needs it. */
  private dropOldest(): boolean {
    const saved = this.saved;
    const span = this.oldestSpan();
    if (span) {
      if (Math.max(span.next[SUPPLIER]!, span.delivered || 0) <= saved.firstSlot) return false;
      if (span.next[HOME]! <= saved.firstSlot) this.report("home-skipped", saved.firstSlot);
    } else {
      // Grants can overtake each other, so a slot before the earliest is given a day for its own to come.
      const outside = saved.marketSlot !== null && saved.firstSlot < Math.min(saved.marketSlot, saved.openSlot);
      if (!outside || saved.latestMs - saved.marketSlotMs < DAY_MS) return false;
    }
    this.forgetOldest();
    return true;
  }

  private forgetOldest(): void {
    const saved = this.saved;
    if ((saved.firstSlot + 1) % PAGE_SLOTS === 0) saved.garbage.push(pageFile(saved.firstSlot));
    saved.firstSlot++;
    this.forgetSpentGrants();
  }

  /** An overruled grant is remembered to its own end, so that a replay of it is recognised. */
  private forgetSpentGrants(): void {
    const saved = this.saved;
    for (let i = saved.spans.length - 1; i >= 0; i--)
      if (saved.spans[i]!.grantEnd <= saved.firstSlot) saved.garbage.push(saved.spans.splice(i, 1)[0]!.file);
  }
}
