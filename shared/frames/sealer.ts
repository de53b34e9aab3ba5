import type { z } from "zod";
import { nodePrimitives } from "../crypto/node-primitives.js";
import type { Address } from "../market/address.js";
import { decodeCbor, encodeCborView } from "../encoding/cbor.js";
import { compiled } from "../encoding/compiled-schema.js";
import { decryptFrame, derivePairKeys, isNewerFrame, MAX_FRAME_BYTES, parseFrame, sealEncoded } from "./envelope.js";
import type { Header, PairKeys } from "./envelope.js";
import type { DropReason } from "./events.js";
import { FRAGMENT_BYTES, toFragments, type Opened } from "./fragments.js";
import { messages, type Body, type Kind } from "./messages.js";
import type { QueuedFrame } from "./outbox.js";

export interface SealerOptions {
  market: string;
  self: Address;
  secretKey: Uint8Array;
  /** The key that a party has for frames of that slot; undefined for a stranger or a revoked device. */
  peerKey(peer: Address, slot: number): Uint8Array | undefined;
}

/** A roster gives the same array each time, which spares a comparison. */
export const isSameKey = (a: Uint8Array, b: Uint8Array): boolean => a === b || Buffer.compare(a, b) === 0;

/** One party's sealing and opening of frames. */
export class Sealer {
  private readonly pairs = new Map<Address, { peerKey: Uint8Array; keys: PairKeys | undefined }>();

  constructor(private readonly options: SealerOptions) {}

  /** No frames for a party without a key. */
  seal<K extends Kind>(to: Address, kind: K, slot: number, body: Body<K>, part = 0): QueuedFrame[] {
    const header = this.header(to, kind, slot, part);
    const encoded = encodeCborView(compiled<z.ZodType>(messages[kind].body).encode(body));
    if (encoded.length <= FRAGMENT_BYTES) return this.sealWith(header, encoded);
    return toFragments(header, encoded).flatMap((fragment, index) =>
      this.sealWith({ ...header, kind: "fragment", part: index }, encodeCborView(fragment)),
    );
  }

  sealReceipt(to: Address, slot: number, ids: Uint8Array[]): QueuedFrame[] {
    return this.sealWith(this.header(to, "receipt", slot, 0), encodeCborView(ids));
  }

  open(bytes: Uint8Array): Opened | { reason: DropReason; from?: Address } {
    if (bytes.length > MAX_FRAME_BYTES) return { reason: "oversized" };
    const frame = parseFrame(nodePrimitives, bytes);
    if (!frame) return { reason: isNewerFrame(nodePrimitives, bytes) ? "newer-version" : "malformed" };
    const { header } = frame;
    const { from } = header;
    if (header.market !== this.options.market || header.to !== this.options.self)
      return { reason: "misaddressed", from };
    const keys = this.keysFor(from, header.slot);
    if (!keys) return { reason: "unknown-sender", from };
    const plain = decryptFrame(nodePrimitives, keys.receiving, frame);
    if (!plain) return { reason: "forged", from };
    const body = decodeCbor(plain);
    if (body === undefined) return { reason: "malformed", from };
    return { header, body, ids: [frame.id], senderKey: this.pairs.get(from)!.peerKey };
  }

  private header(to: Address, kind: string, slot: number, part: number): Header {
    return { market: this.options.market, from: this.options.self, to, kind, slot, part };
  }

  private sealWith(header: Header, encoded: Uint8Array): QueuedFrame[] {
    const keys = this.keysFor(header.to, header.slot);
    if (!keys) return [];
    const { id, bytes } = sealEncoded(nodePrimitives, keys.sending, header, encoded);
    return [{ to: header.to, id, bytes }];
  }

  private keysFor(peer: Address, slot: number): PairKeys | undefined {
    const { market, self, secretKey } = this.options;
    const peerKey = this.options.peerKey(peer, slot);
    if (!peerKey) return undefined;
    const known = this.pairs.get(peer);
    if (known && isSameKey(known.peerKey, peerKey)) return known.keys;
    const keys = derivePairKeys(nodePrimitives, market, self, secretKey, peer, peerKey);
    this.pairs.set(peer, { peerKey, keys });
    return keys;
  }
}
