import { toHex } from "../../shared/util/bytes.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { slotPads, type PadBook } from "../../shared/crypto/pads.js";
import { opens } from "../../shared/crypto/pedersen.js";
import { ringFromBytes, signedRing } from "../../shared/encoding/ring.js";
import type { Address } from "../../shared/market/address.js";
import type { SealedFrame } from "../../shared/frames/envelope.js";
import { unpackMaskedReading, unpackOwnReading } from "../../shared/frames/meter-bodies.js";
import type { MaskedReading, OwnReading } from "../../shared/frames/meter-bodies.js";

export interface Energy {
  importWh: number;
  exportWh: number;
}

/** What a meter sends for each slot, and to whom. */
export type Recipients = Record<"reading" | "own-reading", Address>;
type Kind = keyof Recipients;

const KINDS: Kind[] = ["reading", "own-reading"];
/** Whatever is further from zero than any register comes from another pad. */
const LARGEST_VALUE_WH = 2n ** 48n;

export const isReading = (kind: string): kind is Kind => KINDS.includes(kind as Kind);

/** What came for one slot, held against what was played. Times are the host's, in milliseconds. */
export class SlotRecord {
  /** When the slot's last telegram had been played. */
  endedMs: number | undefined;
  private readonly first: Partial<Record<Kind, { id: string; atMs: number }>> = {};
  private masked: MaskedReading | undefined;
  private own: OwnReading | undefined;
  private readonly objections = new Set<string>();
  private isDue = false;

  constructor(
    readonly slot: number,
    readonly played: Energy,
    private readonly recipients: Recipients,
  ) {}

  /** Whether the device has shown that it closed the slot. */
  get isClosed(): boolean {
    return KINDS.some((kind) => this.first[kind]);
  }

  get isComplete(): boolean {
    return KINDS.every((kind) => this.first[kind]);
  }

  /** From the slot's last telegram to the later of its frames. */
  get answerMs(): number | null {
    if (!this.isComplete || this.endedMs === undefined) return null;
    return Math.max(0, ...KINDS.map((kind) => Math.round(this.first[kind]!.atMs - this.endedMs!)));
  }

  /** The slot's last telegram is about to be played. */
  expectFrames(): void {
    this.isDue = true;
  }

  /** `body` is undefined for a frame that is not authentic. */
  take({ header, id }: SealedFrame, body: unknown, atMs: number): void {
    const kind = header.kind as Kind;
    const object = (expected: string, came: string): void =>
      void this.objections.add(`${kind}: expected ${expected}, got ${came}`);
    if (header.to !== this.recipients[kind])
      return object(`a frame to ${this.recipients[kind]}`, "one to another party");
    if (body === undefined) return object("an authentic frame", "one that the bundle's key did not seal");
    const first = this.first[kind];
    if (first) return first.id === toHex(id) ? undefined : object("the same frame each time", "two that differ");

    this.first[kind] = { id: toHex(id), atMs };
    if (!this.isDue) object("a frame after the slot's end", "one before it");
    const unpacked =
      kind === "reading" ? (this.masked = unpackMaskedReading(body)) : (this.own = unpackOwnReading(body));
    if (!unpacked) object("the fields of that kind", "a malformed body");
    else if (unpacked.estimated) object("a measured slot", "one marked as estimated");
  }

  /** Empty if the slot passes. `pads` are those of the slot's grant. */
  failures(pads: PadBook | undefined, allowedSeconds: number): string[] {
    const timing = KINDS.flatMap((kind) => {
      const seconds = ((this.first[kind]?.atMs ?? Infinity) - this.endedMs!) / 1000;
      const came = Number.isFinite(seconds) ? `one after ${seconds.toFixed(1)} s` : "none";
      return seconds > allowedSeconds ? [`${kind}: expected a frame within ${allowedSeconds} s, got ${came}`] : [];
    });
    return [...timing, ...this.wrongEnergy(pads), ...this.wrongCommitment(), ...this.objections];
  }

  private wrongEnergy(pads: PadBook | undefined): string[] {
    const { played, masked, own } = this;
    const unmasked = (value: Uint8Array, index: 0 | 1): bigint =>
      signedRing(ringFromBytes(value) - ringFromBytes(slotPads(nodePrimitives, pads!, this.slot)[index]));
    const values = [
      ["masked import", played.importWh, pads && masked && unmasked(masked.maskedImport, 0)],
      ["masked export", played.exportWh, pads && masked && unmasked(masked.maskedExport, 1)],
      ["import told to the home", played.importWh, own && BigInt(own.importWh)],
      ["export told to the home", played.exportWh, own && BigInt(own.exportWh)],
    ] as const;
    return values.flatMap(([name, expectedWh, wh]) => {
      if (wh === undefined || wh === BigInt(expectedWh)) return [];
      const came = wh > LARGEST_VALUE_WH || wh < -LARGEST_VALUE_WH ? "a value under another pad" : `${wh} Wh`;
      return [`${name}: expected ${expectedWh} Wh, got ${came}`];
    });
  }

  private wrongCommitment(): string[] {
    const { played, masked, own } = this;
    if (!masked || !own) return [];
    const netWh = ({ importWh, exportWh }: Energy): bigint => BigInt(exportWh - importWh);
    const opensTo = (energy: Energy): boolean => opens(masked.commitment, netWh(energy), own.blinding);
    if (opensTo(played)) return [];
    const came = opensTo(own)
      ? `one to ${netWh(own)} Wh`
      : "one to another value, or with another blinding than the home's";
    return [`commitment: expected one to ${netWh(played)} Wh net, got ${came}`];
  }
}
