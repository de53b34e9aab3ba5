// Portable. Turns the outbox into frames, and sends each until its receipt comes.
import { equalBytes } from "../../shared/util/bytes.js";
import { mask, slotPads } from "../../shared/crypto/pads.js";
import { deriveSecret, toBlinding } from "../../shared/crypto/primitives.js";
import { homeAddress, supplierAddress } from "../../shared/market/address.js";
import type { SealedFrame } from "../../shared/frames/envelope.js";
import { packMaskedReading, packOwnReading, unpackGrant, unpackReceipt } from "../../shared/frames/meter-bodies.js";
import { HOME, SUPPLIER, type ReadingQueue } from "./reading-queue.js";
import { LONGEST_RETRY_MS, type Peer, type Peers } from "./peers.js";
import type { Done, MeterConfig, MeterPlatform, Report } from "./platform.js";
import type { Span, State } from "./state.js";

/** One slot on its way to one party. The frame is kept, because making it can take a board minutes. */
interface Parcel {
  span: Span;
  party: number;
  slot: number;
  peer?: Peer;
  frame?: { id: Uint8Array; bytes: Uint8Array };
  sentAt: number;
  waitMs: number;
  acknowledged: boolean;
}

export class Courier {
  private parcels: Parcel[] = [];
  private readonly retryMs: number;

  constructor(
    private readonly config: MeterConfig,
    private readonly platform: MeterPlatform,
    private readonly state: State,
    private readonly queue: ReadingQueue,
    private readonly peers: Peers,
    private readonly report: Report,
    /** Called when a deferred computation has finished. */
    private readonly wake: () => void,
  ) {
    this.retryMs = config.retryMs || 2000;
  }

  /** Nothing is masked until the slot's value, and the grant that it is bound to, are stored. */
  deliver(): void {
    this.fillWindows();
    if (this.state.dirty) this.state.save();
    this.parcels.forEach((parcel) => {
      if (!parcel.peer && (parcel.party === HOME || !this.peers.computing)) this.pack(parcel);
      const now = this.peers.now();
      if (!parcel.frame || parcel.acknowledged || Math.abs(now - parcel.sentAt) < parcel.waitMs) return;
      parcel.sentAt = now;
      parcel.waitMs = Math.min(LONGEST_RETRY_MS, parcel.waitMs * 2 || this.retryMs);
      this.platform.link.send(parcel.peer!.address, parcel.frame.bytes);
    });
  }

  /** A restored supplier has lost these slots. They go out as the very same frames. */
  sendAgain(slot: number): void {
    this.queue.sendAgain(slot);
    this.parcels.forEach((parcel) => (parcel.acknowledged = false));
  }

  connected(): void {
    this.parcels.forEach((parcel) => (parcel.waitMs = 0));
  }

  /** False if the receipt is not authentic. One that comes after its frames were settled cannot be checked. */
  receipt(frame: SealedFrame): boolean {
    const parcels = this.parcels.filter((one) => one.frame && one.peer!.address === frame.header.from);
    let peer: Peer | undefined;
    let ids: Uint8Array[] | undefined;
    let authentic = !parcels.length;
    parcels.forEach((parcel) => {
      if (parcel.peer !== peer) ids = unpackReceipt(this.peers.open((peer = parcel.peer), frame));
      if (!ids) return;
      authentic = true;
      // The recipient is back, so whatever it missed need not wait long.
      parcel.waitMs = Math.min(parcel.waitMs, this.retryMs);
      if (ids.some((id) => equalBytes(id, parcel.frame!.id))) parcel.acknowledged = true;
    });
    // Not worth a write of its own: after a power cut the same frames are only sent again.
    parcels.forEach((parcel) => {
      if (!parcel.acknowledged || parcel.slot !== this.queue.nextFor(parcel.span, parcel.party)) return;
      parcel.span.next[parcel.party] = parcel.slot + 1;
      if (parcel.party === SUPPLIER) this.report("slot-delivered", parcel.slot);
    });
    return authentic;
  }

  /** Each recipient has a window of its own, so a silent one holds up no other. */
  private fillWindows(): void {
    const before = this.parcels;
    const taken: Record<string, number> = {};
    this.parcels = [];
    this.state.saved.spans.forEach((span) => {
      span.peers.forEach((peer, party) => {
        const end = this.queue.endOf(span);
        for (let slot = this.queue.nextFor(span, party); slot < end; slot++) {
          const count = taken[party + peer] || 0;
          if (count >= (this.config.window || 8)) return;
          taken[party + peer] = count + 1;
          this.parcels.push(parcelFor(before, span, party, slot));
          if (party === SUPPLIER && slot >= span.sent) {
            span.sent = slot + 1;
            this.state.dirty = true;
          }
        }
      });
    });
  }

  /** A slot from version 1 of the state keeps its secrets: one party may already hold a frame made with them. */
  private slotSecret(purpose: string, slot: number): Uint8Array {
    const market = slot < this.state.saved.boundSlot ? "" : "/" + this.config.market;
    return deriveSecret(this.platform.primitives, this.config.secretKey, purpose + market, slot);
  }

  private pack(parcel: Parcel): void {
    const config = this.config;
    const platform = this.platform;
    const primitives = platform.primitives;
    const slot = parcel.slot;
    const grant = unpackGrant(primitives.decode(this.state.read(parcel.span.file)))!;
    const peer = (parcel.peer =
      parcel.party === HOME
        ? this.peers.find(homeAddress(config.household), grant.partnerKey)
        : this.peers.find(supplierAddress(grant.supplier), grant.supplierKey));
    if (!peer) return;
    const { importWh, exportWh, estimated } = this.queue.energyOf(slot);
    const blinding = toBlinding(this.slotSecret("blinding", slot));
    if (parcel.party === HOME) {
      const body = packOwnReading({ importWh, exportWh, blinding, estimated });
      parcel.frame = this.peers.seal(peer, "own-reading", slot, body);
      return;
    }

    const netWh = exportWh - importWh;
    const pads = slotPads(primitives, grant.pads, slot);
    const masked = [mask(importWh, pads[0]), mask(exportWh, pads[1])];
    const context = { key: grant.comparisonKey!, slot: slot, limitWh: config.limitWh };
    let deferred = false;
    const finish = (commitment: Uint8Array, ciphertexts: Uint8Array | null): void => {
      const reading = { maskedImport: masked[0]!, maskedExport: masked[1]!, commitment, estimated, ciphertexts };
      parcel.frame = this.peers.seal(peer, "reading", slot, packMaskedReading(reading));
      this.peers.computing = false;
      if (deferred) this.wake();
    };
    const committed: Done = (commitment) => {
      if (config.compare !== "fhipe") return finish(commitment, null);
      const encrypted: Done = (ciphertexts) => finish(commitment, ciphertexts);
      const seed = this.slotSecret("comparison", slot);
      const ciphertexts = platform.encryptReading!(context, netWh, seed, encrypted);
      if (ciphertexts) encrypted(ciphertexts);
    };
    this.peers.computing = true;
    const commitment = platform.commit
      ? platform.commit(netWh, blinding, committed)
      : primitives.commit(netWh, blinding);
    if (commitment) committed(commitment);
    deferred = true;
  }
}

function parcelFor(known: Parcel[], span: Span, party: number, slot: number): Parcel {
  const parcel = known.filter((one) => one.span === span && one.party === party && one.slot === slot)[0];
  return parcel || { span: span, party: party, slot: slot, sentAt: 0, waitMs: 0, acknowledged: false };
}
